"""Tells from an accelerometer beside the pulse whether the sensor is moving."""

import math
import re
from collections.abc import Sequence

import numpy as np

from monitor.arrays import Floats
from monitor.feed import Channel

AXIS_LABEL = re.compile(r"(?<![a-z])acc(el[a-z]*|[xyz])?(?![a-z])", re.IGNORECASE)
WINDOW_S = 2.0
# The SD of acceleration as a multiple of its mean, which is gravity, so that any unit will do.
# Far more than a runner's means that the device has taken gravity out, and nothing can be told.
MOVING_ABOVE, NO_GRAVITY_ABOVE = 0.2, 3.0


class Accelerometer:
    """The channels whose labels name acceleration. With none, it never shows movement."""

    def __init__(self, channels: Sequence[Channel], start_s: float) -> None:
        self._axes = {
            i: each
            for i, each in enumerate(channels)
            if each.kind == "other" and AXIS_LABEL.search(each.label)
        }
        self.restart(start_s)

    def restart(self, start_s: float) -> None:
        self._start_s = start_s
        self._held = {i: np.empty(0) for i in self._axes}
        self._dropped = dict.fromkeys(self._axes, 0)

    def push(self, values: Sequence[Floats]) -> None:
        """Take the next values of every channel."""
        for i in self._axes:
            self._held[i] = np.concatenate((self._held[i], values[i]))

    def forget(self, until_s: float) -> None:
        """No earlier time will be asked about."""
        for i in self._axes:
            spent = min(self._index(i, until_s - WINDOW_S), len(self._held[i]))
            self._held[i] = self._held[i][spent:]
            self._dropped[i] += spent

    def is_moving(self, time_s: float) -> bool:
        """In the WINDOW_S before this time. A window that holds a NaN shows no movement."""
        variance = mean_squared = 0.0
        for i, axis in self._axes.items():
            window = self._held[i][self._index(i, time_s - WINDOW_S) : self._index(i, time_s)]
            if len(window):
                with np.errstate(all="ignore"):
                    window = window * axis.scale + axis.offset
                    variance += window.var()
                    mean_squared += window.mean() ** 2
        sd, gravity = math.sqrt(variance), math.sqrt(mean_squared)
        return MOVING_ABOVE * gravity < sd < NO_GRAVITY_ABOVE * gravity

    def _index(self, i: int, time_s: float) -> int:
        return max(int((time_s - self._start_s) * self._axes[i].rate_hz) - self._dropped[i], 0)
