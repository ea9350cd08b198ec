"""One interval a line. The line `gap`, or `gap 12.5` with seconds, says that some are missing."""

import math
import re

from adapters.serial.profiles.columns import TEXT_OPTIONS, read_cell, write_cell
from adapters.serial.profiles.lines import LineParser
from adapters.serial.profiles.profile import Encoder, Lost, Profile, Reading

GAP = re.compile(r"gap(?: (\d{1,9}(?:\.\d+)?))?", re.ASCII)
LONGEST_MS = 86_400_000  # a day; more would only throw the stream's clock out


class RrTextParser(LineParser):
    def read_line(self, line: str) -> list[Reading] | None:
        if gap := GAP.fullmatch(line):
            return [Lost("the device reported a gap", float(gap[1] or 0) * 1000)]
        value = read_cell(line, self.options)
        if value is None:
            return None
        rr_ms = round(value * 1000, 9) if self.options.unit == "s" else value
        return None if rr_ms < 0 or rr_ms > LONGEST_MS else [rr_ms]


class RrTextEncoder(Encoder):
    def encode(self, value: float) -> bytes:
        if math.isnan(value):
            return write_cell(self.options.lead_off, self.options)
        # repr is the shortest text that reads back as the very same number.
        number = value / 1000 if self.options.unit == "s" else value
        return write_cell(repr(number).removesuffix(".0"), self.options)

    def gap(self, duration_s: float) -> bytes:
        return f"gap {duration_s:.6f}\n".encode()


RR_TEXT = Profile(
    "one interval a line",
    "intervals",
    RrTextParser,
    RrTextEncoder,
    bauds=(115200,),
    options=(*TEXT_OPTIONS, "unit"),
)
