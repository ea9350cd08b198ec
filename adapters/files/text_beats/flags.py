"""Columns in which a device, or rrwatch itself, says something about each interval."""

import numpy as np

from adapters.files.tables.table import Table
from monitor.arrays import Bools

YES = ("1", "1.0", "true", "yes")
# A heading, the cells that mean something, and what they mean.
FLAGS = (
    ("status", ("after_gap",), "after a gap"),  # rrwatch
    ("offline", YES, "not a beat"),  # Polar Flow: the row is the time for which it had no signal
    ("blocker", YES, "poor"),  # Polar's optical sensors: movement
)
STREAM_HEADINGS = ("stream", "subject", "patient", "participant", "record")


def flagged(table: Table, meaning: str) -> Bools:
    headings = [heading.casefold() for heading in table.headings]
    found = np.zeros(len(table.rows), np.bool_)
    for heading, words, means in FLAGS:
        if means == meaning and heading in headings:
            cells = table.cells(headings.index(heading))
            found |= np.array([cell.strip().casefold() in words for cell in cells], np.bool_)
    return found


class OneStream:
    """Refuses a table that mixes the beats of several people."""

    def __init__(self, opening: Table) -> None:
        self._names = {
            index: opening.cells(index)[0]
            for index, heading in enumerate(opening.headings)
            if heading.casefold().removesuffix("id").strip(" _") in STREAM_HEADINGS
        }
        # Some devices number their rows under the heading `record`.
        self._names = {
            index: name for index, name in self._names.items() if not _numbers_rows(opening, index)
        }

    def check(self, table: Table) -> None:
        for index, first in self._names.items():
            for row, name in enumerate(table.cells(index)):
                if name.strip() not in (first.strip(), "", table.headings[index]):
                    raise table.error(
                        row,
                        f"{table.column_name(index)} changes from {first[:40]!r} to "
                        f"{name[:40]!r}; put each in a file of its own",
                    )


def _numbers_rows(table: Table, index: int) -> bool:
    cells = table.cells(index)
    return len(cells) > 1 and len({*cells}) == len(cells)
