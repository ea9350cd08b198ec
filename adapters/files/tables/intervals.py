"""Reads a column of intervals, and the clocks beside it. The intake finds the gaps from those."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from datetime import timedelta
from itertools import pairwise

import numpy as np

from adapters.files.settings import FileSettings
from adapters.files.tables.cells import numbers, parts_of
from adapters.files.tables.columns import Column, TimeReader, empatica_start
from adapters.files.tables.rows import flagged
from adapters.files.tables.table import BadRows, Table
from monitor.arrays import Bools, Floats, Ints
from monitor.errors import InputError
from monitor.feed import Beats, Decoded, Gap, RawIntervals, Signal
from monitor.intake.limits import SHORTEST_GAP_S
from monitor.intake.numbers import POSSIBLE, USUAL, could_be_heart_rate, interval_unit, typical
from monitor.units import Unit, to_ms

LARGEST_VALUE = 1e15  # short of what would overflow in a change of unit
LISTED_MS = (100, 10_000)  # the items of a list must be like intervals, or it is something else
MOST_CELLS = 100_000  # in a row
ROUNDING_S = 0.0021
OWN_HEADINGS = {"time_s", "rr_ms", "status"}
OPTICAL_WORDS = {"pp", "ppi", "ppg", "bvp", "systolic"}
MISSING = "beats are missing from the file"
DOUBTED = Signal("poor", "the file marks these beats as unreliable")
FIXES = {"waveform": "for a waveform add --rate HZ, and for intervals --unit ms or s"}


class BeatReader(ABC):
    """What intervals and beat times have in common: rows that are lost leave gaps."""

    def __init__(self, opening: Table, column: Column, settings: FileSettings) -> None:
        self._index, self._settings = column.index, settings
        self._is_optical = bool(OPTICAL_WORDS & {*column.words} or empatica_start(opening))
        self._bad_rows = BadRows(opening, settings)
        self._lost_s = math.nan  # a gap that no interval has followed yet
        self._is_poor = False

    def push(self, table: Table) -> list[Decoded]:
        return [item for header, rows in table.blocks() for item in self._block(rows, bool(header))]

    def finish(self) -> list[Decoded]:
        self._bad_rows.finish()
        return [] if math.isnan(self._lost_s) else [Gap(MISSING, self._lost_s)]

    @abstractmethod
    def _block(self, table: Table, is_new: bool) -> Iterable[Decoded]: ...

    def _gaps_s(self, rr_ms: Floats, is_lost: Bools) -> Floats:
        """The time that was lost before each interval, or NaN."""
        gaps_s = np.full(len(rr_ms), np.nan)
        follows_loss = np.concatenate(([not math.isnan(self._lost_s)], is_lost))[:-1]
        for beat in np.flatnonzero(is_lost | follows_loss):
            if is_lost[beat]:
                self._lost_s = float(np.nansum([self._lost_s, rr_ms[beat] / 1000]))
            else:
                gaps_s[beat], self._lost_s = self._lost_s, math.nan
        return gaps_s

    def _runs(self, gaps_s: Floats, is_poor: Bools) -> Iterator[slice | Gap | Signal]:
        """Cuts a batch of intervals at each gap and each change of signal quality."""
        changes = np.diff(is_poor, prepend=self._is_poor)
        edges = np.flatnonzero(changes | ~np.isnan(gaps_s)).tolist()
        for begin, end in pairwise(sorted({0, *edges, len(gaps_s)})):
            if not math.isnan(gaps_s[begin]):
                yield Gap(MISSING, float(gaps_s[begin]))
            if changes[begin]:
                self._is_poor = bool(is_poor[begin])
                yield DOUBTED if self._is_poor else Signal("good")
            yield slice(begin, end)


class IntervalReader(BeatReader):
    af_spans_s = None

    def __init__(
        self, opening: Table, column: Column, times: list[Column], settings: FileSettings
    ) -> None:
        super().__init__(opening, column, settings)
        self._width = _width(opening, column.index)
        where = f"{opening.label}, {column.name}" if any(opening.headings[1:]) else opening.label
        values = column.values
        if column.unit == "ms" and values.min() >= 1:  # a slow heart's may all be like 1,023
            values = np.where((values < 10) & (values % 1 > 0), values * 1000, values)
        stated = "ms" if _is_named_ms(column) else column.unit
        self.unit = settle_unit(values, where, stated, settings)
        self.source = f"{opening.label}: intervals in {unit_in_words(self.unit, settings)}"
        if len(opening.headings) > 1 or opening.headings[0]:
            self.source += f", from {column.name}"
        # Whatever the other rows are like, 1,023 ms is a second and not a thousandth of one.
        self._thousands_below = 0 if self.unit == "s" else 100 if column.thousands_below else 10
        # A log with a row for each packet or sample leaves the cell empty when no beat came.
        is_packets = self._width < max(map(len, opening.rows)) or column.per_row > 1
        self._is_sparse = bool(times) and (
            is_packets or (column.filled < 0.75 and len(opening.rows) >= 8)
        )

        sample_s = 1 / settings.rate_hz if settings.rate_hz else None
        alone_ms, is_unusual = self._one_a_row(opening)
        alone_ms[is_unusual] = np.nan
        self._clocks = Clocks(opening, times, alone_ms / 1000, sample_s)
        self.origin = self._clocks.origin
        self._last_time_s = math.nan

    def _block(self, table: Table, is_new: bool) -> Iterator[Decoded]:
        if is_new:
            self._lost_s = float(np.nan_to_num(self._lost_s))
        rr_ms, row_of = self._intervals(table)
        is_lost = np.isnan(rr_ms) | flagged(table, "not a beat")[row_of]
        stated_s = np.where(flagged(table, "after a gap")[row_of], 0, np.nan)
        gaps_s = np.fmax(self._gaps_s(rr_ms, is_lost), stated_s)
        rr_ms, row_of, gaps_s = rr_ms[~is_lost], row_of[~is_lost], gaps_s[~is_lost]
        beat_s, logged_s = self._clocks.read(table, row_of, rr_ms / 1000)
        time_s = beat_s if self._clocks.is_given else None
        if time_s is not None:
            gaps_s = np.fmax(gaps_s, self._stated_gaps_s(table, row_of, time_s, rr_ms))
        for run in self._runs(gaps_s, flagged(table, "poor")[row_of]):
            if not isinstance(run, slice):
                yield run
            elif time_s is not None:
                yield Beats(rr_ms[run], time_s[run], optical=self._is_optical)
            else:
                yield RawIntervals(
                    rr_ms[run],
                    optical=self._is_optical,
                    beat_s=None if beat_s is None else beat_s[run],
                    logged_s=None if logged_s is None else logged_s[run],
                    fixes=FIXES,
                    checked=self._settings.unit is not None,
                )

    def _stated_gaps_s(self, table: Table, row_of: Ints, time_s: Floats, rr_ms: Floats) -> Floats:
        """Where the file gives each beat's time from its origin, those times are kept."""
        steps_s = np.diff(time_s, prepend=self._last_time_s)
        for row in row_of[~(time_s >= 0) | (steps_s < 0)][:1]:
            raise table.error(row, "its time is missing, or runs backwards; correct it")
        self._last_time_s = float(time_s[-1]) if len(time_s) else self._last_time_s
        slips_s = (steps_s - rr_ms / 1000).round(6)
        return np.where(slips_s > SHORTEST_GAP_S, slips_s, np.nan)

    def _to_ms(self, cells: list[str]) -> Floats:
        values = numbers(cells, self._thousands_below)
        values[(values < 0) | (values > LARGEST_VALUE)] = np.nan
        return to_ms(values, self.unit, self._settings.rate_hz) + 0.0  # -0 becomes 0

    def _one_a_row(self, table: Table) -> tuple[Floats, Bools]:
        """Each row's cell as one interval, and the rows that need a closer look."""
        rr_ms = self._to_ms(table.cells(self._index))
        width = self._width
        is_wide = [len(row) > width and any(row[width:]) for row in table.rows]
        return rr_ms, ~(rr_ms < LISTED_MS[1]) | np.array(is_wide, np.bool_)

    def _intervals(self, table: Table) -> tuple[Floats, Ints]:
        """Every interval, with NaN for a bad row, and the row that each is from."""
        rr_ms, is_unusual = self._one_a_row(table)
        unusual = np.flatnonzero(is_unusual).tolist()
        found = {row: self._row_ms(table, row, rr_ms[row]) for row in unusual}
        counts = np.ones(len(rr_ms), np.int64)
        counts[[*found]] = [len(each) for each in found.values()]
        row_of = np.repeat(np.arange(len(rr_ms)), counts)
        rr_ms = rr_ms[row_of]
        rr_ms[is_unusual[row_of]] = [value for each in found.values() for value in each]
        return rr_ms, row_of

    def _row_ms(self, table: Table, row: int, alone_ms: float) -> list[float]:
        """A row may hold several intervals: as a list in the cell, or in cells past the last."""
        cells, width = table.rows[row][:MOST_CELLS], self._width
        extra = [cell for cell in cells[width:] if any(map(str.isdigit, cell))]
        parts = parts_of("".join(cells[self._index : self._index + 1]))
        if self._index == width - 1:
            parts += extra
        # The first few settle it for most of what is not a list, however long.
        is_list = parts and len(cells) < MOST_CELLS and _are_listed(self._to_ms(parts[:100]))
        if is_list and _are_listed(listed_ms := self._to_ms(parts)):
            return list(listed_ms)
        if extra and self._index == width - 1 and not np.isnan(numbers(extra)).all():
            raise table.error(
                row,
                f"it has {len(table.rows[row])} cells, where the table has {width}; "
                "put quotes around numbers with a comma in them"
                + ("" if self._settings.separator else ", or state the --separator"),
            )
        if not math.isnan(alone_ms):
            return [alone_ms]
        if self._is_sparse and not parts:
            return []
        self._bad_rows.report(table, row, self._index, "an interval")
        return [math.nan]


