"""Reads what PhysioNet's `mse` reads: the first number on each line, and a list of files."""

import logging
import math
import os
import re
from pathlib import Path

import numpy as np

from adapters.files.disk import read_bytes
from adapters.files.text import decode
from monitor.arrays import Floats
from monitor.errors import InputError

log = logging.getLogger("rrwatch")

DEFAULT_LAST_LINE = 39_999
NUMBER = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)", re.IGNORECASE | re.ASCII)
SPLIT_NUMBER = re.compile(r"\s*[-+]?\d+[,'\u2019\u00a0\u202f]\d")


def read_segment(data: bytes, label: str, first_line: int, last_line: int | None) -> Floats:
    """The values of the lines from `first_line` to `last_line`, both counted from 0."""
    lines = decode(data).rstrip().splitlines()
    stop = (DEFAULT_LAST_LINE if last_line is None else last_line) + 1
    segment = list(enumerate(lines[first_line:stop], first_line))
    filled = [(index, line) for index, line in segment if line.strip()]
    values = np.array([_first_number(line, index, label) for index, line in filled])
    if len(values) < 2:
        fix = "lower -i" if first_line and lines else "give one number on each line"
        raise InputError(f"{label} has fewer than two values from line {first_line + 1} on; {fix}")

    if last_line is None and len(lines) > stop:
        log.warning(
            "%s: stopped at %s of %s points, as PhysioNet's mse does; add -I %d to use them all",
            *(label, f"{stop:,}", f"{len(lines):,}", len(lines) - 1),
        )
    if len(filled) < len(segment):
        log.warning("%s: passed over blank lines, which PhysioNet's mse would read as 0", label)
    if split := next((line for _, line in filled if SPLIT_NUMBER.match(line)), None):
        log.warning(
            "%s: only the first number of a line such as %r counts; "
            "if that is one number, write it with a decimal point and nothing else",
            *(label, split[:40]),
        )
    return values


def _first_number(line: str, index: int, label: str) -> float:
    number = NUMBER.match(line)
    if not number or not math.isfinite(value := float(number[1])):
        raise InputError(
            f"{label}, line {index + 1}: {line[:40]!r} does not start with a finite number; "
            f"remove the line, start after it with -i {index + 1}, or use rrwatch analyze"
        )
    return value


def read_names(listing: Path) -> list[str]:
    """White space parts names, as in the original, unless the whole line names a file."""
    names = []
    for line in decode(read_bytes(listing)).splitlines():
        # Unlike Path.is_file, this does not raise on a line that is too long to be a name.
        names += [line.strip()] if os.path.isfile(line.strip()) else line.split()  # noqa: PTH113
    if not names or "\0" in "".join(names):
        raise InputError(f"{listing} names no files; give -F a text file with a name on each line")
    return names
