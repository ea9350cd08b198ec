"""The Holter report of a stored recording: one HTML file, with no script, made to be printed."""

import math
from collections import defaultdict
from functools import partial
from itertools import chain, zip_longest
from typing import Any, NamedTuple

import numpy as np

from dashboard.charts.printed import (
    OUTLINES,
    ROW_S,
    WIDTH_MM,
    Drawing,
    Plot,
    Ticks,
    ecg_paper,
    round_ticks,
)
from dashboard.templating import TEMPLATES
from monitor.arrays import Floats
from monitor.beat_labels import LABEL_TITLES
from monitor.holter import RATE_INTERVALS, Holter, Span, UnreadableStretch
from monitor.holter.clock import DAY_S, Clock
from monitor.holter.ectopy import SHORTEST_BIGEMINY, SHORTEST_RUN
from monitor.holter.findings import OFF, Finding, Occurrence
from monitor.holter.windows import ENTROPIES, Windows, percentiles
from monitor.measures.table import HRV_INDICES
from monitor.paths import without_folders
from monitor.scoring.beats import within
from monitor.settings import OWN_KINDS
from monitor.store.reader import StoredRecording, StoreReader
from monitor.store.verdicts import Episode
from monitor.wording import OPTICAL_NOTE, evidence_in_words, give_or_take

MAX_EPISODE_STRIPS, MAX_EPISODE_ROWS, MAX_FAULT_ROWS = 40, 500, 25
MAX_LIMITS_NAMED = 3
STRIP_S, TACHOGRAM_S = 2 * ROW_S, 120.0
TICK_STEPS_S = (1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600)


class Figure(NamedTuple):
    title: str
    detail: str
    drawing: Drawing


class StripSubject(NamedTuple):
    """What a strip is to show."""

    title: str
    detail: str
    time_s: float
    share_before: float = 0.4
    uncertainty_s: float = 0.0


def render_report(reader: StoreReader, stored: StoredRecording, *, elapsed: bool = False) -> str:
    holter = Holter(reader, stored)
    when = Clock(None if elapsed else stored.origin, holter.end_s)
    windows, whole = Windows(reader, stored, holter.settings.measures), holter.whole()
    listed = [each for finding in holter.findings.values() for each in finding.listed]
    chosen = _longest_of_each_kind([e for e in listed if not e.is_rejected], MAX_EPISODE_STRIPS)
    moments = [
        *_extremes(holter, whole),
        *_runs(holter),
        *(_onset(each, holter) for each in chosen),
    ]
    channels = reader.channels(stored.id)
    names = reader.names().get(stored.id, {})
    return TEMPLATES.get_template("report.html").render(
        recording=stored,
        name=without_folders(stored.stream),
        names=[each for each in (names.get("patient"), names.get("bed_label")) if each],
        holter=holter,
        when=when,
        whole=whole,
        channel=channels[0] if reader.waveform_span_s(stored.id) else None,
        optical_note=OPTICAL_NOTE if holter.beats.optical.any() else "",
        verdicts=reader.verdicts(stored.id),
        hours=holter.periods(3600, when.past_midnight_s()),
        windows=windows,
        entropies=_entropies(holter, windows),
        trends=_trends(holter, windows, when),
        hrv=holter.hrv(whole),
        hrv_indices=HRV_INDICES,
        outlines=OUTLINES,
        shapes=_shapes(holter, windows),
        episodes=_longest_of_each_kind(listed, MAX_EPISODE_ROWS),
        episode_count=len(listed),
        faults=[each for each in holter.episodes if each.priority == "technical"],
        unreadable=_longest_unreadable(holter),
        strips=[_strip(reader, stored, holter, when, moment) for moment in moments],
        episodes_with_strips=len(chosen),
        settings=_changes(holter.stored_settings),
        titles=holter.titles,
        evidence=_evidence,
        cause=_cause,
        limits_of=partial(_limits_in_words, when),
        give_or_take=give_or_take,
        plain=without_folders,
        limits={
            "strips": MAX_EPISODE_STRIPS,
            "faults": MAX_FAULT_ROWS,
            "rate_intervals": RATE_INTERVALS,
            "run": SHORTEST_RUN,
            "bigeminy": SHORTEST_BIGEMINY,
        },
    )


def _followed(windows: Windows) -> dict[str, tuple[str, Floats]]:
    """The title and the values of all that the windows hold."""
    titles = {"af_probability": "Probability of AF", **ENTROPIES, **windows.trends}
    followed = {name: (title, windows.values[name]) for name, title in titles.items()}
    return followed | {"ectopic_pct": ("Ectopic beats, %", 100 * windows.values["ectopic_share"])}


def _entropies(holter: Holter, windows: Windows) -> list[dict[str, Any]]:
    """Empty unless a measure has a value, since the ectopic share only explains them."""
    in_af = within(windows.time_s - 1e-6, holter.af_spans_s)
    rows = [
        {
            "title": title,
            "is_share": name == "ectopic_pct",
            "spread": percentiles(values, 50, 5, 95),
            "outside_af": percentiles(values[~in_af], 50)[0],
            "in_af": percentiles(values[in_af], 50)[0],
            "lowest": np.nanmin(values),
            "lowest_s": windows.time_s[np.nanargmin(values)],
            "ectopic_share": windows.values["ectopic_share"][np.nanargmin(values)],
        }
        for name, (title, values) in _followed(windows).items()
        if name != "af_probability" and np.isfinite(values).any()
    ]
    return [] if all(row["is_share"] for row in rows) else rows


