"""Finds where beats are missing from a log, by comparing the intervals with the clocks beside them.

A beat clock keeps exact step with the intervals, so any slip is a gap. A logger's clock says when
it heard of each interval, so only a lasting slip is. Unlike a live stream, a log can wait and see.
"""

import math
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.arrays import Floats
from monitor.feed import Beats, Gap, Signal
from monitor.intake.limits import LATEST_S, LONGEST_GAP_S, SHORTEST_GAP_S
from monitor.warn_once import WarnOnce

REASON = "beats are missing from the file"
STEADY_S = 0.02
ROWS_BEFORE, ROWS_AFTER = 32, 16
RR_MS, BEAT_S, LOGGED_S = range(3)
# Clocks agree more closely than this. Bluetooth's 1/1024 s, taken for ms, are 2.4% out.
RATE_ERROR = 0.01


class Dropouts:
    """The result does not depend on how the rows are batched.

    A row's lag is its logged time less the sum of the intervals so far. Late delivery raises the
    lag for a moment, and lost beats raise it for good. So after a rise, rows are held back until
    there are enough to tell which it was.
    """

    def __init__(self, warn: WarnOnce, optical: bool) -> None:
        self.stamp_s = math.nan
        """The last row's, by the better of its clocks."""
        self._warn = warn
        self._optical = optical
        self._held = np.empty((0, 3))
        self._marks: dict[int, list[Gap | Signal]] = {}
        """What comes before each held row."""
        self._sum_ms = 0.0
        self._beat_s = math.nan
        self._lags_s = np.full(ROWS_BEFORE, np.nan)
        self._first_lag_s = math.nan
        self._gaps_s = 0.0

    def push(
        self, rr_ms: Floats, beat_s: Floats | None, logged_s: Floats | None
    ) -> list[Beats | Gap | Signal]:
        rows = np.full((len(rr_ms), 3), np.nan)
        for column, values in enumerate((rr_ms, beat_s, logged_s)):
            rows[:, column] = np.nan if values is None else values
        rows[~np.isfinite(rows)] = np.nan
        self.stamp_s = float(rows[-1, LOGGED_S if beat_s is None else BEAT_S])
        self._held = np.concatenate((self._held, rows))
        return self._release(is_last=False)

    def mark(self, mark: Gap | Signal) -> list[Beats | Gap | Signal]:
        """It waits for the next row, whose clocks may give a gap its length."""
        self._marks.setdefault(len(self._held), []).append(mark)
        return []

    def finish(self) -> list[Beats | Gap | Signal]:
        items = self._release(is_last=True) + self._marks.pop(0, [])
        self._compare_totals()
        return items

    def _release(self, is_last: bool) -> list[Beats | Gap | Signal]:
        rows = self._held
        sums_ms = np.concatenate(([self._sum_ms], rows[:, RR_MS])).cumsum()
        lags_s = np.concatenate((self._lags_s, rows[:, LOGGED_S] - sums_ms[1:] / 1000))
        rises_s, ready = _lasting_rises(lags_s, is_last)
        slips_s, ready = self._slips(rows, ready, is_last)
        if math.isnan(self._first_lag_s) and len(known_s := lags_s[~np.isnan(lags_s)]):
            self._first_lag_s = float(known_s[0])
        items = self._items(rows[:ready, RR_MS], rises_s | slips_s)
        self._held, self._sum_ms = rows[ready:], float(sums_ms[ready])
        self._marks = {row - ready: marks for row, marks in self._marks.items() if row >= ready}
        self._lags_s = lags_s[ready : ready + ROWS_BEFORE]
        return items

    def _slips(self, rows: Floats, ready: int, is_last: bool) -> tuple[dict[int, float], int]:
        """The gap before each row that has one by the beat clock, and how many rows are settled."""
        beat_s = np.concatenate(([self._beat_s], rows[:, BEAT_S]))
        steps_s = np.diff(beat_s)
        slips_s = (steps_s - rows[:, RR_MS] / 1000).round(6)
        gaps_s, stray = {}, -1
        for row in np.flatnonzero((abs(slips_s) > SHORTEST_GAP_S)[:ready]).tolist():
            if row == stray + 1 and row:
                continue
            if row == len(rows) - 1 and not is_last:
                ready = row
            elif row < len(rows) - 1 and abs(slips_s[row] + slips_s[row + 1]) <= SHORTEST_GAP_S:
                stray = row  # one wrong stamp, which the next puts right
                beat_s[row + 1] -= slips_s[row]
            elif slips_s[row] > 0 or steps_s[row] < 0:
                gaps_s[row] = max(float(slips_s[row]), 0.0)
        self._beat_s = float(beat_s[ready])
        return gaps_s, ready

    def _items(self, rr_ms: Floats, gaps_s: dict[int, float]) -> list[Beats | Gap | Signal]:
        edges = {row for row in (0, *gaps_s, *self._marks) if row < len(rr_ms)}
        items: list[Beats | Gap | Signal] = []
        for begin, end in pairwise([*sorted(edges), len(rr_ms)]):
            marks = self._marks.get(begin, [])
            if begin in gaps_s:
                stated = [mark.reason for mark in marks if isinstance(mark, Gap)]
                gap = Gap(stated[0] if stated else REASON, self._believable_s(gaps_s[begin]))
                marks = [gap, *(mark for mark in marks if not isinstance(mark, Gap))]
                self._gaps_s += gaps_s[begin]
            else:
                self._gaps_s += sum(mark.duration_s for mark in marks if isinstance(mark, Gap))
            items += [*marks, Beats(rr_ms[begin:end].copy(), optical=self._optical)]
        return items

    def _believable_s(self, gap_s: float) -> float:
        if gap_s <= LONGEST_GAP_S:
            return gap_s
        self._warn("clock", f"the time stamps jump by {gap_s / 86_400:,.0f} days; that is left out")
        return 0.0

    def _compare_totals(self) -> None:
        lags_s = self._lags_s[~np.isnan(self._lags_s)]
        if len(lags_s) < 2:
            return
        covered_s = self._sum_ms / 1000 + self._gaps_s
        excess_s = self._gaps_s + self._first_lag_s - float(lags_s[-1])
        noise_s = min(10 * float(np.median(np.abs(np.diff(lags_s)))) + SHORTEST_GAP_S, LATEST_S)
        sums = f"add up to {covered_s:.0f} s, but the time stamps span {covered_s - excess_s:.0f} s"
        # Logs that have a row a second, not a row a beat, repeat or skip intervals throughout.
        if abs(excess_s) > 2 * LATEST_S + 0.05 * covered_s:
            self._warn("span", f"the intervals and gaps {sums}; beats may be missing or repeated")
        elif excess_s > noise_s + RATE_ERROR * covered_s:
            self._warn(
                "span",
                f"the intervals outrun their time stamps by {excess_s / (covered_s - excess_s):.1%}"
                f": they {sums}. Bluetooth's 1/1024 s, taken for ms, would by 2.4%",
            )


