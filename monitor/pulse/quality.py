"""Judges from the latest pulses whether their intervals are the heart's."""

from monitor.pulse.detector import Pulse

# Each pair is the level at which a running mean turns high, and the level at which it turns low.
DOUBTFUL = 0.14, 0.07
UNSURE = 0.05, 0.025
CHANGING = 0.06, 0.03
ROUNDED = 0.75, 0.70
# The quick means are short, since a few jittered intervals in every burst of movement add up to AF.
QUICK, SLOW = 0.2, 0.1


class PulseQuality:
    """The signal is poor while the pulses are doubtful, or while their shape shows movement.

    Strides add a wave near the heart's rate. The sum may have no doubtful pulse, and yet be as
    irregular as AF. In both, the shape changes from pulse to pulse, but in AF the pulses still rise
    faster than they fall. So a changing shape is movement if an accelerometer says so, or if it is
    rounded and the network is even a little unsure of it.
    """

    def __init__(self) -> None:
        self._doubt = _RunningMean(QUICK, *DOUBTFUL)
        self._slight_doubt = _RunningMean(QUICK, *UNSURE)
        self._change = _RunningMean(QUICK, *CHANGING)
        self._fall = _RunningMean(SLOW, *ROUNDED, start=ROUNDED[1])
        self._last_doubt = self._last_change = 0.0

    def add(self, pulse: Pulse) -> None:
        # One odd pulse alone is a weak beat, as in AF or ectopy. Movement spoils several.
        doubt = min(pulse.doubt, self._last_doubt)
        self._doubt.add(doubt)
        self._slight_doubt.add(doubt)
        self._change.add(min(pulse.change, self._last_change))
        self._fall.add(pulse.fall)
        self._last_doubt, self._last_change = pulse.doubt, pulse.change

    def is_poor(self, is_moving: bool) -> bool:
        looks_moved = self._fall.is_high and self._slight_doubt.is_high
        return self._doubt.is_high or (self._change.is_high and (is_moving or looks_moved))


class _RunningMean:
    def __init__(self, weight: float, high: float, low: float, start: float = 0.0) -> None:
        self._weight, self._high, self._low, self._mean = weight, high, low, start
        self.is_high = False

    def add(self, value: float) -> None:
        self._mean += self._weight * (value - self._mean)
        self.is_high = self._mean > (self._low if self.is_high else self._high)
