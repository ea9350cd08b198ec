"""One ECG sample a line."""

import math
import re

from adapters.serial.profiles.columns import TEXT_OPTIONS, read_cell, write_cell
from adapters.serial.profiles.lines import LineParser
from adapters.serial.profiles.profile import Encoder, Profile, Reading

ECG_TEXT_OPTIONS = ("rate", *TEXT_OPTIONS)
WORDS = re.compile(r"[A-Za-z]{2}[ -~]*")
LARGEST_SAMPLE = 2.0**32


class EcgTextParser(LineParser):
    lost_per_line = 1.0

    def read_line(self, line: str) -> list[Reading] | None:
        sample = read_cell(line, self.options)
        return None if sample is None or abs(sample) > LARGEST_SAMPLE else [sample]

    def is_remark(self, line: str) -> bool:
        # A sketch that prints "BPM 72" now and then has not lost a sample.
        return super().is_remark(line) or bool(WORDS.fullmatch(line))


class EcgTextEncoder(Encoder):
    def encode(self, value: float) -> bytes:
        cell = self.options.lead_off if math.isnan(value) else f"{value:.6g}"
        return write_cell(cell, self.options)


class ArduinoEncoder(EcgTextEncoder):
    """As `Serial.println(analogRead(A0))` writes."""

    span = (0, 1023)

    def encode(self, value: float) -> bytes:
        return super().encode(value).replace(b"\n", b"\r\n")


ECG_TEXT = Profile(
    "one ECG sample a line",
    "ecg",
    EcgTextParser,
    EcgTextEncoder,
    bauds=(115200,),
    options=ECG_TEXT_OPTIONS,
)
