"""The public databases, read from one folder."""

import csv
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

import rrwatch
from adapters.settings import SourceSettings
from monitor.arrays import Floats
from rrwatch.analysis.loading import load

PHYSIONET = "https://physionet.org/content"
BONN_PAGE = "https://www.ukbonn.de/epileptologie/arbeitsgruppen/ag-lehnertz-neurophysik/downloads/"


class Database(NamedTuple):
    title: str
    page: str
    records: str
    """A pattern that matches one file of each record."""


DATABASES = {
    "nsrdb": Database("MIT-BIH Normal Sinus Rhythm Database", f"{PHYSIONET}/nsrdb/", "*.hea"),
    "nsr2db": Database("Normal Sinus Rhythm RR Interval Database", f"{PHYSIONET}/nsr2db/", "*.hea"),
    "chf2db": Database(
        "Congestive Heart Failure RR Interval Database", f"{PHYSIONET}/chf2db/", "*.hea"
    ),
    "ltafdb": Database("Long Term AF Database", f"{PHYSIONET}/ltafdb/", "*.hea"),
    "osv": Database(
        "Oxygen saturation variability (Bhogal and Mani)", f"{PHYSIONET}/osv/", "*.hea"
    ),
    "bonn": Database("Bonn EEG (Andrzejak et al. 2001)", BONN_PAGE, "[ZFS]/*.[tT][xX][tT]"),
}


class DataFolder(NamedTuple):
    root: Path

    def check(self) -> None:
        if missing := [name for name in DATABASES if not self.records(name)]:
            raise rrwatch.InputError(
                f"{self.root} has no records in {', '.join(missing)}; "
                "docs/reproduction.md lists the databases and their folders"
            )

    def records(self, database: str) -> list[Path]:
        return sorted((self.root / database).glob(DATABASES[database].records))

    def series(self, record: str, length: int | None = None) -> Floats:
        """The start of a record such as `nsrdb/16265`, as `rrwatch analyze` reads it."""
        return opening(self.root / f"{record}.hea", length)

    def openings(self, database: str, length: int) -> list[Floats]:
        return [opening(path, length) for path in self.records(database)]

    def eeg(self, letter: str) -> list[Floats]:
        return [opening(path) for path in self.records("bonn") if path.parent.name == letter]

    def oxygen_ages(self) -> dict[str, int]:
        with (self.root / "osv" / "participants.csv").open(encoding="utf-8-sig") as file:
            return {row["Record Name"]: int(row["Age"]) for row in csv.DictReader(file)}


def opening(path: Path, length: int | None = None) -> Floats:
    return _whole(path)[:length]


@cache
def _whole(path: Path) -> Floats:
    return load(str(path), SourceSettings(), intervals=None).values


def age_years(header: Path) -> float:
    return float(_stated(header, r"#\s*(?:Age:\s*)?(\d+\.?\d*)", "age"))


def nyha_class(header: Path) -> str:
    return _stated(header, r"NYHA class:\s*([IV]+)", "NYHA class")


def _stated(header: Path, pattern: str, what: str) -> str:
    if match := re.search(pattern, header.read_text("latin-1")):
        return match[1]
    raise rrwatch.InputError(f"{header} states no {what}; download the original header")
