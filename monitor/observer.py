"""Everything that is measured on a stream before any threshold is applied."""

from typing import NamedTuple

import numpy as np

from monitor.alerts.rule import Observations
from monitor.arrays import Bools, Floats, Ints
from monitor.rhythm.scorer import RhythmScorer
from monitor.settings import EngineSettings
from monitor.sliding_window import SlidingWindow, Step
from monitor.timeline import Intervals

# The signal is poor from when 12 of the last 30 intervals are out of range, until only 3 are.
RECENT_INTERVALS, REJECTED_TO_RAISE, REJECTED_TO_CLEAR = 30, 12, 3

NO_WINDOWS = (np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty(0))


class Observed(NamedTuple):
    steps: list[Step]
    too_many_rejected: Bools
    observations: Observations


class Observer:
    STATE = ("_scorer", "_recently_rejected", "too_many_rejected")

    def __init__(self, settings: EngineSettings) -> None:
        self.window = SlidingWindow(settings)
        self.too_many_rejected = False
        self._scorer = RhythmScorer() if settings.rhythm.enabled else None
        self._recently_rejected = 0  # one bit to an interval

    def observe(self, intervals: Intervals) -> Observed:
        steps = self.window.advance(intervals)
        too_many_rejected = self._count_rejected(intervals.in_range)
        log_odds = self._score(intervals, suspended=intervals.poor | too_many_rejected)
        windows = _window_columns(steps, too_many_rejected) if steps else NO_WINDOWS
        observations = Observations(intervals.time_s, log_odds, *windows)
        return Observed(steps, too_many_rejected, observations)

    def _score(self, intervals: Intervals, suspended: Bools) -> Floats:
        if self._scorer is None:
            return np.full(len(suspended), np.nan)
        log_odds = self._scorer.push(intervals.rr_ms, intervals.after_gap | suspended)
        log_odds[log_odds == 0] = np.nan  # the scorer's mark for a beat that it passed over
        return log_odds

    def _count_rejected(self, in_range: Bools) -> Bools:
        too_many = np.zeros(len(in_range), np.bool_)
        if not self._recently_rejected and np.count_nonzero(in_range) == len(in_range):
            return too_many
        recent, mask = self._recently_rejected, (1 << RECENT_INTERVALS) - 1
        for index, accepted in enumerate(in_range.tolist()):
            recent = (recent << 1 | (not accepted)) & mask
            limit = REJECTED_TO_CLEAR + 1 if self.too_many_rejected else REJECTED_TO_RAISE
            too_many[index] = self.too_many_rejected = recent.bit_count() >= limit
        self._recently_rejected = recent
        return too_many


def _window_columns(steps: list[Step], suspended: Bools) -> tuple[Ints, Floats, Floats, Floats]:
    return (
        np.array([step.position for step in steps]),
        np.array([step.start_s for step in steps]),
        np.array([step.middle_s for step in steps]),
        np.array([np.nan if suspended[step.position] else step.apmse_to_judge for step in steps]),
    )
