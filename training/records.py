"""The records that the model is fitted on, and their split into folds."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from adapters.files.wfdb_record import read_record
from monitor.arrays import Bools, Floats

# afdb and nsrdb are left out on purpose: they are the test sets.
DATABASES = ("ltafdb", "nsr2db", "chf2db", "mitdb")

# Most of this record comes before its first rhythm label, and is irregular throughout.
LABELLED_FROM_FIRST_AF = ("ltafdb/64",)


@dataclass(frozen=True)
class Record:
    """One recording, with an element per interval in each array."""

    name: str  # such as "ltafdb/00"
    rr_ms: Floats
    time_s: Floats
    is_af: Bools
    first_labelled: int  # intervals before this one are neither fitted nor scored

    @property
    def database(self) -> str:
        """The folder that the record came from."""
        return self.name.partition("/")[0]


def load_records(folder: Path) -> list[Record]:
    """Read every record of DATABASES, each of which is a folder inside `folder`."""
    records = []
    for database in DATABASES:
        headers = sorted((folder / database).glob("*.hea"))
        if not headers:
            raise FileNotFoundError(f"no WFDB records in {folder / database}")
        records += [_load(header) for header in headers]
    return records


def _load(header: Path) -> Record:
    name = f"{header.parent.name}/{header.stem}"
    recording = read_record(header.with_suffix(""))
    is_af = np.zeros(len(recording.time_s), np.bool_)
    if recording.af_spans_s is not None:
        for start_s, end_s in recording.af_spans_s:
            is_af |= (start_s <= recording.time_s) & (recording.time_s < end_s)
    first_labelled = int(is_af.argmax()) if name in LABELLED_FROM_FIRST_AF else 0
    return Record(name, recording.rr_ms, recording.time_s, is_af, first_labelled)


def split_into_folds(records: list[Record], n_folds: int) -> list[list[Record]]:
    """Deal whole records out so that each fold has a like share of each database and of AF."""
    ordered = sorted(records, key=lambda record: (record.database, record.is_af.mean()))
    return [ordered[fold::n_folds] for fold in range(n_folds)]
