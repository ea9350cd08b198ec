"""Splits lines into rows of cells, and sets aside what is not a row."""

import logging
import re
from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from adapters.files.settings import FileSettings
from adapters.files.tables.cells import has_thousands, kind_of, numbers
from adapters.files.tables.layout import COMMENT, Layout, find_layout
from adapters.files.text import decode
from monitor.arrays import Floats
from monitor.errors import InputError

log = logging.getLogger("rrwatch")

OPENING_LINES = 3000  # these settle a text's layout
OPENING_CHARACTERS, OPENING_LINE_CHARACTERS = 1 << 21, 1 << 18  # or fewer, if they are long
LONGEST_FOOTER = 1000
MOST_WARNINGS = 5

# A lone "" is how CSV writers tell an empty cell from a blank line.
NO_CONTENT = re.compile(r"(?!\"\"$)[\s,;|\"]*+|[\s|:+]*+[-=_*]{3}[-=_*\s|:+]*+")
SUMMARY = re.compile(
    r"[\s,;|\"]*((grand |sub)?totale?s?|sum(me|a)?|gesamt|mean|average|avg|mittelwert|moyenne"
    r"|media|median|min(imum)?|max(imum)?|sd|std|sdnn|rmssd|count)\b",
    re.IGNORECASE,
)


Warn = Callable[[str], None]


@dataclass(frozen=True)
class Table:
    label: str
    headings: tuple[str, ...]
    """One for each column, and empty where the file gives none."""
    rows: list[list[str]]
    line_numbers: list[int]
    headers: dict[int, list[str]] = field(default_factory=dict)
    """Lines like those at the top that come again, by the line number of the row after them."""
    warn: Warn = log.warning

    def cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows]

    def cells_under(self, heading: str) -> list[str]:
        """Without their spaces. Empty if there is no such heading."""
        headings = [re.sub(r"[ -]", "_", each.casefold()) for each in self.headings]
        cells = self.cells(headings.index(heading)) if heading in headings else []
        return [cell.strip() for cell in cells]

    def numbers(self, column: int, thousands_below: float | None = None) -> Floats:
        """Raises `InputError` at the first cell that is not a finite number."""
        cells = self.cells(column)
        values = numbers(cells, thousands_below or self.thousands_below(column))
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

    def blocks(self) -> Iterator[tuple[list[str], "Table"]]:
        """Each run of rows, with the header above it. The first goes on from the last batch."""
        starts = [0, *(bisect_left(self.line_numbers, line) for line in self.headers)]
        ends, headers = [*starts[1:], len(self.rows)], [[], *self.headers.values()]
        for begin, end, header in zip(starts, ends, headers, strict=True):
            rows, line_numbers = self.rows[begin:end], self.line_numbers[begin:end]
            yield header, replace(self, rows=rows, line_numbers=line_numbers, headers={})

    def as_one_column(self) -> Iterator["Table"]:
        """Every cell, row by row. It comes in batches, because one line may hold millions."""
        cells, line_numbers = [], []
        for row, line_number in zip(self.rows, self.line_numbers, strict=True):
            end = len(row) - (not row[-1].strip())  # a line may end with a separator
            is_labelled = end > 1 and row[0].strip()[:1].isalpha() and kind_of(row[0]) == "text"
            cells += row[is_labelled:end]
            line_numbers += [line_number] * (end - is_labelled)
        headers = dict(self.headers)
        for first in range(0, max(len(cells), 1), OPENING_LINES):
            batch = slice(first, first + OPENING_LINES)
            lines = line_numbers[batch]
            due = {n: headers.pop(n) for n in [*headers] if not lines or n <= lines[-1]}
            yield Table(self.label, ("",), [[cell] for cell in cells[batch]], lines, due, self.warn)


def quoted(cell: str) -> str:
    return repr(cell.strip()[:40]) if cell.strip() else "an empty cell"


def opening_of(lines: list[str], skipped: int) -> tuple[list[str], bool]:
    """The lines that settle the layout, and whether there are enough of them."""
    opening, characters = [""] * min(skipped, len(lines)), 0
    for line in lines[skipped : skipped + OPENING_LINES]:
        if len(line) > OPENING_LINE_CHARACTERS:
            whole_cells = re.match(r".*[^\d.]", line[:OPENING_LINE_CHARACTERS])
            line = whole_cells[0][:-1] if whole_cells else line[:OPENING_LINE_CHARACTERS]
        opening.append(line)
        if (characters := characters + len(line)) > OPENING_CHARACTERS:
            return opening, True
    return opening, len(lines) >= skipped + OPENING_LINES


