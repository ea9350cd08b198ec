"""The labelled records that the models are fitted on, and their split into folds."""

import csv
import pickle
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from adapters.files.formats import read_waveform
from adapters.files.settings import FileSettings
from adapters.files.wfdb_record import read_record
from adapters.recording import WaveformRecording
from monitor.arrays import Bools, Floats
from monitor.feed import Decoded, Samples
from monitor.scoring.beats import runs, within
from monitor.timeline import Intervals
from monitor.ward import timed

FOLDS = 3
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
    af_spans_s: Floats
    ecg: Samples | None = None
    """The leads that the beats were found in, if they were."""
    fold: int = 0

    @property
    def is_af(self) -> Bools:
        return within(self.time_s, self.af_spans_s)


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
        return round(min(float(np.diff(record.af_spans_s).sum()), 1e9), -1)

    ordered = sorted(records, key=lambda record: (af_s(record), record.name))
    return [replace(record, fold=index % FOLDS) for index, record in enumerate(ordered)]


def _annotated(folder: Path) -> Iterator[LabelledRecord]:
    for header in sorted(folder.glob("*.hea")):
        read = read_record(header.with_suffix(""))
        spans_s = NO_AF if read.af_spans_s is None else read.af_spans_s
        # Most of this record comes before its first rhythm label, and is irregular throughout.
        labelled_s = spans_s[0, 0] if (folder.name, header.stem) == ("ltafdb", "64") else 0
        kept = read.time_s >= labelled_s
        yield LabelledRecord(
            folder.name, header.stem, read.rr_ms[kept], read.time_s[kept], kept[kept], spans_s
        )


def _vitaldb(folder: Path) -> Iterator[LabelledRecord]:
    for path in sorted(folder.glob("*.csv")):
        with path.open(encoding="utf-8-sig", newline="") as file:
            beats = [row for row in csv.DictReader(file) if row["beat_type"]]
        time_s = np.array([float(row["time_second"]) for row in beats])
        time_s -= time_s[0]
        rhythm = np.array([row["rhythm_label"] for row in beats])
        spans_s = np.append(time_s, time_s[-1] + 1)[runs(rhythm == "AFIB/AFL")]
        labelled = ~np.isin(rhythm, ["", "Noise", "Unclassifiable"])
        yield LabelledRecord(
            "vitaldb", path.stem, np.diff(time_s) * 1000, time_s[1:], labelled[1:], spans_s
        )


def _mitdb_ecg(folder: Path) -> Iterator[LabelledRecord]:
    for record in _annotated(folder):
        yield _from_ecg("mitdb-ecg", folder / record.name, record.af_spans_s)


def _bedside(folder: Path) -> Iterator[LabelledRecord]:
    """mimic has each record's rhythm in its name. cinc2015 has no rhythm labels."""
    for header in sorted(folder.glob("*.hea")):
        is_af = folder.name == "mimic" and "non_af" not in header.stem
        yield _from_ecg(folder.name, header.with_suffix(""), ALL_AF if is_af else NO_AF)


def _cinc2017(folder: Path) -> Iterator[LabelledRecord]:
    with (folder / "REFERENCE.csv").open(newline="") as file:
        for name, label in csv.reader(file):
            yield _from_ecg("cinc2017", folder / name, ALL_AF if label == "A" else NO_AF)


def _from_ecg(database: str, path: Path, af_spans_s: Floats) -> LabelledRecord:
    samples = joined(waveform(path).decoded())
    found = Intervals.joined(timed([samples]))
    beats = found.rr_ms, found.time_s, ~found.poor
    return LabelledRecord(database, path.name, *beats, af_spans_s, _ecg_leads(samples))


def waveform(path: Path, channel: str | None = None) -> WaveformRecording:
    read = read_waveform(path.with_suffix(".hea"), FileSettings(channel=channel))
    if read is None:
        raise FileNotFoundError(f"{path} has no signal file")
    return read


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
    "vitaldb": _vitaldb,
    "mitdb-ecg": _mitdb_ecg,
    "mimic": _bedside,
    "cinc2017": _cinc2017,
    "cinc2015": _bedside,
}
