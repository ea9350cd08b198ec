"""The labelled records that the models are fitted on, and their split into folds."""

import csv
import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from adapters.files.formats import read_waveform
from adapters.files.settings import FileSettings
from adapters.files.wfdb_record import read_record
from adapters.recording import Recording, WaveformRecording
from monitor.arrays import Bools, Floats
from monitor.beat_labels import NORMAL, LabelCodes, codes_of
from monitor.feed import Decoded, Samples
from monitor.scoring.beats import runs, within
from monitor.timeline import Intervals
from monitor.ward import timed

FOLDS = 3
UNEVEN_CHANGE = 0.1
NO_AF, ALL_AF = np.empty((0, 2)), np.array([[0.0, np.inf]])


@dataclass(frozen=True)
class LabelledRecord:
    """One recording. `rr_ms`, `time_s` and `usable` have an element per interval."""

    database: str
    name: str
    rr_ms: Floats
    time_s: Floats
    usable: Bools
    """Fit to learn from: the rhythm is labelled, and the signal is good."""
    af_spans_s: Floats | None
    """None where the rhythm is not known."""
    labels: LabelCodes | None = None
    """The database's own, where it has them and the beats are its own."""
    ecg: Samples | None = None
    """The leads that the beats were found in, if they were."""
    fold: int = 0
    note: str = ""
    """What the database says of it as a whole: a strip's class, or whether an alarm was true."""

    @cached_property
    def is_af(self) -> Bools:
        return within(self.time_s, NO_AF if self.af_spans_s is None else self.af_spans_s)


def load_records(data: Path, work: Path, databases: list[str]) -> list[LabelledRecord]:
    """Read each database from its folder in `data`, or as an earlier run left it in `work`."""
    records = []
    for database in databases:
        kept = work / f"{database}.pickle"
        if not kept.exists():
            folder = data / database.removesuffix("-ecg")
            found = list(READERS[database](folder))
            if not found:
                raise FileNotFoundError(f"no records in {folder}")
            kept.write_bytes(pickle.dumps(_dealt_into_folds(found)))
        records += pickle.loads(kept.read_bytes())
    return records


def _dealt_into_folds(records: list[LabelledRecord]) -> list[LabelledRecord]:
    """Each fold gets a like share of AF. The labels alone decide, so mitdb's two forms agree."""

    def af_s(record: LabelledRecord) -> float:
        spans_s = ALL_AF if record.af_spans_s is None else record.af_spans_s
        return round(min(float(np.diff(spans_s).sum()), 1e9), -1)

    ordered = sorted(records, key=lambda record: (af_s(record), record.name))
    return [replace(record, fold=index % FOLDS) for index, record in enumerate(ordered)]


def _annotated(folder: Path) -> Iterator[LabelledRecord]:
    for header in sorted(folder.glob("*.hea")):
        read = read_record(header.with_suffix(""))
        spans_s = NO_AF if read.af_spans_s is None else read.af_spans_s
        # Most of this record comes before its first rhythm label, and is irregular throughout.
        labelled_s = spans_s[0, 0] if (folder.name, header.stem) == ("ltafdb", "64") else 0
        is_known = not (folder.name == "svdb" and _may_hold_af(read))
        kept = read.time_s >= labelled_s
        beats = read.rr_ms[kept], read.time_s[kept], kept[kept] & is_known
        labels = read.classed_beats.labels[1:][kept] if read.classed_beats else None
        yield LabelledRecord(
            folder.name, header.stem, *beats, spans_s if is_known else None, labels
        )


def _may_hold_af(record: Recording) -> bool:
    """svdb has no rhythm labels. It is taken as no AF unless its normal beats are uneven too."""
    assert record.classed_beats
    is_normal = sliding_window_view(record.classed_beats.labels == NORMAL, 3).all(axis=1)
    changes = (np.abs(np.diff(record.rr_ms)) / record.rr_ms[1:])[is_normal]
    return bool(np.median(sliding_window_view(changes, 100), axis=1).max() > UNEVEN_CHANGE)