class Clocks:
    """A beat clock keeps exact step with the intervals. A logger's says when it heard of each."""

    def __init__(
        self, opening: Table, times: list[Column], rr_s: Floats, sample_s: float | None
    ) -> None:
        """`rr_s` has each opening row's interval, or NaN. `sample_s` is the unit, if samples."""
        self.origin = empatica_start(opening)
        self.is_given = self.origin is not None or {*opening.headings} >= OWN_HEADINGS
        """Whether the beat clock counts from the record's origin, and so gives each beat's time."""
        self._beat_clock: TimeReader | None = None
        self._logger_clock: TimeReader | None = None
        self._marks_starts = False  # the beat clock times the start of each interval
        for column in times:
            self._adopt(opening, column, rr_s, sample_s)

    def read(self, table: Table, row_of: Ints, rr_s: Floats) -> tuple[Floats | None, Floats | None]:
        """Each interval's end by the beat clock, and its time by the logger's."""
        beat_s = logged_s = None
        if self._beat_clock:
            beat_s = self._beat_clock.read(table)[row_of] + (rr_s if self._marks_starts else 0)
        if self._logger_clock:
            logged_s = self._logger_clock.read(table)[row_of]
        return beat_s, logged_s

    def _adopt(self, opening: Table, column: Column, rr_s: Floats, sample_s: float | None) -> None:
        unit_s = 1.0 if self.is_given else column.known_unit_s or _unit_s(column, rr_s, sample_s)
        if unit_s is None:
            return
        moment = column.first_moment(opening)
        if moment and moment.year > 1970 and not self.origin and 0 <= rr_s[0] < 1e6:
            self.origin = moment - timedelta(seconds=rr_s[0])
        steps_s = np.diff(TimeReader(column, unit_s).read(opening))
        # Phones compute stamps from the intervals, so a time of day is never a beat clock.
        is_elapsed = not column.epoch_unit_s and (not column.is_stamps or column.values[0] < 600)
        ends, starts = _keeps_step(steps_s, rr_s[1:]), _keeps_step(steps_s, rr_s[:-1])
        if self.is_given or (is_elapsed and (ends or starts)):
            if not self._beat_clock:
                self._beat_clock = TimeReader(column, unit_s)
                self._marks_starts = starts and not ends and not self.is_given
        elif not self._logger_clock:
            self._logger_clock = TimeReader(column, unit_s)


