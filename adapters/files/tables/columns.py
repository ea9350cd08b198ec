"""What is known of each column, from its heading and its first rows."""

import re
import unicodedata
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from itertools import chain, islice
from typing import Literal, NamedTuple

import numpy as np

from adapters.files import channels
from adapters.files.tables.cells import (
    DAY_S,
    DAY_ZERO,
    Midnights,
    kind_of,
    moment,
    number,
    numbers,
    parts_of,
    seconds,
)
from adapters.files.tables.preamble import RATE
from adapters.files.tables.table import Table
from monitor.arrays import Floats
from monitor.intake.numbers import MOST_TO_JUDGE, POSSIBLE, interval_unit, typical

Role = Literal[
    "other", "heart rate", "beat time", "time", "interval", "ecg", "ppg", "count", "rate", ""
]

# The first that matches a heading's words decides.
ROLES: tuple[tuple[Role, str], ...] = (
    ("rate", rf"^({RATE}|frequency|freq|rate hz|hz|sr|sfreq|srate)( in)?( hz)?$"),
    (
        "other",
        r"^digital |breath|\bresp|\batem|\brpm\b|\berror|\b(qtc?|pr|sdnn|rmssd|sd)\b|quality",
    ),
    ("heart rate", r"\b(bpm|lpm|spm)\b|\b(1|beats|s|уд) (per )?(min|мин)"),
    ("beat time", r"\b(beat|peak|r|qrs|r wave) ?(time|sample|loc|pos|ind)|\b(r ?)?peaks?\b"),
    (
        "interval",
        r"\b(r ?(to )?r|n ?n|p ?p|ibi)(i|s|is|ms|data|int\w*)?\b|interval|\binter ?beat"
        r"|beat to beat|heart period|odstep|интервал|間隔|间隔|间期|간격",
    ),
    ("other", r"\bhrv\b|variability"),
    (
        "heart rate",
        r"\b(hr|hf|fc|pulse?|pouls|pulso|syke|tetno|чсс|пульс)\b|heart ?rate|herzfreq|hartslag"
        r"|fre[cq]uen\w+ card|心拍|心率|심박",
    ),
    (
        "time",
        r"time|stamp|zeit|\b(t|ts|date|datum|temps|tiempo|tempo|tijd|tid|aika|czas|heure|hora)\b"
        r"|elapsed|since|clock|epoch|время|時間|時刻|时间|시간",
    ),
    (
        "count",
        r"^(beat|index|idx|n|no|nr|num|number|row|id|schlag|sample|n?seq|counter)( n\w*| index)?$",
    ),
)
UNITS = {
    "1/1024": r"\b1024\b",
    "ms": r"\b(ms|msecs?|msek|millis\w*|milis\w*|мс|rrms)\b|毫秒|ミリ秒",
    "us": r"\b([uμ]s|micros\w*)\b",
    "ns": r"\b(ns|nanos\w*)\b",
    "s": r"\b(s|secs?|sek|seg|se[ck][ou]nd\w*|segundos|с|сек)\b|秒",  # noqa: RUF001
    "min": r"\bmin(utes?)?\b",
    "h": r"\b(h|hours?)\b",
    "samples": r"\b(samples?|ind(ex|ices))\b",
    "mv": r"\bmv\b|millivolt",
    "uv": r"\b[uμ] ?v\b|microvolt",
    "v": r"\bv$|\bvolts?\b",
}

PART_HEADINGS = ("stream", "subject", "patient", "participant", "record", "recording")
MOST_COLUMNS = 64
FEWEST_IN_PACKET = 7  # more than the intervals that a strap sends at once
SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
UNIX_TIMES_S = (9e8, 4e9)  # 1998 to 2096
DAY_NUMBERS = (36_526, 73_051)  # 2000 to 2100


class Heading(NamedTuple):
    role: Role
    unit: str
    """A key of `UNITS`, `other`, or empty if none is given."""
    words: list[str]


def is_part_heading(text: str) -> bool:
    return text.casefold().removesuffix("id").strip(" _") in PART_HEADINGS


