"""The clock of a replay, which a page can pause and speed up."""

import asyncio
import math
import time
from collections.abc import Callable

from monitor.errors import InputError

MAX_SPEED = math.inf


def parse_speed(speed: float | str) -> float:
    """A multiple of real time, from a number, `20x` or `max`."""
    text = str(speed).strip().lower()
    if text == "max":
        return MAX_SPEED
    try:
        multiple = float(text.removesuffix("x"))
    except ValueError:
        multiple = math.nan
    if not multiple > 0:
        raise InputError(f"speed must be a number above 0, or max, not {speed!r}")
    return multiple


class Pace:
    """Maps wall time to record time.

    The position is always worked out from the last change of speed, never added up from sleeps, so
    a replay cannot drift, and one that was held up catches up.
    """

    def __init__(self, speed: float, clock: Callable[[], float] = time.monotonic) -> None:
        self.speed = speed
        self.paused = False
        self.next_beat_s = math.inf
        """The first beat not yet played. The replay keeps it up to date."""
        self.span_s = (0.0, math.inf)
        """The first and the last beat of the record. The replay sets them."""
        self.rewound = asyncio.Event()
        """Set when the user goes back. Results depend on all that came before, so the replay then
        starts afresh, and catches up with the clock."""
        self._clock = clock
        self.start_at(0.0)

    def start_at(self, position_s: float) -> None:
        self._anchor_s, self._anchor_clock_s = position_s, self._clock()

    @property
    def position_s(self) -> float:
        if self.paused:
            return self._anchor_s
        if self.speed == MAX_SPEED:
            return math.inf
        return self._anchor_s + (self._clock() - self._anchor_clock_s) * self.speed

    def change(self, *, speed: float | None = None, paused: bool | None = None) -> None:
        # A replay that lags its clock goes on from where it has really got to.
        self.start_at(min(self.position_s, max(self.next_beat_s, self._anchor_s)))
        self.speed = self.speed if speed is None else speed
        self.paused = self.paused if paused is None else paused

    def seek(self, position_s: float, played_s: float) -> None:
        """Go to `position_s`, from `played_s`."""
        self.start_at(position_s)
        if position_s < played_s:
            self.rewound.set()

    def wait_s(self) -> float:
        """Wall time until the next beat is due."""
        ahead_s = self.next_beat_s - self.position_s
        if ahead_s <= 0:
            return 0.0
        return math.inf if self.paused else ahead_s / self.speed
