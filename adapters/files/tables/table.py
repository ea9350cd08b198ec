"""Rows of cells. `read_table` is the way in for any text that is a table."""

import logging
import re
from dataclasses import dataclass, replace

import numpy as np

from adapters.files.settings import FileSettings
from adapters.files.tables.cells import kind_of
from adapters.files.tables.layout import COMMENT, Layout, find_layout
from adapters.files.tables.numbers import has_thousands, numbers
from adapters.files.text import decode
from monitor.arrays import Floats
from monitor.errors import InputError

log = logging.getLogger("rrwatch")

OPENING_LINES = 3000  # these settle a text's layout
LONGEST_FOOTER = 1000

# A lone "" is how CSV writers tell an empty cell from a blank line.
NO_CONTENT = re.compile(r"(?!\"\"$)[\s,;|\"]*|[\s|:+]*[-=_*]{3}[-=_*\s|:+]*")
SUMMARY = re.compile(
    r"[\s,;|\"]*((grand |sub)?totale?s?|sum(me|a)?|gesamt|mean|average|avg|mittelwert|moyenne"
    r"|media|median|min(imum)?|max(imum)?|sd|std|sdnn|rmssd|count)\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Table:
    label: str
    headings: tuple[str, ...]
    """One for each column, and empty where the file gives none."""
    rows: list[list[str]]
    line_numbers: list[int]

    def cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows]

    def numbers(self, column: int) -> Floats:
        """Raises `InputError` at the first cell that is not a finite number."""
        cells = self.cells(column)
        values = numbers(cells, self.thousands_below(column))
        for row in np.flatnonzero(np.isnan(values))[:1]:
            raise self.error(row, f"{quoted(cells[row])} is not a number; correct that line")
        return values

    def thousands_below(self, column: int) -> float:
        """The argument of `numbers` that suits this column."""
        cells = self.cells(column)
        return 1000 if has_thousands(cells[:: 1 + len(cells) // 300] + cells[:20]) else 0

    def error(self, row: int | np.integer, problem: str) -> InputError:
        return InputError(f"{self.label}, line {self.line_numbers[row]}: {problem}")

    def column_name(self, column: int) -> str:
        heading = self.headings[column]
        return f"column {heading[:60]!r}" if heading else f"column {column + 1}"

    def first_rows(self) -> "Table":
        return replace(self, rows=self.rows[:OPENING_LINES])

    def as_one_column(self) -> "Table":
        """Every cell, row by row."""
        rows, line_numbers = [], []
        for row, line_number in zip(self.rows, self.line_numbers, strict=True):
            end = len(row) - (not row[-1].strip())  # a line may end with a separator
            is_labelled = end > 1 and row[0].strip()[:1].isalpha() and kind_of(row[0]) == "text"
            rows += [[cell] for cell in row[is_labelled:end]]
            line_numbers += [line_number] * (end - is_labelled)
        return replace(self, headings=("",), rows=rows, line_numbers=line_numbers)


def quoted(cell: str) -> str:
    return repr(cell.strip()[:40]) if cell.strip() else "an empty cell"


class RowSplitter:
    """Takes a text's lines from the first on, in any number of batches."""

    def __init__(self, label: str, layout: Layout) -> None:
        self._label = label
        self._layout = layout
        self._lines_read = 0
        self._prose: list[tuple[int, list[str]]] = []  # a footer, unless more rows follow
        self._totals: list[int] = []

    def push(self, lines: list[str]) -> Table:
        layout, rows, line_numbers = self._layout, [], []
        skipped = max(layout.start - self._lines_read, 0)
        for line_number, line in enumerate(lines[skipped:], self._lines_read + skipped + 1):
            cells = layout.cells(line)
            if not line.lstrip(' "-')[:1].isdigit() and self._set_aside(line_number, line, cells):
                continue
            if self._prose:
                line_numbers += [number for number, _ in self._prose]
                rows += [prose for _, prose in self._prose]
                self._prose = []
            rows.append(cells)
            line_numbers.append(line_number)
        self._lines_read += len(lines)
        return Table(self._label, layout.headings, rows, line_numbers)

    def finish(self) -> None:
        if left_out := sorted(self._totals + [number for number, _ in self._prose]):
            more = f", and {len(left_out) - 1} more" if len(left_out) > 1 else ""
            log.warning("%s: left out line %d%s, as a footer", self._label, left_out[0], more)

    def _set_aside(self, line_number: int, line: str, cells: list[str]) -> bool:
        if NO_CONTENT.fullmatch(line) or COMMENT.match(line):
            return True
        if SUMMARY.match(line) and len(self._totals) < LONGEST_FOOTER:
            self._totals.append(line_number)
            return True
        first = min(self._layout.values, default=0)
        is_prose = first >= len(cells) or kind_of(cells[first]) == "text"
        if is_prose and len(self._prose) < LONGEST_FOOTER:
            self._prose.append((line_number, cells))
            return True
        return False


def read_table(data: bytes, label: str, settings: FileSettings | None = None) -> Table:
    """The rows of a text with numbers or times in it, without its titles, comments and footer."""
    settings = settings or FileSettings()
    lines = decode(data).split("\n")
    splitter = RowSplitter(
        label, find_layout(lines[: settings.skip_lines + OPENING_LINES], settings)
    )
    table = splitter.push(lines)
    splitter.finish()
    return table
