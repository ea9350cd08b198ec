"""The step between a parser's values and the monitor's items."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from adapters.serial.address import Address
from adapters.serial.profiles.profile import Lost
from monitor.arrays import Floats
from monitor.feed import Beats, Gap, Signal, Waveform

Finding = Beats | Gap | Signal | Waveform
LEAD_OFF = Signal("lost", "a lead is off")


class Track(ABC):
    """It lasts as long as the stream, through any number of connections, and keeps its time."""

    longest_silence_s: float
    """Values that come later than this, by the clock, do not follow on from the ones before."""

    def __init__(self, address: Address, warn: Callable[[str], None]) -> None:
        self._address = address
        self._warn = warn

    @abstractmethod
    def push(self, values: Floats, now_s: float) -> list[Finding]: ...

    @abstractmethod
    def span_s(self, readings: list[float | Lost]) -> float:
        """The stream time that these readings account for."""

    @abstractmethod
    def skip(self, duration_s: float, reason: str) -> list[Finding]: ...

    def finish(self) -> list[Finding]:
        """The connection has ended: whatever was held back."""
        return []

    def learn_rate(self, rate_hz: float | None) -> None:
        """The sample rate that the device has told, if any."""
        return
