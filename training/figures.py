"""Scores out-of-fold log-odds with the default settings: each rule alone, and the two together."""

from pathlib import Path

import numpy as np

from monitor.feed import Beats
from monitor.scoring.columns import LIVE, cells
from monitor.scoring.figures import figures, pool
from monitor.scoring.knobs import turned
from monitor.scoring.record import ObservedRecord
from monitor.scoring.tally import Tally, runs
from monitor.settings import EngineSettings
from rrwatch.accuracy.tables import table
from training.records import Record

METHODS = {
    "together": EngineSettings(),
    "rhythm rule alone": turned(EngineSettings(), {"apmse_drop.enabled": False}),
    "apMSE alone": turned(EngineSettings(), {"rhythm.enabled": False}),
}


def log_odds_path(folder: Path, record: Record) -> Path:
    return folder / f"{record.name}.npy"


def out_of_fold_table(records: list[Record], folder: Path) -> str:
    tallies: dict[str, list[Tally]] = {}
    for record in records:
        observed = _observed(record, np.load(log_odds_path(folder, record)))
        for method, settings in METHODS.items():
            tallies.setdefault(f"{record.database}, {method}", []).append(observed.tally(settings))
    rows = [[name, *cells(figures(pool(each)))] for name, each in tallies.items()]
    return table("Live, cross-validated by record", LIVE, rows)


def _observed(record: Record, log_odds: np.ndarray) -> ObservedRecord:
    """From the record's first rhythm label on, with `log_odds` in place of the shipped model's."""
    labelled = slice(record.first_labelled, None)
    time_s = record.time_s[labelled]
    af_spans_s = np.append(time_s, np.inf)[runs(record.is_af[labelled])]
    beats = Beats(record.rr_ms[labelled], time_s)
    observed = ObservedRecord([beats], af_spans_s, METHODS["apMSE alone"])
    known = np.where(log_odds == 0, np.nan, log_odds)[labelled]
    observed.observations = observed.observations._replace(af_log_odds=known)
    return observed