def settle_unit(values: Floats, where: str, stated: str, settings: FileSettings) -> Unit:
    """`stated` is the unit that the file gives, if any. The user's goes before it."""
    if settings.unit == "samples" or (settings.unit and not could_be_heart_rate(values)):
        return settings.unit
    if stated == "1/1024":
        if settings.rate_hz == 1024:
            return "samples"
        raise InputError(f"{where} is in Bluetooth's 1/1024 s; add --unit samples --rate 1024")
    if stated == "samples":
        if settings.rate_hz is None:
            raise InputError(f"{where} counts samples; add --rate HZ")
        return "samples"
    middle = typical(values)
    unit = interval_unit(values, POSSIBLE if stated in ("s", "ms") else USUAL)
    if unit and stated in ("s", "ms") and stated != unit:
        raise InputError(
            f"{where} is headed {stated}, but values around {middle:g} would be in {unit}; "
            "say which is right with --unit"
        )
    if unit:
        return unit
    rate = "" if settings.rate_hz else " --rate HZ"
    as_samples = f"{'change the unit to' if settings.unit else 'add --unit'} samples{rate}"
    if could_be_heart_rate(values):
        raise InputError(
            f"{where}: values around {middle:g} look like heart rate in bpm, which cannot stand "
            "in for beat-to-beat intervals; export the RR intervals, or if these are sample "
            f"counts, {as_samples}"
        )
    seen = "negative values" if (values < 0).any() else f"values around {middle:g}"
    raise InputError(
        f"{where}: {seen} are not intervals in seconds or ms; for sample counts {as_samples}, "
        f"for a waveform --signal ecg or ppg{rate}, or else state the --unit"
    )