def read_heading(text: str) -> Heading:
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", text[:200]) if not "\u0300" <= c <= "\u036f"
    )
    plain = unicodedata.normalize("NFC", plain)
    # Words run together in rrMs, RRData and rr1, but not in mV or mSec.
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", plain)
    words = re.findall(r"[^\W\d_]+|\d+", spaced.casefold())
    joined = " ".join(words)
    role: Role = next((role for role, pattern in ROLES if re.search(pattern, joined)), "")
    if not role and not channels.BARE_LEAD.fullmatch(plain):
        kind = channels.kind_of(plain)
        role = kind if kind in ("ecg", "ppg") else ""
    unit = next((unit for unit, pattern in UNITS.items() if re.search(pattern, joined)), "")
    bracketed = re.search(r"[(\[]([^)\]]+)[)\]]\s*$", plain)
    if bracketed and (re.search(r"/\D|:", bracketed[1]) or not unit):
        unit = "other"
    return Heading(role, unit, words)


@dataclass(frozen=True, eq=False)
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
    per_row: float
    """How many values a cell holds, on average."""

    @property
    def is_packed(self) -> bool:
        return self.per_row >= FEWEST_IN_PACKET

    @property
    def is_flag(self) -> bool:
        return bool(np.isin(self.values, range(10)).all())

    @property
    def is_measured(self) -> bool:
        """Whether it could be a channel of a waveform."""
        is_signal = self.role in ("", "ecg", "ppg", "other") and self.words[:1] != ["digital"]
        is_one_a_row = self.filled > 0.9 and self.per_row == 1
        return is_signal and is_one_a_row and not self.is_time and not is_count(self.values)

    @property
    def is_time(self) -> bool:
        if self.role in ("time", "beat time") or self.is_stamps:
            return True
        is_unnamed = not self.role and not self.is_packed
        return is_unnamed and is_rising(self.values) and not is_count(self.values)

    @property
    def epoch_unit_s(self) -> float | None:
        """The length of its unit, if it counts from 1970, or counts days as spreadsheets do."""
        if self.is_stamps:
            return None
        if self._counts_days:
            return DAY_S
        middle, (first, last) = typical(self.values), UNIX_TIMES_S
        return next((unit for unit in (1, 1e-3, 1e-6, 1e-9) if first < middle * unit < last), None)

    @property
    def _counts_days(self) -> bool:
        """Were they seconds, the rows would come faster than any ECG's samples."""
        if not DAY_NUMBERS[0] < self.values[0] < DAY_NUMBERS[1] or not (self.values % 1).any():
            return False
        apart = min(len(self.values) - 1, 1000) // 2 or 1
        steps = (self.values[apart:] - self.values[:-apart]) / apart
        return self.unit not in ("s", "ms") and bool(len(steps) and 0 < np.median(steps) < 9e-5)

    @property
    def known_unit_s(self) -> float | None:
        return 1.0 if self.is_stamps else self.epoch_unit_s or SECONDS_PER.get(self.unit)

    def first_moment(self, table: Table) -> datetime | None:
        if self.epoch_unit_s == DAY_S:
            return DAY_ZERO + timedelta(seconds=round(self.values[0] * DAY_S, 3))
        if unit_s := self.epoch_unit_s:
            first_s = self.values[0] * unit_s
            return datetime.fromtimestamp(first_s, UTC) if 0 < first_s < UNIX_TIMES_S[1] else None
        return moment(table.cells(self.index)[0])


class TimeReader:
    """Reads a column of times in any number of batches. NaN where a cell is unreadable."""

    def __init__(self, column: Column, unit_s: float = 1.0) -> None:
        self._column = column
        self._unit_s = unit_s
        self._midnights = Midnights()

    def read(self, table: Table) -> Floats:
        cells = table.cells(self._column.index)
        if self._column.is_stamps:
            return self._midnights.unwrap(seconds(cells))
        return numbers(cells, self._column.thousands_below) * self._unit_s


