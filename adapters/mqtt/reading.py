"""What one payload says, whatever its format."""

from msgspec import Struct

from monitor.arrays import Floats
from monitor.feed import Gap, Signal


class RefusedError(Exception):
    """A message that is not taken. `reason` is the short fixed name that it is counted under."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


class Reading(Struct):
    format: str
    """How it was read, for people to read."""
    values: Floats
    """Intervals in ms or, with `rate_hz`, ECG samples, where NaN is a lead that is off."""
    rate_hz: float | None = None
    seq: int | None = None
    unix_time_s: float | None = None
    """The wall time of the last value."""
    sample_clock_s: float | None = None
    """The time of the last sample by the device's own clock, which is exact but has no date."""
    start_s: float = 0.0
    """Where the first interval begins, if this is the stream's first."""
    marks: tuple[tuple[int, Gap | Signal], ...] = ()
    """In order, each with the index of the next interval."""
    contact: bool | None = None
    doubt: RefusedError | None = None
    """Why this could be something else. It is taken only on a topic known to use this format."""

    @property
    def span_s(self) -> float:
        if self.rate_hz is not None:
            return len(self.values) / self.rate_hz
        span_s = float(self.values.sum()) / 1000
        for _, mark in self.marks:
            span_s += mark.duration_s if isinstance(mark, Gap) else 0.0
        return span_s


def heart_rate_only() -> RefusedError:
    return RefusedError(
        "heart_rate_only",
        "it holds a heart rate alone, and entropy needs beat-to-beat intervals; "
        "publish the RR intervals, or set unit if that is what these are",
    )
