"""Slides a window along a stream's accepted intervals, and measures it at every step."""

import math
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.measures.window import WindowMeasures, measure_window
from monitor.ring import RingBuffer
from monitor.settings import MeasureSettings
from monitor.timeline import Intervals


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
    def __init__(self, settings: MeasureSettings) -> None:
        self._settings = settings
        self._rr_ms = RingBuffer(settings.window)
        self._time_s = RingBuffer(settings.window)
        self.beat = 0
        """How many intervals have been accepted."""

    def add(self, rr_ms: Floats, time_s: Floats) -> None:
        """Put accepted intervals into the window without measuring it."""
        self._rr_ms.extend(rr_ms)
        self._time_s.extend(time_s)
        self.beat += len(rr_ms)

    def advance(self, intervals: Intervals) -> list[Step]:
        window, step = self._settings.window, self._settings.step
        accepted = np.flatnonzero(intervals.accepted)
        steps = []
        while len(accepted):
            # Steps are counted from the first full window, backwards as well as forwards.
            until_step = (window - self.beat - 1) % step + 1
            taken, accepted = accepted[:until_step], accepted[until_step:]
            self.add(intervals.rr_ms[taken], intervals.time_s[taken])
            if len(taken) == until_step:
                steps.append(self._measure(int(taken[-1])))
        return steps

    def _measure(self, position: int) -> Step:
        time_s = self._time_s.view()
        start_s, middle_s = float(time_s[0]), float(time_s[len(time_s) // 2])
        measures = measure_window(self._rr_ms.view(), self._settings)
        fill = len(time_s) / self._settings.window
        return Step(position, self.beat, fill, start_s, middle_s, measures)
