"""Columns that say what each row is: whose it is, which event it logs, and if it is trusted."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adapters.files.document import listed, pick
from adapters.files.settings import FileSettings
from adapters.files.tables.cells import kind_of, numbers
from adapters.files.tables.columns import describe_columns, is_count, is_part_heading, read_heading
from adapters.files.tables.table import Table
from monitor.arrays import Bools
from monitor.errors import InputError
from monitor.intake.numbers import POSSIBLE, interval_unit

YES = ("1", "1.0", "true", "yes")
# A heading, the cells that mean something, and what they mean.
FLAGS = (
    ("status", ("after_gap",), "after a gap"),  # rrwatch
    ("offline", YES, "not a beat"),  # Polar Flow: the row is the time for which it had no signal
    ("blocker", YES, "poor"),  # Polar's optical sensors: movement
    ("bad_signal_quality", YES, "poor"),  # VitalDB
)
BEAT_ROLES = ("interval", "ecg", "ppg")
MOST_EVENT_NAMES = 40


def flagged(table: Table, meaning: str) -> Bools:
    found = np.zeros(len(table.rows), np.bool_)
    for heading, words, means in FLAGS:
        if means == meaning and (cells := table.cells_under(heading)):
            found |= np.array([cell.casefold() in words for cell in cells], np.bool_)
    return found


class Parts:
    """The columns that tell one person's or recording's rows from another's."""

    def __init__(self, opening: Table) -> None:
        self._headings = opening.headings
        self.columns = [
            index
            for index, heading in enumerate(opening.headings)
            if is_part_heading(heading) and not _numbers_rows(opening.cells(index))
        ]
        self._first = opening.rows[0] if opening.rows else []

    def name(self, row: list[str]) -> str:
        cells = (row[index].strip() for index in self.columns if index < len(row))
        return "/".join(cell for cell in cells if cell and cell not in self._headings)

    def check(self, table: Table) -> None:
        """Refuses a table that mixes them."""
        for index in self.columns:
            first = "".join(self._first[index : index + 1])
            for row, name in enumerate(table.cells(index)):
                if name != first and name.strip() not in (first.strip(), "", table.headings[index]):
                    raise table.error(
                        row,
                        f"{table.column_name(index)} changes from {first[:40]!r} to {name[:40]!r}"
                        "; choose one with --part, by its name or as 1, 2, ...",
                    )


def _numbers_rows(cells: list[str]) -> bool:
    """Some devices number their rows under the heading `record`."""
    return len(cells) > 1 and len({*cells}) == len(cells)


class EventColumn(NamedTuple):
    """In a log of mixed events, one column names what each row's value is."""

    column: int
    name: str

    def kept(self, table: Table) -> Table:
        """The rows of this event. Headings that come again stay, since they mark a gap."""
        wanted = (self.name, table.headings[self.column] or self.name)
        cells = table.cells(self.column)
        rows = [row for row, cell in enumerate(cells) if cell.strip() in wanted]
        return replace(
            table,
            rows=[table.rows[row] for row in rows],
            line_numbers=[table.line_numbers[row] for row in rows],
        )


def find_events(opening: Table, settings: FileSettings) -> EventColumn | None:
    """The event with the beats, unless the headings already say which column has them."""
    if any(read_heading(each).role in BEAT_ROLES for each in opening.headings):
        return None
    for column, heading in enumerate(opening.headings[:8]):
        names = [*dict.fromkeys(cell.strip() for cell in opening.cells(column))]
        if len(names) > MOST_EVENT_NAMES or is_part_heading(heading):
            continue
        # NN also labels a kind of interval, beside others such as NV.
        names = [name for name in names if kind_of(name) == "text" and name.upper() != "NN"]
        roles = {name: read_heading(name).role for name in names if not re.search(r"\d\d", name)}
        wanted = [settings.kind] if settings.kind else BEAT_ROLES
        by_role = ([name for name in roles if roles[name] == role] for role in wanted)
        found = next(filter(None, by_role), [])
        if not found and not _differ_in_kind(opening, column, names):
            continue
        if settings.part is not None:
            return EventColumn(column, names[pick(settings.part, names, "event", opening.label)])
        if len(found) != 1:
            raise InputError(
                f"{opening.label} logs several kinds of event; give --part the one with the "
                f"beats, out of {listed(names)}"
            )
        return EventColumn(column, found[0])
    return None


def _differ_in_kind(opening: Table, column: int, names: list[str]) -> bool:
    """Whether the values beside some names could be intervals, and those beside others not."""
    if len(names) < 2:
        return False
    cells = np.array([cell.strip()[:100] for cell in opening.cells(column)])
    common = [rows for name in names if (rows := cells == name).sum() >= max(5, len(cells) / 20)]
    for each in describe_columns(opening) if len(common) > 1 else []:
        values = numbers(opening.cells(each.index))
        units = {interval_unit(values[rows], POSSIBLE) for rows in common}
        if not each.role and not each.is_time and not is_count(each.values) and len(units) > 1:
            return True
    return False
