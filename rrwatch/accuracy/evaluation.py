"""Scores the alerts on labelled records, beside each rule alone and the baseline."""

import math
from collections.abc import Iterable
from functools import partial
from os import PathLike, fspath
from typing import Any, NamedTuple

import msgspec

from monitor.errors import InputError
from monitor.events import ENCODER
from monitor.measures.parameters import whole_number
from monitor.paths import user_path
from monitor.scoring.beat_labels import SCORED, LabelCounts
from monitor.scoring.figures import NEED_LABELS, Figures, bootstrap, figures, pool
from monitor.scoring.knobs import turned
from monitor.scoring.tally import Tally
from monitor.scoring.zhou import zhou_alerts
from monitor.settings import EngineSettings
from rrwatch.accuracy.records import LabelledRecord, RecordReaders, on_each, open_records
from rrwatch.config import ConfigNames, load_config
from rrwatch.records import as_specs
from rrwatch.workers import Workers

METHODS = {
    "rrwatch": "rrwatch",
    "rhythm_alone": "rhythm rule alone",
    "apmse_alone": "apMSE alone",
    "zhou_2015": "Zhou 2015",
}


def evaluate(
    paths: str | PathLike[str] | Iterable[str | PathLike[str]],
    config: ConfigNames = "bedside",
    *,
    labels: str | PathLike[str] | None = None,
    assume_no_af: bool = False,
    window: int | None = None,
    step: int | None = None,
    jobs: int = 1,
    **options: Any,
) -> dict[str, Any]:
    """Score the AF alerts and beat labels on records, folders or stores, as `evaluate --json`.

    The keywords are that command's options, and the keys of `[files]`, such as `ecg=True`.
    More than one job starts processes, so a script then needs `if __name__ == "__main__":`.
    """
    if not (specs := as_specs(paths)):
        raise InputError("there is nothing to evaluate; name a record, a folder or a store")
    settings = load_config(config, measures={"window": window, "step": step}, files=options)
    label_file = user_path(fspath(labels)) if labels else None
    records = open_records(specs, settings, label_file, assume_no_af)
    workers = Workers(whole_number("jobs", jobs, 1, 4096), as_library=True)
    summary = summarise(records, settings.for_engine(), workers)
    return dict(msgspec.json.decode(ENCODER.encode(summary)))


class RecordScores(NamedTuple):
    tallies: dict[str, Tally]
    """Of the AF alert, by method."""
    labels: dict[str, LabelCounts]
    """By class of beat. It is empty if the record does not class its beats."""


def score_record(settings: EngineSettings, record: LabelledRecord) -> RecordScores:
    observed = record.observed(settings)
    tallies = {"rrwatch": observed.tally(settings)}
    if settings.rhythm.enabled and settings.apmse_drop.enabled:
        tallies["rhythm_alone"] = observed.tally(turned(settings, {"apmse_drop.enabled": False}))
        tallies["apmse_alone"] = observed.tally(turned(settings, {"rhythm.enabled": False}))
    tallies["zhou_2015"] = observed.reference.score(zhou_alerts(observed.rr_ms))
    classed = record.classed_beats
    return RecordScores(tallies, observed.label_counts(classed) if classed else {})


def summarise(records: RecordReaders, settings: EngineSettings, workers: Workers) -> dict[str, Any]:
    """Everything that `evaluate` reports, as its JSON has it.

    Unlabelled records are pooled only where there are no others, and then only for the figures
    that can be read as "if they hold no AF".
    """
    results = on_each(workers, partial(score_record, settings), records)
    pooled = results.labelled or list(results.done)

    def known(scores: Figures, name: str, nothing: Any = math.nan) -> Figures:
        return scores | dict.fromkeys(NEED_LABELS if name in results.unlabelled else (), nothing)

    by_method = {
        method: [results.done[name].tallies[method] for name in pooled]
        for method in results.done[pooled[0]].tallies
    }
    return {
        "pooled": {
            method: known(figures(pool(tallies)), pooled[0])
            for method, tallies in by_method.items()
        },
        "intervals": {
            method: known(bootstrap(tallies), pooled[0], (math.nan, math.nan))
            for method, tallies in by_method.items()
        },
        "records": {
            name: {method: known(figures(tally), name) for method, tally in tallies.items()}
            for name, (tallies, _) in results.done.items()
        },
        "beat_labels": _label_figures({name: each.labels for name, each in results.done.items()}),
        "unlabelled": results.unlabelled,
        "partly_labelled": results.partly_labelled,
        "failed": results.failed,
        "settings": settings,
    }


def _label_figures(counts: dict[str, dict[str, LabelCounts]]) -> dict[str, Any]:
    kinds = (kind for kind in SCORED if any(kind in each for each in counts.values()))
    return {
        "pooled": {
            kind: LabelCounts.pooled(own[kind] for own in counts.values() if kind in own).figures()
            for kind in kinds
        },
        "records": {
            name: {kind: each.figures() for kind, each in own.items()}
            for name, own in counts.items()
            if own
        },
    }
