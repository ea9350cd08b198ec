"""What a lead's recent peaks were like, and how a new one compares with them.

Every clue is a ratio, so gain, offset and polarity do not matter.
"""

from collections import deque
from collections.abc import Iterable

import numpy as np

from monitor.arrays import Floats
from monitor.ecg.peaks import SHAPE_POINTS, Peak
from monitor.kernel import kernel, summing_kernel

RECENT = 8
FIRST_RR_S = 0.8
LONGEST_RR_S = 3.2  # a longer interval is a pause, and says nothing of the rate
# Below the median, so that large ectopic beats do not hide the normal ones between them.
USUAL_QUANTILE = 0.3
SHORT_QUANTILE = 0.13  # where the rhythm is irregular, a short interval is no surprise
LEARN_ABOVE = 0.7  # a less probable beat may be a T wave; learning it would let more of them in
SURE_BELOW = 0.05  # beats with less doubt get a memory of their own, which noise cannot flush
NEGLIGIBLE = 0.07  # of the usual beat
SHRUNKEN_LIKENESS = 0.9
SMOOTHING = 0.15
PERFECT = 1.02  # above any correlation, so that PERFECT - correlation has a logarithm

_HEIGHT, _SIZE, _SINCE_S = range(SHAPE_POINTS, SHAPE_POINTS + 3)  # a row's shape comes first


class Memory:
    """The latest few peaks of one kind, each with the time from the beat before it."""

    def __init__(self, capacity: int, first: Peak) -> None:
        self._rows = np.zeros((capacity, SHAPE_POINTS + 3))
        self._rows[:, SHAPE_POINTS:] = first.height, first.size, FIRST_RR_S
        self.count = 0

    def add(self, peak: Peak, since_s: float) -> None:
        _store(self._rows, self.count, peak.shape, peak.height, peak.size, since_s)
        self.count += 1

    def likeness(self, peak: Peak) -> float:
        """The best correlation with any of them."""
        return PERFECT - self.clues(peak, FIRST_RR_S)[0]

    def clues(self, peak: Peak, since_s: float) -> tuple[float, float, float, float]:
        """Unlikeness to the best and third-best match; size and timing as ratios to the best."""
        return _compare(self._rows, peak.shape, peak.size, since_s)

    def usual(self) -> tuple[float, float]:
        """The typical height and size of these peaks."""
        return _usual(self._rows, self.count, _HEIGHT), _usual(self._rows, self.count, _SIZE)


