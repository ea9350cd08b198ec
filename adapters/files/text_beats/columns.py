"""What is known of each column, from its heading and its first rows."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from adapters.files.tables import stamps
from adapters.files.tables.cells import kind_of, parts_of
from adapters.files.tables.numbers import number, numbers
from adapters.files.tables.table import Table
from adapters.files.text_beats import shapes
from adapters.files.text_beats.headings import Role, read_heading
from monitor.arrays import Floats

MOST_COLUMNS = 64
SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
UNIX_TIMES_S = (9e8, 4e9)  # 1998 to 2096


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    role: Role
    unit: str
    words: list[str]
    is_stamps: bool
    thousands_below: float
    values: Floats
    """Those of the first rows that could be read. Stamps are in seconds."""
    filled: float
    """The share of the first rows in which it has a value."""

    @property
    def is_time(self) -> bool:
        if self.role in ("time", "beat time") or self.is_stamps:
            return True
        return not self.role and shapes.is_rising(self.values) and not shapes.is_count(self.values)

    @property
    def unix_unit_s(self) -> float | None:
        """The length of its unit, if it counts from 1970."""
        if self.is_stamps:
            return None
        middle, (first, last) = shapes.typical(self.values), UNIX_TIMES_S
        return next((unit for unit in (1, 1e-3, 1e-6, 1e-9) if first < middle * unit < last), None)

    @property
    def known_unit_s(self) -> float | None:
        return 1.0 if self.is_stamps else self.unix_unit_s or SECONDS_PER.get(self.unit)

    def first_moment(self, table: Table) -> datetime | None:
        if unit_s := self.unix_unit_s:
            first_s = self.values[0] * unit_s
            return datetime.fromtimestamp(first_s, UTC) if 0 < first_s < UNIX_TIMES_S[1] else None
        return stamps.moment(table.cells(self.index)[0])


class TimeReader:
    """Reads a column of times in any number of batches. NaN where a cell is unreadable."""

    def __init__(self, column: Column, unit_s: float = 1.0) -> None:
        self._column = column
        self._unit_s = unit_s
        self._midnights = stamps.Midnights()

    def read(self, table: Table) -> Floats:
        cells = table.cells(self._column.index)
        if self._column.is_stamps:
            return self._midnights.unwrap(stamps.seconds(cells))
        return numbers(cells, self._column.thousands_below) * self._unit_s


def empatica_start(table: Table) -> datetime | None:
    """Empatica heads its first column with the Unix time from which it counts."""
    start_s = number(table.headings[0])
    is_start = UNIX_TIMES_S[0] < start_s < UNIX_TIMES_S[1]
    return datetime.fromtimestamp(start_s, UTC) if is_start else None


def describe_columns(table: Table) -> list[Column]:
    """Those that hold numbers or times."""
    described = (_describe(table, n) for n in range(min(len(table.headings), MOST_COLUMNS)))
    return [column for column in described if column]


def _describe(table: Table, index: int) -> Column | None:
    cells = table.cells(index)
    filled = [cell for cell in cells if cell.strip() not in ("", "[]")]
    kinds = [kind_of(cell) for cell in filled[:40]]
    is_stamps = kinds.count("stamp") > kinds.count("number")
    role, unit, words = read_heading(table.headings[index])
    if index == 0 and empatica_start(table):
        role, unit = "time", "s"
    thousands_below = 0 if is_stamps else table.thousands_below(index)
    if is_stamps:
        values = stamps.Midnights().unwrap(stamps.seconds(filled))
    else:
        values = numbers(filled, thousands_below)
        # A list stands as its first item. Among intervals, `812 798` is one.
        is_list = np.isnan(values) | ((values > 1e5) & (role == "interval"))
        for row in np.flatnonzero(is_list):
            values[row] = numbers(parts_of(filled[row])[:1] or [""])[0]
    values = values[abs(values) < 1e30]
    if not len(values) or kinds.count("text") > len(kinds) / 2:
        return None
    if role in ("time", "beat time") and not is_stamps and _go_up_and_down_as_intervals(values):
        role = "interval"  # such as `Time between beats` or `Peak to peak`
    name, share = table.column_name(index), len(filled) / len(cells)
    return Column(index, name, role, unit, words, is_stamps, thousands_below, values, share)


def _go_up_and_down_as_intervals(values: Floats) -> bool:
    falls = np.diff(values) < 0
    return falls.sum() > max(2, len(falls) / 5) and shapes.interval_unit(values) is not None
