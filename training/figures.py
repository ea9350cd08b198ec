"""Scores records through the intake and the engine, each with the models of its fold."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np

from adapters.files.wfdb_annotations import parse_annotations
from monitor.arrays import Floats
from monitor.atrial import scorer as atrial_scorer
from monitor.atrial.network import AtrialWeights
from monitor.feed import Beats, Detected
from monitor.labelling import labeller
from monitor.labelling.network import LabelWeights
from monitor.rhythm import scorer as rhythm_scorer
from monitor.rhythm.network import RhythmWeights
from monitor.scoring.columns import LIVE, ScoreColumn, cells
from monitor.scoring.figures import figures, pool
from monitor.scoring.knobs import turned
from monitor.scoring.record import ObservedRecord
from monitor.scoring.tally import Counts, Tally
from monitor.settings import EngineSettings
from rrwatch.accuracy.tables import table
from training.records import LabelledRecord, waveform

DATABASES = (
    *("mimic", "mitdb-ecg", "svdb-ecg", "cinc2017"),
    *("vitaldb", "mitdb", "ltafdb", "chf2db", "nsr2db"),
)
DEFAULT = EngineSettings()
FROM_ECG = {"rrwatch": DEFAULT, "intervals alone": turned(DEFAULT, {"rhythm.atrial_weight": 0})}
FROM_INTERVALS = {
    "rrwatch": DEFAULT,
    "rhythm rule alone": turned(DEFAULT, {"apmse_drop.enabled": False}),
    "apMSE alone": turned(DEFAULT, {"rhythm.enabled": False}),
}
COLUMNS = (*LIVE, ScoreColumn("unjudged", "Unjudged %"))
STRIP_COLUMNS = tuple(ScoreColumn("", heading) for heading in ("F1 %", "Found", "False"))
MITDB_RATE_HZ = 360
WORST_SHOWN = 4
NO_BEATS = Tally(np.zeros(len(Counts._fields)), np.empty(0))

FoldModels = tuple[RhythmWeights, AtrialWeights, LabelWeights]


def out_of_fold_table(records: list[LabelledRecord], data: Path, models: list[FoldModels]) -> str:
    """`records` are those of one database, and `models` has an entry for each fold."""
    records = [record for record in records if record.af_spans_s is not None]
    database = records[0].database
    methods = FROM_ECG if records[0].ecg else FROM_INTERVALS
    tallies: dict[str, list[Tally]] = {method: [] for method in methods}
    for record in records:
        with in_use(models[record.fold]):
            observed = _observed(record, data / database.removesuffix("-ecg") / record.name)
        for method, settings in methods.items():
            tallies[method].append(observed.tally(settings) if observed else NO_BEATS)

    title = f"{database}: {len(records)} records, live, cross-validated"
    if database == "cinc2017":
        rows = [[method, *_strip_cells(records, each)] for method, each in tallies.items()]
        return table(title, STRIP_COLUMNS, rows)
    rows = [[method, *cells(figures(pool(each)), COLUMNS)] for method, each in tallies.items()]
    by_name = {each.name: tally for each, tally in zip(records, tallies["rrwatch"], strict=True)}
    names = sorted(by_name, key=lambda name: -figures(by_name[name])["wrong_hours"])
    rows += [[f"  {name}", *cells(figures(by_name[name]), COLUMNS)] for name in names[:WORST_SHOWN]]
    if rest := [tally for name, tally in by_name.items() if name in names[WORST_SHOWN:]]:
        rows.append(["  all but these", *cells(figures(pool(rest)), COLUMNS)])
    return table(title, COLUMNS, rows)


@contextmanager
def in_use(models: FoldModels) -> Iterator[None]:
    with (
        patch.object(rhythm_scorer, "shipped_weights", lambda: models[0]),
        patch.object(atrial_scorer, "shipped_weights", lambda: models[1]),
        patch.object(labeller, "shipped_weights", lambda: models[2]),
    ):
        yield


def _observed(record: LabelledRecord, path: Path) -> ObservedRecord | None:
    """None for a strip with no beats."""
    items: list[Detected] = [Beats(record.rr_ms, record.time_s)]
    if record.ecg:
        items = list(waveform(path).items())
    if not any(isinstance(item, Beats) for item in items):
        return None
    scored_s = _without_flutter_s(path) if record.database.startswith("mitdb") else None
    return ObservedRecord(items, record.af_spans_s, DEFAULT, scored_s)


def _without_flutter_s(path: Path) -> Floats:
    rhythms = parse_annotations(path.with_suffix(".atr").read_bytes()).rhythms()
    edges_s = np.array([0, *(sample for sample, _ in rhythms[1:]), np.inf]) / MITDB_RATE_HZ
    spans_s: Floats = np.column_stack((edges_s[:-1], edges_s[1:]))[
        [label != "(AFL" for _, label in rhythms]
    ]
    return spans_s


def _strip_cells(records: list[LabelledRecord], tallies: list[Tally]) -> list[str]:
    """A strip is called AF if `af` is raised in it."""
    is_af = np.array([record.note == "A" for record in records])
    raised = np.array([Counts(*tally.counts).alerts > 0 for tally in tallies])
    found = (is_af & raised).sum()
    f1 = 200 * found / (is_af.sum() + raised.sum())
    return [f"{f1:.1f}", f"{found}/{is_af.sum()}", f"{(raised & ~is_af).sum()}/{(~is_af).sum()}"]
