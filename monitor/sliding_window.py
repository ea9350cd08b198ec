"""Slides a window along a stream's accepted intervals, and measures it at every step."""

import math
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.measures.counting import Counter
from monitor.measures.window import WindowMeasures, measure_windows
from monitor.ring import RingBuffer
from monitor.settings import EngineSettings
from monitor.timeline import Intervals

# A batch is taken this many steps at a time, which bounds the arrays and lets updating begin.
STEPS_AT_ONCE = 256


class Step(NamedTuple):
    position: int
    """Which interval of the batch completed the step."""
    beat: int
    fill: float
    """How full the window is. Below 1, its values are provisional."""
    start_s: float
    middle_s: float
    """The times of the window's first and middle beats."""
    measures: WindowMeasures

    @property
    def apmse_to_judge(self) -> float:
        """apMSE, or NaN where it says nothing about the rhythm."""
        if self.fill < 1 or "constant" in self.measures.flags:
            return math.nan
        return self.measures.apmse


class SlidingWindow:
    def __init__(self, settings: EngineSettings) -> None:
        self._settings = settings.measures
        self._counter = Counter(settings)
        self._rr_ms = RingBuffer(settings.measures.window)
        self._time_s = RingBuffer(settings.measures.window)
        self.beat = 0
        """How many intervals have been accepted."""

    def add(self, rr_ms: Floats, time_s: Floats) -> None:
        """Put accepted intervals into the window without measuring it."""
        self._rr_ms.extend(rr_ms)
        self._time_s.extend(time_s)
        self.beat += len(rr_ms)

    def advance(self, intervals: Intervals) -> list[Step]:
        accepted, size = intervals.accepted.nonzero()[0], STEPS_AT_ONCE * self._settings.step
        steps = []
        for begin in range(0, len(accepted), size):
            positions = accepted[begin : begin + size]
            rr_ms, time_s = intervals.rr_ms[positions], intervals.time_s[positions]
            steps += self._measure(positions, rr_ms, time_s)
            self.add(rr_ms, time_s)
        return steps

    def _measure(self, positions: Ints, rr_ms: Floats, time_s: Floats) -> list[Step]:
        window, step = self._settings.window, self._settings.step
        # Steps are counted from the first full window, backwards as well as forwards.
        ends = range((window - self.beat - 1) % step + 1, len(rr_ms) + 1, step)
        if not ends and not self._counter.may_update:
            return []
        held_ms, held_s = self._rr_ms.view(), self._time_s.view()
        counted = self._counter.count(held_ms, rr_ms, np.arange(ends.start, ends.stop, step))

        def intervals_of(index: int) -> Floats:
            return np.concatenate((held_ms, rr_ms[: ends[index]]))[-window:]

        def time_of(index: int) -> float:
            """Indices below 0 reach back into the ring."""
            return float(held_s[index] if index < 0 else time_s[index])

        steps = []
        for end, measures in zip(
            ends, measure_windows(counted, intervals_of, self._settings), strict=True
        ):
            length = min(len(held_ms) + end, window)
            times_s = time_of(end - length), time_of(end - length + length // 2)
            steps.append(
                Step(int(positions[end - 1]), self.beat + end, length / window, *times_s, measures)
            )
        return steps
