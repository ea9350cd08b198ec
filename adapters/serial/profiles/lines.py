"""Cuts bytes into lines, for the text formats."""

import re
from abc import abstractmethod

from adapters.serial.profiles.profile import Lost, Options, Parser, Reading

LONGEST_LINE_BYTES = 256
LINE_END = re.compile(rb"[\r\n]")


class LineParser(Parser):
    lost_per_line = 0.0
    """The `Lost.amount` that an unreadable line stands for."""

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._rest = b""
        self._at_line_start = False
        self._unreadable = 0

    @abstractmethod
    def read_line(self, line: str) -> list[Reading] | None:
        """None if the line makes no sense."""

    def is_remark(self, line: str) -> bool:
        """Whether this unreadable line is the device's own talk, and not a damaged value."""
        return line.startswith("#")

    def start_clean(self) -> None:
        self._at_line_start = True

    def feed(self, data: bytes) -> list[Reading]:
        *lines, rest = LINE_END.split(self._rest + data)
        # One byte over the limit is enough to remember that the line is too long.
        self._rest = rest[: LONGEST_LINE_BYTES + 1]
        if lines and not self._at_line_start:
            # The port opened in mid-flow, so this may be the 12 of 812.
            self._at_line_start = True
            del lines[0]
        return [reading for line in lines for reading in self._take(line)]

    def _take(self, raw: bytes) -> list[Reading]:
        if len(raw) > LONGEST_LINE_BYTES:
            return self._reject("line too long")
        line = raw.decode("utf-8", "replace").strip(" \t\ufeff")
        if not line:
            return []
        readings = self.read_line(line)
        if readings is None and self.is_remark(line):
            self.rejected["remark"] += 1
            return []
        if readings is None:
            return self._reject("unreadable line")
        if self._unreadable and self.accepted:
            readings.insert(0, Lost("unreadable data", self._unreadable * self.lost_per_line))
        self._unreadable = 0
        self.accepted += 1
        return readings

    def _reject(self, reason: str) -> list[Reading]:
        self.rejected[reason] += 1
        self._unreadable += 1
        return []
