"""Limits how fast one topic may send, so that a runaway device cannot starve the others."""

# Long, so that a whole day's record fits in it even when it is sent a beat at a time.
BURST_S = 300.0


class Allowance:
    """A token bucket."""

    def __init__(self, messages_per_s: float) -> None:
        self._messages_per_s = messages_per_s
        self._most = self._left = messages_per_s * BURST_S
        self._time_s = 0.0

    def spend(self, time_s: float) -> bool:
        earned = (time_s - self._time_s) * self._messages_per_s
        self._left, self._time_s = min(self._left + earned, self._most), time_s
        if self._left < 1:
            return False
        self._left -= 1
        return True
