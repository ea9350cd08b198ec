"""Searches the thresholds for a goal, and writes the config and the report."""

import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from dashboard.pages.tuning_report import WorstRecord, render_tuning_report
from monitor.config_tables import SettingsTable
from monitor.errors import InputError
from monitor.scoring.columns import LIVE
from monitor.scoring.figures import figures
from monitor.scoring.knobs import config_text
from monitor.scoring.search import Goal
from monitor.scoring.tally import Judge
from monitor.scoring.tuner import Tuned, find_best
from monitor.settings import EngineSettings
from rrwatch.accuracy.records import LabelledAnswers, LabelledRecord, RecordReaders, on_each
from rrwatch.accuracy.tables import label_notes, table
from rrwatch.workers import Workers

log = logging.getLogger("rrwatch")

Answer = TypeVar("Answer")

WORST_RECORDS = 4


class _Archive:
    """Runs the search's jobs on workers. The first job shows which records can be used."""

    def __init__(self, records: RecordReaders, settings: EngineSettings, workers: Workers) -> None:
        self._settings, self._workers = settings, workers
        self.searched = records
        self._is_first = True
        self.failed: list[str] = []
        self.notes: list[str] = []

    def run(self, job: Callable[[Judge], Answer]) -> list[Answer]:
        results = on_each(self._workers, partial(_on_measured, job, self._settings), self.searched)
        if self._is_first:
            self._keep_usable(results)
        return [results.done[name] for name in self.searched if name in results.done]

    def _keep_usable(self, results: LabelledAnswers[Any]) -> None:
        uses_unlabelled = len(results.labelled) < 2  # too few to cross-validate by themselves
        names = results.done if uses_unlabelled else results.labelled
        self.searched = {name: self.searched[name] for name in names}
        self.failed, self._is_first = list(results.failed), False
        self.notes = label_notes(results.unlabelled, results.partly_labelled, uses_unlabelled)


def _on_measured(
    job: Callable[[Judge], Answer], settings: EngineSettings, record: LabelledRecord
) -> Answer:
    return job(record.observed(settings).tally)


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
    archive = _Archive(records, start, workers)
    tuned = find_best(archive.run, start, goal, count, folds, seed)
    notes = [*tuned.cautions(), *["No config was written."] * (not tuned.is_better), *archive.notes]
    left_alone = [
        f"Left alone, {reason}: {', '.join(knob.name for knob in knobs)}."
        for reason, knobs in tuned.left_alone.items()
    ]
    rows = [[name, *cells] for name, cells in tuned.rows().items()]
    figures_text = "\n".join([table(tuned.title, LIVE, rows), *notes, *left_alone]).rstrip()
    if tuned.is_better:
        comment = f"Written by rrwatch tune.\n{figures_text}"
        _write(config_path, config_text(tuned.chosen, comment, stated))
    elif config_path.exists():
        log.warning("%s is from before, and was left as it is", config_path)
    notes += [f"Left out {name}, as it could not be read." for name in archive.failed]
    _write(report_path, render_tuning_report(tuned, notes, _worst(tuned, archive.searched)))
    return figures_text


def _worst(tuned: Tuned, records: RecordReaders) -> list[WorstRecord]:
    """Each under the settings that were chosen without it."""
    names, scores = list(records), [figures(tally) for tally in tuned.outcome.held_out]
    worst = []
    for index in np.argsort([-each["wrong_hours"] for each in scores])[:WORST_RECORDS]:
        settings = tuned.choices[tuned.outcome.held_out_choices[index]]
        observed = records[names[index]]().observed(settings)
        worst.append(WorstRecord(names[index], observed, settings, scores[index]))
    return worst


def _write(path: Path, text: str) -> None:
    try:
        path.write_text(text, "utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; name another file") from None
    log.info("Wrote %s", path)
