"""The time columns beside a column of intervals.

They come in two kinds. A beat clock keeps exact step with the intervals, so any slip is a gap. An
arrival clock says when a phone heard of each interval, so only a lasting slip is.
"""

import logging
import math
from datetime import timedelta

import numpy as np

from adapters.files.dropouts import SHORTEST_GAP_S
from adapters.files.tables.table import Table
from adapters.files.text_beats.columns import Column, TimeReader, empatica_start
from monitor.arrays import Floats

log = logging.getLogger("rrwatch")

ROUNDING_S = 0.0021
OWN_HEADINGS = {"time_s", "rr_ms", "status"}


class Clocks:
    def __init__(
        self, opening: Table, times: list[Column], rr_ms: Floats, sample_s: float | None
    ) -> None:
        """`rr_ms` has each opening row's interval, or NaN. `sample_s` is the unit, if samples."""
        self._label = opening.label
        self.origin = empatica_start(opening)
        self.is_given = self.origin is not None or {*opening.headings} >= OWN_HEADINGS
        """Whether the beat clock counts from the record's origin, and so gives each beat's time."""
        self._beat_clock: TimeReader | None = None
        self._arrival_clock: TimeReader | None = None
        self._marks_starts = False  # the beat clock times the start of each interval
        self._last_s = self._last_rr_s = math.nan
        self._first_arrival_s = self._last_arrival_s = math.nan
        for column in times:
            self._adopt(opening, column, rr_ms / 1000, sample_s)

    def _adopt(self, opening: Table, column: Column, rr_s: Floats, sample_s: float | None) -> None:
        unit_s = 1.0 if self.is_given else column.known_unit_s or _unit_s(column, rr_s, sample_s)
        if unit_s is None:
            return
        moment = column.first_moment(opening)
        if moment and moment.year > 1970 and not self.origin and 0 <= rr_s[0] < 1e6:
            self.origin = moment - timedelta(seconds=rr_s[0])
        steps_s = np.diff(TimeReader(column, unit_s).read(opening))
        # Phones make up exact stamps within a packet, so a time of day is never trusted so far.
        is_elapsed = not column.unix_unit_s and (not column.is_stamps or column.values[0] < 600)
        ends, starts = _keeps_step(steps_s, rr_s[1:]), _keeps_step(steps_s, rr_s[:-1])
        if self.is_given or (is_elapsed and (ends or starts)):
            if not self._beat_clock:
                self._beat_clock = TimeReader(column, unit_s)
                self._marks_starts = starts and not ends and not self.is_given
        elif not self._arrival_clock:
            self._arrival_clock = TimeReader(column, unit_s)

    def beat_times_s(self, table: Table) -> Floats:
        return (
            self._beat_clock.read(table) if self._beat_clock else np.full(len(table.rows), np.nan)
        )

    def arrivals_s(self, table: Table) -> Floats:
        if not self._arrival_clock:
            return np.full(len(table.rows), np.nan)
        arrival_s = self._arrival_clock.read(table)
        if len(known_s := arrival_s[~np.isnan(arrival_s)]):
            self._first_arrival_s = float(np.fmin(self._first_arrival_s, known_s[0]))
            self._last_arrival_s = float(known_s[-1])
        return arrival_s

    def gaps_s(self, time_s: Floats, rr_ms: Floats) -> Floats:
        """The gap before each interval by the beat clock, or NaN where there is none."""
        rr_s = np.concatenate(([self._last_rr_s], rr_ms / 1000))
        times_s = np.concatenate(([self._last_s], time_s))
        self._last_s, self._last_rr_s = float(times_s[-1]), float(rr_s[-1])
        steps_s = np.diff(times_s)
        slips_s = (steps_s - (rr_s[:-1] if self._marks_starts else rr_s[1:])).round(6)
        is_gap = (slips_s > SHORTEST_GAP_S) | (steps_s < 0)
        return np.where(is_gap, np.maximum(slips_s, 0), np.nan)

    def check_span(self, covered_s: float) -> None:
        """Logs that have a row a second, not a row a beat, repeat or skip intervals throughout."""
        span_s = self._last_arrival_s - self._first_arrival_s
        if abs(span_s - covered_s) > 10 + 0.05 * covered_s:
            log.warning(
                "%s: the intervals and gaps add up to %.0f s, but the time stamps span %.0f s; "
                "beats may be missing or repeated",
                *(self._label, covered_s, span_s),
            )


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
