"""Counts a stream's windows the cheaper way: by updating the last counts, or afresh."""

import math

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.measures.kernels.updates import State, new_state, on_grid, update_windows
from monitor.measures.kernels.windows import Counted, Parameters, count_windows
from monitor.measures.series import Series
from monitor.settings import EngineSettings

# With longer steps, a phase's tolerance has usually changed by the time it comes round again.
LONGEST_UPDATED_STEP = 8
MAX_UPDATED_SCALES, MAX_UPDATED_WORD_KINDS, MAX_UPDATED_WINDOW = 64, 1024, 200_000
# Sums are held in 16 bits, with room left for the tolerance, which is below 0.6 of their range.
MAX_SUM = 2**16 / 1.6


class Counter:
    def __init__(self, settings: EngineSettings) -> None:
        measures = settings.measures
        mie = (measures.mie_m, measures.R, measures.mie_words == "apart")
        self._parameters: Parameters = (
            measures.window,
            measures.scales,
            measures.m,
            float(measures.r),
            *mie,
        )
        self._range_ms = settings.intervals.shortest_s * 1000, settings.intervals.longest_s * 1000
        self.may_update = (
            measures.step <= LONGEST_UPDATED_STEP
            and measures.scales <= MAX_UPDATED_SCALES
            and measures.window <= MAX_UPDATED_WINDOW
            and (2 * measures.R + 3) ** measures.mie_m <= MAX_UPDATED_WORD_KINDS
        )
        self._state: State | None = None
        self._origin_ms = self._level_ms = math.nan

    def count(self, window_ms: Floats, new_ms: Floats, ends: Ints) -> Counted:
        """The windows that end before each index in `ends`, as `new_ms` follows on `window_ms`.

        It must see every interval, also those of batches in which no window ends.
        """
        if self._state is None and self.may_update and len(ends):
            self._start_updating(window_ms)
        if self._state is not None:
            if (levels := self._on_grid(new_ms)) is not None:
                return update_windows(self._state, levels, ends, self._parameters)
            self._state = None  # the grid is finer than it had seemed, or there is none
        values = np.concatenate((window_ms, new_ms)) if len(ends) else new_ms
        return count_windows(values, ends + len(window_ms), self._parameters)

    def _start_updating(self, window_ms: Floats) -> None:
        """Only a full window of quantised intervals can be updated."""
        window, scales, *_ = self._parameters
        if len(window_ms) < window:
            return
        series, (shortest_ms, longest_ms) = Series.of_finite(window_ms), self._range_ms
        level_count = int((longest_ms - shortest_ms) / series.level_size) + 4
        if series.tie_slack or not series.sd or level_count * scales > MAX_SUM:
            return
        lowest_ms, self._level_ms = float(window_ms.min()), series.level_size
        self._origin_ms = (
            lowest_ms - ((lowest_ms - shortest_ms) // self._level_ms + 1) * self._level_ms
        )
        levels = self._on_grid(window_ms)
        # After a change of settings, a resumed window may hold intervals that are now out of range.
        if levels is not None and levels.max() < level_count and levels.min() >= 0:
            self._state = new_state(self._parameters, level_count)
            update_windows(self._state, levels, np.empty(0, np.int64), self._parameters)

    def _on_grid(self, rr_ms: Floats) -> Ints | None:
        levels = on_grid(rr_ms, self._origin_ms, self._level_ms)
        return levels if len(levels) else None