def _ticks(when: Clock, start_s: float, end_s: float) -> Ticks:
    least_s, shift_s = (end_s - start_s) / 9, when.past_midnight_s()
    steps_s = (*TICK_STEPS_S, DAY_S / 2, DAY_S * math.ceil(least_s / DAY_S))
    step_s = next(each for each in steps_s if each >= least_s)
    times_s = np.arange(math.ceil((start_s + shift_s) / step_s) * step_s - shift_s, end_s, step_s)
    return [(t, when(t + 1e-3)[: -3 if step_s >= 60 else None]) for t in times_s[times_s >= 0]]


def _trends(holter: Holter, windows: Windows, when: Clock) -> list[Figure]:
    span_s = (holter.start_s, max(holter.end_s, holter.start_s + 10))
    window_reach_s = max(holter.settings.measures.step, 50) * holter.settings.intervals.longest_s
    series = [("rate", "Heart rate", holter.beats.time_s, holter.rates_bpm, 60.0)]
    series += [
        (name if name in ENTROPIES else "other", title, windows.time_s, values, window_reach_s)
        for name, (title, values) in _followed(windows).items()
        if np.isfinite(values).any()
    ]
    figures = []
    for style, title, time_s, values, reach_s in series:
        is_rate, is_probability = style == "rate", values is windows.values["af_probability"]
        include = (50, 100) if is_rate else (0, 1) if is_probability else (0,)
        plot = Plot(span_s, _ticks(when, *span_s), round_ticks(values, include), (WIDTH_MM, 30))
        plot.trend(style, time_s, values, reach_s)
        plot.shade("unreadable", holter.unreadable.spans_s)
        plot.shade("af", holter.af_spans_s)
        figures.append(Figure(title, "beats a minute" if is_rate else "", plot))
    return figures


def _shapes(holter: Holter, windows: Windows) -> list[Figure]:
    """The Poincaré plot, and the MSE curve in and out of AF."""
    beats, size_mm = holter.beats, (WIDTH_MM / 2 - 2, 76.0)
    pairs = holter.trusted[:-1] & holter.trusted[1:] & ~beats.after_gap[1:]
    usual_ms = np.array(percentiles(beats.rr_ms[holter.trusted], 0.5, 99.5)) * (0.9, 1.1)
    ticks = round_ticks(usual_ms, (500, 1000), 8)
    poincare = Plot((ticks[0][0], ticks[-1][0]), ticks, ticks, size_mm)
    poincare.dots(beats.rr_ms[:-1][pairs], beats.rr_ms[1:][pairs])
    labels = holter.counted_labels[:-1][pairs]
    poincare.marks(beats.rr_ms[:-1][pairs], beats.rr_ms[1:][pairs], labels)
    figures = [Figure("Poincaré plot", "the intervals before and after each beat, ms", poincare)]

    scales = np.arange(1.0, windows.mse.shape[1] + 1)
    in_af = within(windows.time_s - 1e-6, holter.af_spans_s)
    curves = {
        style: np.array([percentiles(values, 50)[0] for values in windows.mse[chosen].T])
        for style, chosen in (("amse", ~in_af), ("in-af", in_af))
    }
    values = np.concatenate([*curves.values()])
    if np.isfinite(values).any():
        x_ticks = round_ticks(scales, (0,))
        plot = Plot((0, x_ticks[-1][0]), x_ticks, round_ticks(values, (0,)), size_mm)
        for style, curve in curves.items():
            plot.line(f"line {style}", plot.x(scales), plot.y(curve))
        figures.append(Figure("MSE by scale", "median; solid outside AF, dashed in AF", plot))
    return figures


def _extremes(holter: Holter, whole: Span) -> list[StripSubject]:
    rates = (("Lowest rate", whole.lowest), ("Highest rate", whole.highest))
    moments = [StripSubject(title, f"{r.bpm:.0f} a minute", r.time_s) for title, r in rates if r]
    if pause := holter.findings["pause"].longest:
        moments.append(StripSubject("Longest pause", f"{pause.time_s:.1f} s", pause.start_s, 0.15))
    return moments


def _runs(holter: Holter) -> list[StripSubject]:
    moments = []
    for label in holter.ectopic_labels:
        longest, fastest = holter.ectopy.longest_run(label), holter.ectopy.fastest_run(label)
        both = {"Longest": longest, "Fastest": fastest}
        for which, run in (
            {"Longest and fastest": longest} if longest == fastest else both
        ).items():
            if run:
                title = f"{which} {LABEL_TITLES[label].lower()} run"
                detail = f"{run.beats:,} beats at {run.bpm:.0f} a minute"
                moments.append(StripSubject(title, detail, run.start_s, 0.15))
    return moments


