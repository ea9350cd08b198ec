"""What a user can state about a file, where the file does not say."""

from monitor.errors import InputError
from monitor.settings import Section
from monitor.units import Unit


class FileSettings(Section, frozen=True):
    unit: Unit | None = None
    rate_hz: float | None = None
    annotator: str | None = None
    rhythm_annotator: str | None = None

    def __post_init__(self) -> None:
        if self.rate_hz is not None:
            self.require("rate_hz", 1, 1_000_000)
        if self.unit == "samples" and self.rate_hz is None:
            raise InputError("intervals in samples need their sample rate; add --rate HZ")