class PeakHistory:
    """Starts from one `model` beat, and is then told what each peak was taken for."""

    def __init__(self, model: Peak) -> None:
        self.beats = Memory(RECENT + RECENT // 2, model)
        self.beats.add(model, FIRST_RR_S)
        self.sure_beats = Memory(2 * RECENT, model)
        self._others = Memory(RECENT, model)
        self.height, self.size = self.sure_height, self.sure_size = model.height, model.size
        self._other_heights = deque([model.floor], RECENT)
        self._clutter = model.floor
        self._intervals_s = deque([FIRST_RR_S], RECENT)
        self.rr_s = self._short_rr_s = FIRST_RR_S
        self._unevenness = self._doubt = 0.1
        self._last, self._last_probability = model, 0.5
        self._missed = self._largest_other = 0.0  # both since the last beat

    def clues(self, peak: Peak, since_s: float, opening: bool) -> list[float]:
        """For a peak `since_s` after the last beat, or after the start of the samples."""
        height, size, last = peak.height, peak.size, self._last
        return [
            # Compared with the usual beat.
            size / self.size,
            height / self.height,
            size / self.sure_size,
            height / self.sure_height,
            # Compared with its surroundings.
            height / peak.floor,
            height / self._clutter,
            peak.ahead / height,
            peak.size_ahead / size,
            self._largest_other / size + 0.05,
            # Its own form.
            height / size,
            peak.width_s / 0.03,
            abs(peak.tilt) / size + 0.1,
            (peak.top + peak.bottom) / size,
            # Compared with the last beat, whose T wave it may be.
            height / last.height,
            size / last.size,
            last.width_s / 0.03,
            # Its timing.
            since_s,
            self.rr_s,
            self._short_rr_s,
            self._intervals_s[-1],
            abs(since_s / self.rr_s - 1) + 0.03,
            self._unevenness + 0.02,
            # Its likeness to earlier peaks.
            *self.beats.clues(peak, since_s),
            *self.sure_beats.clues(peak, since_s),
            *self._others.clues(peak, since_s),
            # How well the lead has been followed.
            1.01 - self._last_probability,
            min(self._missed, 1.0) + 0.01,
            self._doubt + 0.01,
            min(self.sure_beats.count + 1.0, RECENT),
            1.0 + opening,
        ]

    def is_negligible(self, peak: Peak) -> bool:
        """Too small for a beat, unless it has the very shape of one."""
        is_tiny = peak.size < NEGLIGIBLE * min(self.size, self.sure_size)
        return is_tiny and self.beats.likeness(peak) < SHRUNKEN_LIKENESS

    def add_beat(self, peak: Peak, since_s: float, probability: float, doubt: float) -> None:
        self._last, self._last_probability = peak, probability
        self._missed = self._largest_other = 0.0
        self._doubt += SMOOTHING * (doubt - self._doubt)
        if probability > LEARN_ABOVE:
            self.beats.add(peak, since_s)
            self.height, self.size = self.beats.usual()
        if doubt < SURE_BELOW:
            self.sure_beats.add(peak, since_s)
            self.sure_height, self.sure_size = self.sure_beats.usual()

    def add_interval(self, rr_s: float) -> None:
        if rr_s < LONGEST_RR_S:
            self._unevenness += SMOOTHING * (min(abs(rr_s / self.rr_s - 1), 0.5) - self._unevenness)
            self._intervals_s.append(rr_s)
            self.rr_s = _quantile(self._intervals_s, 0.5)
            self._short_rr_s = _quantile(self._intervals_s, SHORT_QUANTILE)

    def add_other(self, peak: Peak, since_s: float, probability: float) -> None:
        self._others.add(peak, since_s)
        self._other_heights.append(peak.height)
        self._clutter = _quantile(self._other_heights, 0.75)
        self._missed += probability
        self._largest_other = max(self._largest_other, peak.size)


def _quantile(values: Iterable[float], fraction: float) -> float:
    ordered = sorted(values)
    return ordered[int(fraction * len(ordered))]


@kernel
def _store(
    rows: Floats, count: int, shape: Floats, height: float, size: float, since_s: float
) -> None:
    row = rows[count % len(rows)]
    for i in range(SHAPE_POINTS):
        row[i] = shape[i]
    row[_HEIGHT], row[_SIZE], row[_SINCE_S] = height, size, since_s


@summing_kernel
def _compare(
    rows: Floats, shape: Floats, size: float, since_s: float
) -> tuple[float, float, float, float]:
    nearest, best, second, third = 0, -1.0, -1.0, -1.0
    for k in range(len(rows)):
        correlation = 0.0
        for i in range(SHAPE_POINTS):
            correlation += rows[k, i] * shape[i]
        if correlation > best:
            nearest = k
        third = max(third, min(second, correlation))
        second, best = max(second, min(best, correlation)), max(best, correlation)
    row = rows[nearest]
    return PERFECT - best, PERFECT - third, size / row[_SIZE], since_s / row[_SINCE_S]


@kernel
def _usual(rows: Floats, count: int, column: int) -> float:
    """The USUAL_QUANTILE of a column: its greatest value that has few enough below it."""
    count, usual = min(count, len(rows)), 0.0
    for k in range(count):
        below = 0
        for other in range(count):
            below += rows[other, column] < rows[k, column]
        if below <= int(USUAL_QUANTILE * count):
            usual = max(usual, rows[k, column])
    return usual