def _vitaldb(folder: Path) -> Iterator[LabelledRecord]:
    for path in sorted(folder.glob("*.csv")):
        with path.open(encoding="utf-8-sig", newline="") as file:
            beats = [row for row in csv.DictReader(file) if row["beat_type"]]
        time_s = np.array([float(row["time_second"]) for row in beats])
        time_s -= time_s[0]
        rhythm = np.array([row["rhythm_label"] for row in beats])
        spans_s = np.append(time_s, time_s[-1] + 1)[runs(rhythm == "AFIB/AFL")]
        labelled = ~np.isin(rhythm, ["", "Noise", "Unclassifiable"])
        labels = codes_of(row["beat_type"].replace("U", "?") for row in beats[1:])
        intervals = np.diff(time_s) * 1000, time_s[1:], labelled[1:]
        yield LabelledRecord("vitaldb", path.stem, *intervals, spans_s, labels)


def _holter_ecg(folder: Path) -> Iterator[LabelledRecord]:
    for record in _annotated(folder):
        yield _from_ecg(f"{folder.name}-ecg", folder / record.name, record.af_spans_s)


def _bedside(folder: Path) -> Iterator[LabelledRecord]:
    """mimic has each record's rhythm in its name. The others have no labels of AF."""
    for header in sorted(folder.glob("*.hea")):
        is_af = folder.name == "mimic" and "non_af" not in header.stem
        record = _from_ecg(folder.name, header.with_suffix(""), ALL_AF if is_af else NO_AF)
        is_false = folder.name == "cinc2015-vt" and "False alarm" in header.read_text()
        yield replace(record, note="False alarm" * is_false)


def _cinc2017(folder: Path) -> Iterator[LabelledRecord]:
    with (folder / "REFERENCE.csv").open(newline="") as file:
        for name, label in csv.reader(file):
            record = _from_ecg("cinc2017", folder / name, ALL_AF if label == "A" else NO_AF)
            yield replace(record, note=label)


def _from_ecg(database: str, path: Path, af_spans_s: Floats | None) -> LabelledRecord:
    samples = joined(waveform(path).decoded())
    found = Intervals.joined(timed([samples]))
    beats = found.rr_ms, found.time_s, ~found.poor & (af_spans_s is not None)
    return LabelledRecord(database, path.name, *beats, af_spans_s, ecg=_ecg_leads(samples))


def waveform(path: Path, channel: str | None = None) -> WaveformRecording:
    read = read_waveform(path.with_suffix(".hea"), FileSettings(channel=channel))
    if read is None:
        raise FileNotFoundError(f"{path} has no signal file")
    return read


def read_noises(data: Path) -> list[Floats]:
    """Both leads of each record of the noise stress test: wander, electrode motion and muscle."""
    records = (waveform(data / "nstdb" / name, "noise1") for name in ("bw", "em", "ma"))
    return [lead.astype(np.float64) for each in records for lead in joined(each.decoded()).values]


def joined(blocks: Iterable[Decoded]) -> Samples:
    """A waveform that has no gaps, in one piece."""
    parts = [block for block in blocks if isinstance(block, Samples)]
    by_channel = zip(*(part.values for part in parts), strict=True)
    return Samples(parts[0].channels, tuple(map(np.concatenate, by_channel)))


def _ecg_leads(samples: Samples) -> Samples:
    leads = [i for i, channel in enumerate(samples.channels) if channel.kind == "ecg"]
    return Samples(
        tuple(samples.channels[i] for i in leads), tuple(samples.values[i] for i in leads)
    )


# afdb and nsrdb are left out on purpose: they are for scoring only.
READERS: dict[str, Callable[[Path], Iterator[LabelledRecord]]] = {
    "ltafdb": _annotated,
    "nsr2db": _annotated,
    "chf2db": _annotated,
    "mitdb": _annotated,
    "svdb": _annotated,
    "vitaldb": _vitaldb,
    "mitdb-ecg": _holter_ecg,
    "svdb-ecg": _holter_ecg,
    "mimic": _bedside,
    "cinc2017": _cinc2017,
    "cinc2015": _bedside,
    "cinc2015-vt": _bedside,
    "vfdb": _bedside,
}
