"""Writes CSV in which users' text stays in its cell, and stays text in a spreadsheet."""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from types import SimpleNamespace

# A spreadsheet runs a cell that opens with one of these. It may also split cells at a semicolon or
# a tab, depending on its language, so those count as openings too.
FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@])")


def as_text(text: str) -> str:
    """`text`, with an apostrophe before anything that a spreadsheet would take for a formula."""
    return FORMULA_START.sub(r"\1'", text)


def as_cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    if isinstance(value, bool):
        return str(value).lower()
    return as_text(value) if isinstance(value, str) else value


def table_lines(rows: Iterable[Iterable[object]]) -> Iterator[str]:
    """Of any values. NaN leaves its cell empty."""
    return csv_lines([as_cell(value) for value in row] for row in rows)


def csv_lines(rows: Iterable[Iterable[object]]) -> Iterator[str]:
    """Each ends in LF. `csv` is told CRLF, as it quotes a CR only if its line ending has one."""
    return map(csv.writer(SimpleNamespace(write=lambda line: f"{line[:-2]}\n")).writerow, rows)
