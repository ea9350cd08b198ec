"""Measures each input. One that cannot be read is reported, and does not stop the rest."""

import logging
from collections import Counter, defaultdict
from typing import Any

import numpy as np

from adapters.settings import SourceSettings
from monitor.errors import InputError
from monitor.measures.series import Series
from rrwatch.analysis.choice import ChosenMeasure
from rrwatch.analysis.inputs import Input
from rrwatch.analysis.loading import Loaded, load
from rrwatch.analysis.results import Analysis, FileResult
from rrwatch.analysis.segments import Segments

log = logging.getLogger("rrwatch")

_HRV_NOTE = (
    "HRV: {hrv_corrected:,} corrected, {hrv_af_left_out:,} left out as AF, "
    "{hrv_abnormal_left_out:,} as not normal and {hrv_other_left_out:,} as implausible"
)


def run_study(
    inputs: list[Input],
    choices: list[ChosenMeasure],
    segments: Segments,
    settings: SourceSettings,
    intervals: bool | None,
) -> Analysis:
    study = Analysis(choices, segments, [], {})
    for each in inputs:
        try:
            loaded = load(each.spec, settings, intervals)
            spans = segments.spans(len(loaded.values), each.name)
        except InputError as error:
            why = study.failures[each.name] = str(error).replace(each.spec, each.name)
            log.error("%s", why if each.name in why else f"{each.name}: {why}")
            continue
        result = _measure(each, loaded, spans, choices)
        if segments.length and len(loaded.values) < segments.skip + segments.length:
            result.warnings.append(f"shorter than --length {segments.length}, so all is used")
        log.info("%s: %s", each.name, result.treatment)
        for warning in result.warnings:
            log.warning("%s: %s", each.name, warning)
        study.files.append(result)
    for group in {each.group for each in inputs if each.group} - set(study.groups):
        log.warning("no file of the group %s could be analysed, so it is left out", group)
    return study


def _measure(
    source: Input, loaded: Loaded, spans: list[tuple[int, int]], choices: list[ChosenMeasure]
) -> FileResult:
    rows: dict[str, list[object]] = {choice.label: [] for choice in choices}
    reasons: dict[str, list[str]] = {choice.label: [] for choice in choices}
    only_ties: Counter[str] = Counter()
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for start, end in spans:
        series = Series.of(loaded.values[start:end])
        for label, measure, parameters in choices:
            only_ties[label] += _is_below_resolution(series, parameters)
            measured = loaded.for_hrv(start, end) if "keep_af" in parameters else series
            result = measure.compute(measured, **parameters)
            rows[label].append(np.atleast_1d(result.values))
            if result.counts:
                counts[label].update(result.counts)
            if result.why_undefined:
                reasons[label].append(result.why_undefined)

    warnings = [loaded.advice] if loaded.advice else []
    for label, why in reasons.items():
        if why:
            warnings.append(f"{label} is undefined{_where(len(why), len(spans))}: {why[0]}")
        if only_ties[label]:
            warnings.append(
                f"{label}: r is below the series' resolution{_where(only_ties[label], len(spans))}"
                ", so at scale 1 only equal values match"
            )
    time_s = [None if loaded.time_s is None else float(loaded.time_s[end - 1]) for _, end in spans]
    values = {label: np.array(table, np.float64) for label, table in rows.items()}
    notes = dict.fromkeys(_HRV_NOTE.format_map(each) for each in counts.values())
    treatment = "; ".join((loaded.treatment, *notes))
    shares = [loaded.ectopic_share(*span) for span in spans]
    return FileResult(source.name, source.group, treatment, spans, time_s, values, warnings, shares)


def _where(count: int, windows: int) -> str:
    return f" in {count:,} of {windows:,} windows" if windows > 1 else ""


def _is_below_resolution(series: Series, parameters: dict[str, Any]) -> bool:
    if "r" not in parameters:
        return False
    if parameters.get("increments"):
        series = series.increments()
    levels = series.tolerance_in_levels(parameters["r"], parameters.get("tolerance"))
    gaps = np.diff(np.unique(series.levels))
    return bool(len(gaps) and gaps.min() > levels)