def _lasting_rises(lags_s: Floats, is_last: bool) -> tuple[dict[int, float], int]:
    """The gap before each row that has one by the logger's clock, and how many rows are settled."""
    highest_s = np.fmax.reduce(sliding_window_view(lags_s, ROWS_BEFORE), axis=1)[:-1]
    gaps_s: dict[int, float] = {}
    for row in np.flatnonzero(lags_s[ROWS_BEFORE:] - highest_s > SHORTEST_GAP_S).tolist():
        before_s = lags_s[row : row + ROWS_BEFORE]
        after_s = lags_s[row + ROWS_BEFORE :][:ROWS_AFTER]
        if after_s[0] - highest_s[row] <= _allowance_s(before_s):
            continue
        if len(after_s) < ROWS_AFTER and not is_last:
            return gaps_s, row
        allowance_s = max(_allowance_s(before_s), _allowance_s(after_s))
        if (rise_s := np.nanmin(after_s) - highest_s[row]) > allowance_s:
            gaps_s[row] = round(float(rise_s) + _jitter_s(before_s), 3)
    return gaps_s, len(highest_s)


def _allowance_s(lags_s: Floats) -> float:
    """Stamps that keep step with the intervals show even one lost beat."""
    is_steady = len(lags_s) >= ROWS_AFTER and np.ptp(lags_s[-ROWS_AFTER:]) < STEADY_S
    return SHORTEST_GAP_S if is_steady else LATEST_S


def _jitter_s(lags_s: Floats) -> float:
    """How much later than the promptest of the last few rows the latest of them came."""
    recent_s = lags_s[~np.isnan(lags_s)][-8:]
    return float(np.nanmax(lags_s) - recent_s.min()) if np.ptp(recent_s) < LATEST_S else 0.0