def _onset(found: Occurrence, holter: Holter) -> StripSubject:
    title = f"{holter.findings[found.kind].title}, onset"
    return StripSubject(title, _evidence(found), found.start_s, 0.25, found.onset_uncertainty_s)


def _longest_of_each_kind(listed: list[Occurrence], most: int) -> list[Occurrence]:
    """In order. Past the cap, each kind has its turn, so that none is crowded out."""
    by_kind = defaultdict(list)
    for found in sorted(listed, key=lambda found: found.time_s, reverse=True):
        by_kind[found.kind].append(found)
    in_turn = [found for found in chain(*zip_longest(*by_kind.values())) if found]
    return sorted(in_turn[:most], key=lambda found: (found.start_s, found.end_s))


def _longest_unreadable(holter: Holter) -> list[UnreadableStretch]:
    spans_s = holter.unreadable.spans_s
    longest = np.argsort(-np.diff(spans_s)[:, 0], kind="stable")[:MAX_FAULT_ROWS]
    return [holter.unreadable_stretch(*each) for each in spans_s[np.sort(longest)].tolist()]


def _strip(
    reader: StoreReader, stored: StoredRecording, holter: Holter, when: Clock, moment: StripSubject
) -> Figure:
    """The waveform around a moment, or where there is none, the intervals."""
    title = f"{moment.title} at {when(moment.time_s)}{give_or_take(moment.uncertainty_s)}"

    def around(length_s: float) -> tuple[float, float]:
        latest_s = min(moment.time_s - moment.share_before * length_s, holter.end_s - length_s)
        start_s = max(latest_s, min(holter.start_s, moment.time_s))
        return start_s, start_s + length_s

    def beats_in(start_s: float, end_s: float) -> slice:
        begin, end = np.searchsorted(holter.beats.time_s, (start_s, end_s))
        return slice(begin, end + 1)

    if strip := reader.strip(stored.id, *around(STRIP_S)):
        part = beats_in(*around(STRIP_S))
        beats, relabelled = holter.beats.part(part), holter.relabelled[part]
        paper, gain = ecg_paper(strip, beats, relabelled, holter.unreadable.spans_s, moment.time_s)
        detail = (moment.detail, without_folders(strip.channel.label), f"25 mm/s, {gain}")
        return Figure(title, " · ".join(filter(None, detail)), paper)
    span_s = around(TACHOGRAM_S)
    beats = holter.beats.part(part := beats_in(*span_s))
    rr_ms = np.where(beats.time_s <= span_s[1], beats.rr_ms, np.nan)
    y_ticks = round_ticks(rr_ms.clip(max=10_000), (500, 1000), 4)
    plot = Plot(span_s, _ticks(when, *span_s), y_ticks, (WIDTH_MM, 30))
    plot.shade("unreadable", holter.unreadable.spans_s)
    plot.trend("rate", beats.time_s, rr_ms, 10.0)
    plot.marks(beats.time_s, rr_ms, holter.counted_labels[part])
    (x_mm,) = plot.x([moment.time_s])
    plot.boxes("mark", [(x_mm, plot.TOP_MM, x_mm, plot.height_mm - plot.BOTTOM_MM)])
    return Figure(title, " · ".join(filter(None, (moment.detail, "intervals, ms"))), plot)


def _limits_in_words(when: Clock, finding: Finding) -> str:
    (_, first), *later = finding.limits
    if not later:
        return "" if first == OFF else first
    named = [first or "on", *(f"{words or 'on'} from {when(from_s)}" for from_s, words in later)]
    more = ["later changes are under Settings"] * (len(named) > MAX_LIMITS_NAMED)
    return "; ".join(named[:MAX_LIMITS_NAMED] + more)


def _evidence(found: Occurrence) -> str:
    if found.kind == "pause" and all(each.events for each in found.episodes):
        return "long interval"  # its alert tells of the longest of several
    return "; ".join(dict.fromkeys(map(_cause, found.episodes)))


def _cause(episode: Episode) -> str:
    told = [event for event in episode.events if event.state in ("raised", "updated")]
    if not told:
        return "added by a person"
    # The last of those with the highest priority tells of the extreme rate.
    fullest = max(reversed(told), key=lambda e: (e.priority == episode.priority, len(e.evidence)))
    return without_folders(evidence_in_words(fullest))


def _changes(settings: list[tuple[float, dict[str, Any]]]) -> list[tuple[float, dict[str, Any]]]:
    """The first settings whole, and from each later set only the tables that differ."""
    settings = [(time_s, _as_tables(stored)) for time_s, stored in settings]
    befores = [{}, *(tables for _, tables in settings)]
    changes = [
        (time_s, {name: table for name, table in tables.items() if table != before.get(name)})
        for (time_s, tables), before in zip(settings, befores, strict=False)
    ]
    return [change for change in changes if change[1]]


def _as_tables(stored: dict[str, Any]) -> dict[str, Any]:
    limits = {f"limits {n}": limit for n, limit in enumerate(stored.get("limits", ()), 1)}
    return {
        name: each for name, each in stored.items() if name not in ("limits", OWN_KINDS)
    } | limits
