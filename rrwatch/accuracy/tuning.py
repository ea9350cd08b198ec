"""Searches the thresholds for a goal, and writes the config and the report."""

import logging
from functools import partial
from pathlib import Path

import numpy as np

from dashboard.pages.tuning_report import WorstRecord, render_tuning_report
from monitor.config_tables import SettingsTable
from monitor.errors import InputError
from monitor.scoring.columns import LIVE, cells, interval_cells
from monitor.scoring.figures import bootstrap, figures, pool
from monitor.scoring.knobs import candidates, config_text, knobs_in_use
from monitor.scoring.search import Goal, Outcome, row, search
from monitor.scoring.tally import Tally
from monitor.settings import EngineSettings
from rrwatch.accuracy.records import LabelledRecord, RecordReaders
from rrwatch.accuracy.tables import label_notes, table
from rrwatch.accuracy.workers import Workers

log = logging.getLogger("rrwatch")

WORST_RECORDS = 4


def tally_candidates(choices: list[EngineSettings], record: LabelledRecord) -> Tally:
    observed = record.observed(choices[0])
    return Tally._make(map(np.array, zip(*map(observed.tally, choices), strict=True)))


def tune(
    records: RecordReaders,
    start: EngineSettings,
    goal: Goal,
    *,
    stated: SettingsTable,
    count: int,
    folds: int,
    seed: int,
    workers: Workers,
    config_path: Path,
    report_path: Path,
) -> str:
    """The table of figures. `stated` is what the user's configs say, which the new one keeps."""
    if not knobs_in_use(start):
        raise InputError("[rhythm] and [apmse_drop] are turned off, so there is nothing to tune")
    choices = candidates(start, count, seed)
    results = workers.run(partial(tally_candidates, choices), records)
    uses_unlabelled = len(results.labelled) < 2  # too few to cross-validate by themselves
    names = list(results.done) if uses_unlabelled else results.labelled
    tallies = [results.done[name] for name in names]
    outcome = search(tallies, goal, folds, seed)
    pooled, held_out = pool(tallies), pool(outcome.held_out)
    rows = [
        ["Held out", *cells(figures(held_out))],
        ["Starting settings", *cells(figures(row(pooled, 0)))],
        ["Chosen, on its own data", *cells(figures(row(pooled, outcome.chosen)))],
    ]
    if any(intervals := interval_cells(bootstrap(outcome.held_out))):
        rows.insert(1, ["  95% interval", *intervals])

    contenders = Tally._make(map(np.array, zip(row(pooled, 0), held_out, strict=True)))
    is_better = outcome.chosen != 0 and goal.choose(figures(contenders)) == 1
    notes = _cautions(outcome, goal, is_better)
    notes += label_notes(results.unlabelled, results.partly_labelled, uses_unlabelled)
    title = f"Goal: {goal}. {len(choices):,} settings, {len(names)} records, {outcome.folds} folds."
    figures_text = "\n".join([table(title, LIVE, rows), *notes]).rstrip()
    chosen = choices[outcome.chosen]
    if is_better:
        comment = f"Written by rrwatch tune.\n{figures_text}"
        _write(config_path, config_text(chosen, comment, stated))
    elif config_path.exists():
        log.warning("%s is from before, and was left as it is", config_path)

    scores = [figures(tally) for tally in outcome.held_out]
    worst = []
    for index in np.argsort([-each["wrong_hours"] for each in scores])[:WORST_RECORDS]:
        settings = choices[outcome.held_out_choices[index]]
        observed = records[names[index]]().observed(settings)
        worst.append(WorstRecord(names[index], observed, settings, scores[index]))
    notes += [f"Left out {name}, as it could not be read." for name in results.failed]
    report = render_tuning_report(title, rows, notes, outcome, goal, choices[0], chosen, worst)
    _write(report_path, report)
    return figures_text


def _cautions(outcome: Outcome, goal: Goal, is_better: bool) -> list[str]:
    notes = []
    if goal.shortfall(outcome.scores)[outcome.chosen] > 0:
        notes.append("No setting met the goal's limits." + " The nearest was taken." * is_better)
    elif goal.shortfall(figures(pool(outcome.held_out))) > 0:
        notes.append("The held-out figures miss the goal's limits, so new records may too.")
    before, after = outcome.scores["complexity_drops"][[0, outcome.chosen]]
    if not is_better:
        notes.append(
            "Held out, tuning did no better than the starting settings, so keep those. "
            "No config was written."
        )
    elif after > before and "complexity-drops" not in goal.limits:
        notes.append(
            f"The chosen settings raise complexity_drop {after:.0f} times, and the starting ones "
            f"{before:.0f}. --max-complexity-drops limits that."
        )
    return notes


def _write(path: Path, text: str) -> None:
    try:
        path.write_text(text, "utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; name another file") from None
    log.info("Wrote %s", path)
