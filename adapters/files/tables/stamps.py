"""Times written as on a clock, with or without a date."""

import math
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from monitor.arrays import Floats

DAY_S = 86_400
STAMP = re.compile(
    r"""[\s\['"]* (?P<date_first>[^:]*\d[T\s,_]+)??
    ((?P<hours>\d+):)? (?P<minutes>\d+) : (?P<seconds>\d\d([.,:]\d+)?)
    \s* (?P<half>[AP]M)? \s* (Z|UTC|GMT)? ([-+]\d\d:?\d\d)? (\s+[\d/.-]{8,10})? [\s\]'"]*""",
    re.VERBOSE | re.IGNORECASE,
)
DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{2,4}")
ISO_DATE = re.compile(r"\s*\d{4}-\d\d-\d\d[T ]")


def is_stamp(cell: str) -> bool:
    return bool(STAMP.fullmatch(cell) or DATE.fullmatch(cell.strip()))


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
    match = STAMP.fullmatch(cell)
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
