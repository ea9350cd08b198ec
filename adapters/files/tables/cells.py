"""What a cell holds: a number, a time, or a list, as people and spreadsheets write them."""

import math
import re
import unicodedata
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Literal

import numpy as np

from monitor.arrays import Floats

Kind = Literal["number", "stamp", "blank", "missing", "text"]

LONGEST_NUMBER = 100  # in characters; so is the longest time
NO_VALUE = re.compile(
    r"[-+]?(nan|inf(inity)?|∞)|n[/.]?a\.?|null|none|nil|#n/?[av]|#[a-z/0]+[!?]|#{3,}|[-?!]{1,2}",
    re.IGNORECASE,
)
LIST_MARKS = re.compile(r"[\s;|\[\]()]+|,\s+", re.ASCII)  # a no-break space is in a number

UNIT = re.compile(r"(?<=\d)\s*(ms(ec)?|s(ec)?|[mμu]v|bpm)$", re.IGNORECASE)
PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
# One mark, then three digits: it may be a decimal mark or a thousands separator.
EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")

DAY_S = 86_400
DAY_ZERO = datetime(1899, 12, 30)  # spreadsheets count days from here
STAMP = re.compile(
    r"""[\s\['"]* (?P<date_first>[^:]*\d[T\s,_]+)??
    ((?P<hours>\d+):)? (?P<minutes>\d+) : (?P<seconds>\d\d([.,:]\d+)?)
    \s* (?P<half>[AP]M)? \s* (Z|UTC|GMT)? ([-+]\d\d:?\d\d)? (\s+[\d/.-]{8,10})? [\s\]'"]*""",
    re.VERBOSE | re.IGNORECASE,
)
DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{2,4}")
ISO_DATE = re.compile(r"\s*\d{4}-\d\d-\d\d[T ]")


def kind_of(cell: str) -> Kind:
    text = cell.strip()
    if not text:
        return "blank"
    if text[:LONGEST_NUMBER].isdecimal() or not math.isnan(number(text)):
        return "number"
    if NO_VALUE.fullmatch(text):
        return "missing"
    if len(text) <= LONGEST_NUMBER and (STAMP.fullmatch(text) or DATE.fullmatch(text)):
        return "stamp"
    parts = parts_of(text[:1000])[:20]
    if all(not math.isnan(number(part)) for part in parts) and (parts or text == "[]"):
        return "number" if parts else "blank"
    return "text"


def parts_of(cell: str) -> list[str]:
    """The items of a cell that holds a list, such as `812 798` or `[812, 798]`."""
    if "[" in cell or cell.count(",") > 1:
        cell = cell.replace(",", " ")
    return [part for part in LIST_MARKS.split(cell) if part]


def number(cell: str, thousands_below: float = 0) -> float:
    """NaN if the cell is no number. `1,023` is 1023 if 1.023 is under `thousands_below`."""
    if len(cell := cell.strip()) > LONGEST_NUMBER:
        return math.nan
    text = UNIT.sub("", unicodedata.normalize("NFKC", cell)).replace("\u2212", "-")
    if PLAIN.fullmatch(text):
        value = float(text.replace(",", "."))
        if abs(value) < thousands_below and EITHER.fullmatch(text):
            return float(round(value * 1000))
        return value if math.isfinite(value) else math.nan
    if grouped := GROUPED.fullmatch(text):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    return math.nan


def numbers(cells: Sequence[str], thousands_below: float = 0) -> Floats:
    """`number` of each cell."""
    with suppress(ValueError):  # nearly every column takes this way, which is much faster
        text = "\n".join(cells).replace(",", ".").replace("_", "?")
        values = np.array(text.split("\n") if cells else [], np.float64)
        is_unsure = ~np.isfinite(values) | (abs(values) < thousands_below)
        for index in np.flatnonzero(is_unsure).tolist():
            values[index] = number(cells[index], thousands_below)
        return values
    return np.array([number(cell, thousands_below) if cell else math.nan for cell in cells])


def has_thousands(cells: Sequence[str]) -> bool:
    """Whether the other cells of a column show that those like `1,023` are in thousands."""
    texts = [cell.strip() for cell in cells]
    unsure = [text for text in texts if EITHER.fullmatch(text)]
    if not unsure:
        return False
    mark = unsure[0][-4]
    sure = [text for text in texts if not EITHER.fullmatch(text) and not math.isnan(number(text))]
    if marked := [text for text in sure if mark in text]:
        return not any(PLAIN.fullmatch(text) for text in marked)
    # Read 1,023 as 1023 if the other cells are like 797, and as 1.023 if they are like 1.
    sizes = [size for text in sure if (size := abs(number(text)))]
    is_large = sum(size >= 100 for size in sizes) > len(sizes) / 20
    return is_large and min(abs(number(text)) for text in unsure) < 5


def seconds(cells: Sequence[str]) -> Floats:
    """Seconds since 1970 for ISO 8601, else since midnight: 01/02 could be either of two days.

    NaN where a cell is no time, or is a date and time without seconds.
    """
    if cells and ISO_DATE.match(cells[0]) and cells[0].count(":") > 1:
        with suppress(ValueError, Warning), warnings.catch_warnings(action="error"):
            moments = np.array(cells, "datetime64[us]")
            return np.where(np.isnat(moments), np.nan, moments.astype(np.int64) / 1e6)
    return np.array([_seconds(cell) for cell in cells], np.float64)


def moment(cell: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(cell.strip()) if ISO_DATE.match(cell) else None
    return None


def _seconds(cell: str) -> float:
    if cell.count(":") > 1 and (when := moment(cell)):
        return when.replace(tzinfo=when.tzinfo or UTC).timestamp()
    match = STAMP.fullmatch(cell[:LONGEST_NUMBER])
    if not match or (match["hours"] is None and (match["date_first"] or match["half"])):
        return math.nan
    hours = float(match["hours"] or 0)
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].upper() == "PM")
    second = float(match["seconds"].replace(",", ".").replace(":", "."))
    return hours * 3600 + float(match["minutes"]) * 60 + second


class Midnights:
    """Makes times of day count on past midnight, in any number of batches."""

    # A step back of an hour is the end of summer time. One of hours is the next day.
    LONGEST_STEP_BACK_S = 7200

    def __init__(self) -> None:
        self._last_s = math.nan
        self._days = 0

    def unwrap(self, time_s: Floats) -> Floats:
        known = np.flatnonzero(time_s < DAY_S)
        if not len(known):
            return time_s
        steps_s = np.diff(time_s[known], prepend=self._last_s)
        forward = steps_s < -self.LONGEST_STEP_BACK_S
        back = steps_s > DAY_S - self.LONGEST_STEP_BACK_S
        days = self._days + forward.cumsum() - back.cumsum()
        self._last_s, self._days = float(time_s[known[-1]]), int(days[-1])
        unwrapped_s = time_s.copy()
        unwrapped_s[known] += days * DAY_S
        return unwrapped_s
