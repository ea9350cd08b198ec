"""Judges, beat by beat, whether the intervals can be trusted."""

from collections import deque
from math import inf, log

from monitor.ecg.tracker import Beat
from monitor.feed import Signal

GOOD = Signal("good")
NOISY = Signal("poor", "the ECG is noisy: movement, or a loose electrode")
CLIPPED = Signal("poor", "the ECG is clipped: the gain is too high, or an electrode is loose")

SURE_LOG_ODDS = 8.0  # a beat counts for no more than this, so it cannot make up for a bad one
CLIPPED_CLARITY = -4.0
FIRST_CLARITY = 9.0
SMOOTHING = 0.15
POOR_BELOW = 6.3
GOOD_ABOVE = 7.0
SETTLE_S = 15.0  # noise comes in bursts, and the lull between two is not to be trusted


class Quality:
    """Keeps a running mean of how clear the beats are, with hysteresis in level and in time."""

    def __init__(self) -> None:
        self._signal = GOOD
        self._clarity = FIRST_CLARITY
        self._unclear_s = -inf
        self._tilts: deque[float] = deque(maxlen=2)  # two, so that bigeminy finds its like

    def judge(self, beat: Beat, clipped: bool) -> Signal:
        """The quality that holds for `beat`, given whether the trace was clipped since the last."""
        clarity = CLIPPED_CLARITY if clipped else self._clarity_of(beat)
        self._tilts.append(beat.tilt)
        self._clarity += SMOOTHING * (clarity - self._clarity)
        if self._clarity < GOOD_ABOVE:
            self._unclear_s = beat.time_s
        if self._signal is GOOD and self._clarity < POOR_BELOW:
            self._signal = CLIPPED if clipped else NOISY
        elif beat.time_s - self._unclear_s > SETTLE_S:
            self._signal = GOOD
        return self._signal

    def _clarity_of(self, beat: Beat) -> float:
        """The detector's confidence, less what muscle noise and a moving baseline take away."""
        sway = min((abs(beat.tilt - tilt) for tilt in self._tilts), default=0.0)
        confidence = min(beat.log_odds, SURE_LOG_ODDS)
        return confidence - 0.8 * log(beat.noise + 0.03) - 0.4 * log(sway + 0.1)
