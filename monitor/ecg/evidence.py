"""What recent peaks were like, and by that, the log-odds that a new one is a beat.

Every clue is a ratio or a correlation, so gain, offset and polarity do not matter. The weights
began as a logistic regression's, and were then adjusted. docs/beat-detection.md names the data.
"""

from collections import deque
from collections.abc import Iterable
from math import log, sqrt

import numpy as np

from monitor.ecg.peaks import SHAPE_POINTS, Peak

RECENT = 8
FIRST_RR_S = 0.8
LONGEST_RR_S = 2.0  # a longer interval is a pause, and says nothing of the rate
# Below the median, so that large ectopic beats do not hide the normal ones between them.
USUAL_QUANTILE = 0.3
SHORT_QUANTILE = 0.13  # where the rhythm is irregular, a short interval is no surprise
PRIOR_LOG_ODDS = -1.6
LEAST_MERIT = 2.0
T_WAVE_MARGIN_S = 0.06
TALLEST_T_WAVE = 0.8  # of its beat's height in the QRS band


class Shapes:
    """The shapes of the latest few peaks."""

    def __init__(self, capacity: int) -> None:
        self._rows = np.zeros((capacity, SHAPE_POINTS))
        self._count = 0

    def add(self, peak: Peak) -> None:
        self._rows[self._count % len(self._rows)] = peak.shape
        self._count += 1

    def likeness(self, peak: Peak) -> float:
        """The best correlation with any of them, from 0 to 1."""
        correlations: list[float] = self._rows.dot(peak.shape).tolist()
        return max(0.0, *correlations)


class Evidence:
    """Starts from one `model` beat, and is then told what each peak was taken for."""

    def __init__(self, model: Peak) -> None:
        self.height, self.size, self.rr_s = model.height, model.size, FIRST_RR_S
        self.beat_shapes = Shapes(2 * RECENT)
        self.beat_shapes.add(model)
        self._last = model
        self._beats = deque([model], RECENT)
        self._intervals_s = deque([FIRST_RR_S], RECENT)
        self._other_shapes = Shapes(RECENT)
        self._other_heights = deque([model.floor], RECENT)

    def add_beat(self, peak: Peak, since_s: float) -> None:
        # Were one T wave learned as a beat, its likeness would carry every later one.
        suspect = (
            since_s < self._t_wave_end_s() + T_WAVE_MARGIN_S
            and peak.height < TALLEST_T_WAVE * self._last.height
            and self._merit(peak, since_s) < LEAST_MERIT
        )
        self._last = peak
        if suspect:
            self._other_shapes.add(peak)
            return
        self.beat_shapes.add(peak)
        self._beats.append(peak)
        if since_s < LONGEST_RR_S:
            self._intervals_s.append(since_s)
        self.height = _quantile([beat.height for beat in self._beats], USUAL_QUANTILE)
        self.size = _quantile([beat.size for beat in self._beats], USUAL_QUANTILE)
        self.rr_s = _quantile(self._intervals_s, 0.5)

    def add_other(self, peak: Peak) -> None:
        self._other_shapes.add(peak)
        self._other_heights.append(peak.height)

    def log_odds(self, peak: Peak, since_s: float) -> float:
        """For a peak that comes `since_s` after the last beat."""
        return self._merit(peak, since_s) + self._familiarity(peak)

    def _merit(self, peak: Peak, since_s: float) -> float:
        """The log-odds, with no regard to what earlier peaks of this shape were taken for."""
        return PRIOR_LOG_ODDS + self._amplitude(peak) + self._timing(peak, since_s)

    def _t_wave_end_s(self) -> float:
        return 0.24 + 0.28 * sqrt(self.rr_s)

    def _amplitude(self, peak: Peak) -> float:
        clutter = _quantile(self._other_heights, 0.75)
        height = peak.height / self.height
        size = max(peak.size / self.size, 0.75 * height)  # a narrow beat among wide ones has height
        return (
            2.8 * _log_within(size, -2.5, 0.5)
            + 0.4 * _log_within(height, -3.0, 0.0)
            - 1.5 * _log_within(height, 0.0, 1.0)  # too tall is suspect too
            + 1.2 * _log_within(peak.height / peak.floor, 0.0, 2.5)
            + 1.2 * _log_within(peak.height / clutter, -1.0, 1.5)
            - 4.3 * _log_within(peak.ahead / peak.height, -0.5, 1.0)  # a P wave
        )

    def _familiarity(self, peak: Peak) -> float:
        unlike_beats = 1.03 - self.beat_shapes.likeness(peak)
        unlike_others = 1.03 - self._other_shapes.likeness(peak)
        return 1.1 * log(unlike_others / unlike_beats)

    def _timing(self, peak: Peak, since_s: float) -> float:
        """Earliness counts against a peak, above all where a T wave is due and it is like one."""
        last = self._last
        t_wave_due = min(max((self._t_wave_end_s() - since_s) / 0.2, 0.0), 1.0)
        lower = _log_within(peak.height / min(last.height, 2 * self.height), -1.0, 0.0)
        blunter = _log_within(peak.height / peak.size * last.size / last.height, -1.0, 0.0)
        early = _log_within(since_s / _quantile(self._intervals_s, SHORT_QUANTILE), -1.5, 0.0)
        return 2.4 * early + t_wave_due * (2.9 * lower + 2.1 * blunter)


def _quantile(values: Iterable[float], fraction: float) -> float:
    ordered = sorted(values)
    return ordered[int(fraction * len(ordered))]


def _log_within(ratio: float, low: float, high: float) -> float:
    value = log(ratio)
    return low if value < low else high if value > high else value
