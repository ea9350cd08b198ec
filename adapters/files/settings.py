"""What a user can state about a file, where the file does not say."""

from typing import Literal

from monitor.errors import InputError
from monitor.settings import Section
from monitor.units import Unit

Separator = Literal["comma", "semicolon", "tab", "bar", "space", "none"]


class FileSettings(Section, frozen=True):
    unit: Unit | None = None
    rate_hz: float | None = None
    column: int | str | None = None
    """A heading, a number from 1, or `all` for every cell, row by row."""
    separator: Separator | None = None
    skip_lines: int = 0
    skip_bad_rows: bool = False
    ecg: bool = False
    channel: int | str | None = None
    """A signal's label, or its number from 1."""
    annotator: str | None = None
    rhythm_annotator: str | None = None

    def __post_init__(self) -> None:
        self.require("skip_lines", 0)
        if self.rate_hz is not None:
            self.require("rate_hz", 1, 1_000_000)
        if self.unit == "samples" and self.rate_hz is None:
            raise InputError("intervals in samples need their sample rate; add --rate HZ")