def empatica_start(table: Table) -> datetime | None:
    """Empatica heads its first column with the Unix time from which it counts."""
    start_s = number(table.headings[0])
    is_start = UNIX_TIMES_S[0] < start_s < UNIX_TIMES_S[1]
    return datetime.fromtimestamp(start_s, UTC) if is_start else None


def describe_columns(table: Table, event: str = "") -> list[Column]:
    """Those that hold numbers or times. In a log of events, `event` says what the values are."""
    described = (_describe(table, n) for n in range(min(len(table.headings), MOST_COLUMNS)))
    columns = [column for column in described if column]
    values = [c for c in columns if not (c.role or c.is_time or is_count(c.values))]
    if event and len(values) == 1:
        role, unit, words = read_heading(event)
        named = replace(values[0], role=role, unit=values[0].unit or unit, words=words)
        columns[columns.index(values[0])] = replace(named, name=f"the rows of {event!r}")
    return columns


def _describe(table: Table, index: int) -> Column | None:
    cells = table.cells(index)
    filled = [cell for cell in cells if cell.strip() not in ("", "[]")]
    kinds = [kind_of(cell) for cell in filled[:40]]
    if kinds.count("text") > len(kinds) / 2 or is_part_heading(table.headings[index]):
        return None
    is_stamps = kinds.count("stamp") > kinds.count("number")
    role, unit, words = read_heading(table.headings[index])
    if not role and words[:1] == ["channel"] and "ambient" in map(str.casefold, table.headings):
        role = "ppg"  # Polar's optical sensors
    if index == 0 and empatica_start(table):
        role, unit = "time", "s"
    thousands_below, per_row = 0 if is_stamps else table.thousands_below(index), 1.0
    if is_stamps:
        values = Midnights().unwrap(seconds(filled))
    else:
        values = numbers(filled, thousands_below)
        # Among intervals, `812 798` is a list.
        is_list = np.isnan(values) | ((values > 1e5) & (role == "interval"))
        lists = {row: parts_of(filled[row]) or [""] for row in np.flatnonzero(is_list).tolist()}
        if any(len(items) > 1 and kind_of(filled[row]) == "number" for row, items in lists.items()):
            # Among lists, `12,345,678` is one too.
            each = [
                parts_of(cell) if row in lists or cell.count(",") > 1 else [str(values[row])]
                for row, cell in enumerate(filled)
            ]
            per_row = sum(map(len, each)) / len(each)
            values = numbers([*islice(chain(*each), MOST_TO_JUDGE)])
        else:
            values[[*lists]] = numbers([items[0] for items in lists.values()])
    if not len(values := values[abs(values) < 1e30]):
        return None
    if role in ("time", "beat time") and not is_stamps and _go_up_and_down_as_intervals(values):
        role = "interval"  # such as `Time between beats` or `Peak to peak`
    if words == ["sample"] and len(values) > 8 and not is_rising(values):
        role = ""  # such as `sample`, over the samples themselves
    name, share = table.column_name(index), len(filled) / len(cells)
    return Column(
        index, name, role, unit, words, is_stamps, thousands_below, values, share, per_row
    )


def _go_up_and_down_as_intervals(values: Floats) -> bool:
    falls = np.diff(values) < 0
    return falls.sum() > max(2, len(falls) / 5) and interval_unit(values) is not None


def is_count(values: Floats) -> bool:
    return len(values) > 1 and bool((np.diff(values) == 1).mean() > 0.9)


def is_rising(values: Floats) -> bool:
    """Whether they run on as times do. A few intervals in a row may rise too."""
    steps = np.diff(values)
    if len(values) < 3 or (steps >= 0).mean() < 0.85 or (steps > 0).mean() < 0.3:
        return False
    in_seconds = interval_unit(steps) == "s" and bool((values % 1).any())
    if len(values) < 5 and not in_seconds:
        return bool((steps > 0).all() and not 0 < values[0] <= POSSIBLE["ms"][1])
    all_intervals = any(low <= values[0] <= values[-1] <= high for low, high in POSSIBLE.values())
    return not all_intervals or (in_seconds and values[0] > POSSIBLE["s"][1])
