"""Searches the thresholds for a goal, and writes the config and the report."""

import logging
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from adapters.recording import Recording
from dashboard.pages.tuning_report import WorstRecord, render_tuning_report
from monitor.errors import InputError
from monitor.scoring.columns import LIVE, cells, interval_cells
from monitor.scoring.figures import bootstrap, figures, pool
from monitor.scoring.knobs import candidates, config_text, knobs_in_use
from monitor.scoring.record import ObservedRecord
from monitor.scoring.search import Goal, row, search
from monitor.scoring.tally import Tally
from monitor.settings import EngineSettings
from rrwatch.accuracy.tables import table
from rrwatch.accuracy.workers import Workers

log = logging.getLogger("rrwatch")

WORST_RECORDS = 4


def tally_candidates(choices: list[EngineSettings], recording: Recording) -> Tally:
    record = ObservedRecord(recording.items(), recording.af_spans_s, choices[0])
    return Tally._make(map(np.array, zip(*map(record.tally, choices), strict=True)))


def tune(
    records: Mapping[str, Callable[[], Recording]],
    start: EngineSettings,
    goal: Goal,
    *,
    count: int,
    folds: int,
    seed: int,
    workers: Workers,
    config_path: Path,
    report_path: Path,
) -> str:
    """The table of figures."""
    if not knobs_in_use(start):
        raise InputError("both alert rules are turned off, so there is nothing to tune")
    choices = candidates(start, count, seed)
    results = workers.run(partial(tally_candidates, choices), records)
    names, tallies = list(results.done), list(results.done.values())
    outcome = search(tallies, goal, folds, seed)
    pooled, held_out = pool(tallies), figures(pool(outcome.held_out))
    rows = [
        ["Held out", *cells(held_out)],
        ["  95% interval", *interval_cells(bootstrap(outcome.held_out))],
        ["Starting settings", *cells(figures(row(pooled, 0)))],
        ["Chosen, on its own data", *cells(figures(row(pooled, outcome.chosen)))],
    ]
    notes = []
    if goal.shortfall(outcome.scores)[outcome.chosen] > 0:
        notes.append("No setting met the goal's limits. The nearest was taken.")
    elif goal.shortfall(held_out) > 0:
        notes.append("The held-out figures miss the goal's limits, so new records may too.")
    contenders = Tally._make(
        map(np.array, zip(row(pooled, 0), pool(outcome.held_out), strict=True))
    )
    if goal.choose(figures(contenders)) == 0:
        notes.append("Held out, tuning did no better than the starting settings, so keep those.")
    if results.unlabelled:
        notes.append(f"{len(results.unlabelled)} records without labels were taken to hold no AF.")
    title = f"Goal: {goal}. {len(choices):,} settings, {len(names)} records, {outcome.folds} folds."
    figures_text = "\n".join([table(title, LIVE, rows), *notes]).rstrip()
    chosen = choices[outcome.chosen]
    _write(config_path, config_text(chosen, f"Written by rrwatch tune.\n{figures_text}"))

    scores = [figures(tally) for tally in outcome.held_out]
    worst = []
    for index in np.argsort([-each["wrong_hours"] for each in scores])[:WORST_RECORDS]:
        recording, settings = records[names[index]](), choices[outcome.held_out_choices[index]]
        record = ObservedRecord(recording.items(), recording.af_spans_s, settings)
        worst.append(WorstRecord(names[index], record, settings, scores[index]))
    notes += [f"Left out {name}: {reason}" for name, reason in results.failed.items()]
    report = render_tuning_report(title, rows, notes, outcome, goal, choices[0], chosen, worst)
    _write(report_path, report)
    return figures_text


def _write(path: Path, text: str) -> None:
    try:
        path.write_text(text, "utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; name another file") from None
    log.info("Wrote %s", path)