def unit_in_words(unit: Unit, settings: FileSettings) -> str:
    return {"s": "seconds", "ms": "ms"}.get(unit) or f"samples at {settings.rate_hz:g} Hz"


def _are_listed(rr_ms: Floats) -> bool:
    return bool(((rr_ms >= LISTED_MS[0]) & (rr_ms <= LISTED_MS[1])).all())


def _unit_s(column: Column, rr_s: Floats, sample_s: float | None) -> float | None:
    """The unit in which the column advances about as fast as the intervals add up."""
    span = min(4, len(column.values) - 1)
    if span < 1 or np.isnan(rr_s).all():
        return None
    step = np.median(column.values[span:] - column.values[:-span]) / span
    rr = np.nanmedian(rr_s) * np.mean(~np.isnan(rr_s))
    units_s = (sample_s or 1, 1, 1e-3, 1e-6, 1e-9)
    return next((unit_s for unit_s in units_s if 0.5 * rr < step * unit_s < 20 * rr), None)


def _keeps_step(steps_s: Floats, rr_s: Floats) -> bool:
    slips_s = (steps_s - rr_s)[steps_s >= 0]
    runs_early = (slips_s < -SHORTEST_GAP_S).any()
    return (abs(slips_s) < ROUNDING_S).sum() > len(slips_s) / 2 and not runs_early


def _width(opening: Table, index: int) -> int:
    """Cells with no heading after the intervals' own may be more of them, or parts of one."""
    is_ragged = len({len(row) for row in opening.rows}) > 1
    if (opening.headings[index] or is_ragged) and not any(opening.headings[index + 1 :]):
        following = (cell.strip() for row in opening.rows for cell in row[index + 1 :])
        if any(re.fullmatch(r"\d{3,4}(\.\d+)?|\d\.\d{3,}", cell) for cell in following):
            return index + 1
    return len(opening.headings)


def _is_named_ms(column: Column) -> bool:
    """Under a heading such as `RR`, the 280 ms of hard exercise need no unit."""
    is_in_range = interval_unit(column.values, POSSIBLE) == "ms"
    return column.role == "interval" and not column.unit and is_in_range
