"""Rows without a usable value. None is dropped in silence."""

import logging

from adapters.files.settings import FileSettings
from adapters.files.tables.table import Table, quoted

log = logging.getLogger("rrwatch")

MOST_NAMED = 5


class BadRows:
    def __init__(self, label: str, settings: FileSettings) -> None:
        self._label = label
        self._skip = settings.skip_bad_rows
        self._count = 0

    def report(self, table: Table, row: int, column: int, expected: str) -> None:
        """Warns that the row is taken as a gap, or raises `InputError`."""
        cells = table.rows[row]
        cell = cells[column] if column < len(cells) else ""
        if cell.strip() and cell.strip() == table.headings[column]:
            problem = "the headings come again"
        elif cell.strip() or any(_is_prose(other) for other in cells[:1]):
            problem = f"{quoted(cell if cell.strip() else cells[0])} is not {expected}"
            if not self._skip:
                advice = "correct that line, or add --skip-bad-rows to take such rows as gaps"
                raise table.error(row, f"{problem}; {advice}")
        else:
            problem = f"{table.column_name(column)} is empty"
        self._count += 1
        if self._count <= MOST_NAMED:
            log.warning("%s; taken as a gap", table.error(row, problem))

    def finish(self) -> None:
        if self._count > MOST_NAMED:
            log.warning("%s: %d rows in all were taken as gaps", self._label, self._count)


def _is_prose(cell: str) -> bool:
    return len(cell.split()) > 1 and cell.strip()[0].isalpha()