class RowSplitter:
    """Takes a text's lines from the first on, in any number of batches."""

    def __init__(self, label: str, layout: Layout, warn: Warn = log.warning) -> None:
        self._label, self._layout, self._warn = label, layout, warn
        self._lines_read = 0
        self._prose: list[tuple[int, str]] = []  # a footer, unless more rows follow
        self._totals: list[int] = []
        self._blocks = 0
        titles = [line for line in layout.above if line.strip()]
        self._header_words = {_first_word(line) for line in titles if not COMMENT.match(line)}
        self._header_words.discard("")
        # Comments may stand anywhere, so only a recorder's own first line opens a block.
        self._header_comment = titles[0] if titles and layout.preamble.rate_hz else None
        self._in_header = False

    @property
    def is_among_rows(self) -> bool:
        return self._lines_read > self._layout.start and not self._prose

    def skip(self, count: int) -> None:
        """These lines were rows, and have been read in another way."""
        self._lines_read += count

    def push(self, lines: list[str]) -> Table:
        layout = self._layout
        table = Table(self._label, layout.headings, [], [], warn=self._warn)
        skipped = max(layout.start - self._lines_read, 0)
        for line_number, line in enumerate(lines[skipped:], self._lines_read + skipped + 1):
            cells = layout.cells(line)
            if not line.lstrip(' "-')[:1].isdigit() and self._set_aside(line_number, line, cells):
                continue
            if self._prose:
                self._place_prose(table, line_number)
            table.rows.append(cells)
            table.line_numbers.append(line_number)
        self._lines_read += len(lines)
        return table

    def finish(self) -> None:
        if left_out := sorted(self._totals + [number for number, _ in self._prose]):
            more = f", and {len(left_out) - 1} more" if len(left_out) > 1 else ""
            self._warn(f"{self._label}: left out line {left_out[0]}{more}, as a footer")

    def _place_prose(self, table: Table, next_line_number: int) -> None:
        """Rows follow it, so it is the header of another block, or else it is bad rows."""
        if self._in_header:
            table.headers[next_line_number] = [line for _, line in self._prose]
            self._blocks += 1
            if self._blocks <= MOST_WARNINGS:
                where = f"{self._label}, line {self._prose[0][0]}"
                self._warn(f"{where}: the headings come again; taken as a gap")
        else:
            table.rows.extend(self._layout.cells(line) for _, line in self._prose)
            table.line_numbers.extend(number for number, _ in self._prose)
        self._prose, self._in_header = [], False

    def _set_aside(self, line_number: int, line: str, cells: list[str]) -> bool:
        is_header_comment = self._in_header or line == self._header_comment
        if NO_CONTENT.fullmatch(line) or (COMMENT.match(line) and not is_header_comment):
            return True
        if SUMMARY.match(line) and len(self._totals) < LONGEST_FOOTER:
            self._totals.append(line_number)
            return True
        first = min(self._layout.values, default=0)
        is_prose = first >= len(cells) or kind_of(cells[first]) == "text" or COMMENT.match(line)
        if is_prose and len(self._prose) < LONGEST_FOOTER:
            self._prose.append((line_number, line[:OPENING_LINE_CHARACTERS]))
            self._in_header |= is_header_comment or _first_word(line) in self._header_words
            return True
        return False


def _first_word(line: str) -> str:
    word = re.match(r"\W*([^\W\d]+)", line[:200])
    return word[1] if word else ""


class BadRows:
    """Rows without a usable value. None is dropped in silence."""

    def __init__(self, opening: Table, settings: FileSettings) -> None:
        self._label, self._warn = opening.label, opening.warn
        self._skip = settings.skip_bad_rows
        self._count = 0

    def report(self, table: Table, row: int, column: int, expected: str) -> None:
        """Warns that the row is taken as a gap, or raises `InputError`."""
        cells = table.rows[row]
        cell = cells[column] if column < len(cells) else ""
        is_prose = len(cells[0].split()) > 1 and cells[0].strip()[0].isalpha()
        if cell.strip() and cell.strip() == table.headings[column]:
            problem = "the headings come again"
        elif cell.strip() or is_prose:
            problem = f"{quoted(cell if cell.strip() else cells[0])} is not {expected}"
            if not self._skip:
                advice = "correct that line, or add --skip-bad-rows to take such rows as gaps"
                raise table.error(row, f"{problem}; {advice}")
        else:
            problem = f"{table.column_name(column)} is empty"
        self._count += 1
        if self._count <= MOST_WARNINGS:
            self._warn(f"{table.error(row, problem)}; taken as a gap")

    def finish(self) -> None:
        if self._count > MOST_WARNINGS:
            self._warn(f"{self._label}: {self._count} rows in all were taken as gaps")


def read_table(data: bytes, label: str) -> Table:
    """The rows of a short text, without its titles, comments and footer."""
    lines = decode(data).split("\n")
    splitter = RowSplitter(label, find_layout(opening_of(lines, 0)[0], FileSettings()))
    table = splitter.push(lines)
    splitter.finish()
    return table
