"""What a user can state about a file, where the file does not say."""

from collections.abc import Iterable
from typing import Literal

from monitor.config_tables import Section
from monitor.errors import InputError
from monitor.feed import ChannelKind
from monitor.units import Unit

Separator = Literal["comma", "semicolon", "tab", "bar", "space", "none"]


class FileSettings(Section, frozen=True):
    unit: Unit | None = None
    rate_hz: float | None = None
    column: int | str | None = None
    """A heading, a number from 1, or `all` for every cell, row by row."""
    part: int | str | None = None
    """One of several recordings in a file: a sheet, a file in a zip archive, a stream, an event."""
    separator: Separator | None = None
    skip_lines: int = 0
    skip_bad_rows: bool = False
    ecg: bool = False
    signal: Literal["ecg", "ppg"] | None = None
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
        if self.ecg and self.signal == "ppg":
            raise InputError("--ecg and --signal ppg disagree; leave one out")

    @property
    def kind(self) -> ChannelKind | None:
        """The kind of waveform that the user asks for."""
        return "ecg" if self.ecg else self.signal

    @property
    def picked(self) -> int | str | None:
        """A table's columns are its channels, so either option picks either."""
        return self.channel if self.column is None or self.reads_all_cells else self.column

    @property
    def reads_all_cells(self) -> bool:
        return str(self.column).casefold() == "all"


def ignoring(keys: Iterable[str], why: object) -> str:
    """The warning for options that cannot affect a file. They never stop it from being read."""
    options = ("--" + key.removesuffix("_hz").replace("_", "-") for key in keys)
    return f"ignoring {' and '.join(options)}: {why}"
