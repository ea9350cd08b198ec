"""Parses a WFDB header's signal lines, and unpacks the samples they describe. It does no I/O."""

import re
from typing import NamedTuple

import numpy as np

from adapters.files.text import decode
from monitor.arrays import Floats
from monitor.errors import InputError

DEFAULT_GAIN = 200.0  # the format's own, for a header that states none
BITS = {16: 16, 212: 12}
SIGNAL_LINE = re.compile(
    r"""(?P<file>\S+) \s+ (?P<format>\d+) (x(?P<per_frame>[1-9]\d*))?
    (:(?P<skew>\d+))? (\+(?P<offset>\d+))?
    (\s+ (?P<gain>[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)
    (\((?P<baseline>-?\d+)\))? (/(?P<unit>\S*))?
    (\s+ \d+ (\s+ (?P<zero>-?\d+)
    (\s+ -?\d+ (\s+ -?\d+ (\s+ \d+ (\s+ (?P<label>.*))?)?)?)?)?)?)?""",
    re.VERBOSE,
)


class SignalLine(NamedTuple):
    file: str
    format: int
    per_frame: int
    skew: int
    offset_bytes: int
    gain: float
    baseline: int
    unit: str
    label: str


class Signals(NamedTuple):
    lines: list[SignalLine]
    frames: int
    """0 if the header does not say."""


def parse_signals(header: bytes) -> Signals:
    """Raises `InputError`, with a message that reads on from the file's name."""
    stripped = (line.strip() for line in decode(header).split("\n"))
    record_line, *lines = (line for line in stripped if line and not line.startswith("#"))
    fields = record_line.split()
    if "/" in fields[0]:
        raise InputError("describes a record in several segments; name one segment's header")
    frames = int(fields[3]) if len(fields) > 3 and fields[3].isdecimal() else 0
    if len(lines) < int(fields[1]):
        raise InputError(
            f"is cut short: it describes {len(lines)} of its {fields[1]} signals; copy it again"
        )
    return Signals([_signal_line(line) for line in lines[: int(fields[1])]], frames)


def _signal_line(line: str) -> SignalLine:
    match = SIGNAL_LINE.fullmatch(line)
    if not match:
        raise InputError(f"has a line that describes no signal, {line[:60]!r}; copy it again")
    return SignalLine(
        file=match["file"],
        format=int(match["format"]),
        per_frame=int(match["per_frame"] or 1),
        skew=int(match["skew"] or 0),
        offset_bytes=int(match["offset"] or 0),
        gain=float(match["gain"] or 0) or DEFAULT_GAIN,
        baseline=int(match["baseline"] or match["zero"] or 0),
        unit=match["unit"] or "mV",
        label=match["label"] or "",
    )


def unpack(data: bytes, signals: Signals, index: int) -> Floats:
    """One signal in its physical unit, from the bytes of its file. NaN marks a missing sample."""
    line = signals.lines[index]
    if line.format not in BITS:
        raise InputError(
            f"is in WFDB format {line.format}; only 16 and 212 can be read, so convert it to one"
        )
    widths = [other.per_frame * (other.file == line.file) for other in signals.lines]
    data = data[line.offset_bytes :]
    frames = len(data) * 8 // BITS[line.format] // sum(widths)
    if frames < max(signals.frames, 1):
        raise InputError(
            f"is cut short: it holds {frames:,} of the {signals.frames:,} samples that its "
            "header states; copy or download it again"
        )
    frames = signals.frames or frames
    words = _twelve_bit(data) if line.format == 212 else np.frombuffer(data, "<i2", len(data) // 2)
    first = sum(widths[:index])
    by_frame = words[: frames * sum(widths)].reshape(frames, -1)
    digital = by_frame[line.skew :, first : first + line.per_frame].ravel()
    physical = (digital.astype(np.float64) - line.baseline) / line.gain
    physical[digital == -(1 << (BITS[line.format] - 1))] = np.nan
    return physical


def _twelve_bit(data: bytes) -> np.typing.NDArray[np.int16]:
    """Two samples share three bytes: the middle one holds the top four bits of each."""
    triples = np.frombuffer(data + bytes(-len(data) % 3), np.uint8).reshape(-1, 3).astype(np.int16)
    first, tops, second = triples.T
    words = np.column_stack((first | (tops & 0x0F) << 8, second | (tops & 0xF0) << 4)).ravel()
    return ((words ^ 0x800) - 0x800).astype(np.int16, copy=False)
