"""Writes AF episodes as WFDB rhythm annotations."""

import struct

import numpy as np

from adapters.files.wfdb_annotations import AUX, NOTE, RHYTHM, SKIP
from adapters.files.wfdb_record import AF_LABEL
from monitor.arrays import Floats

RATE_HZ = 1000
NOT_AF_LABEL = "(N"
LONGEST_SKIP = 2**31 - 1


def rhythm_annotations(af_spans_s: Floats) -> bytes:
    """`(N` stands for any rhythm but AF. The file states its own time resolution, 1 ms."""
    edges = [round(edge * RATE_HZ) for edge in af_spans_s.ravel().tolist() if np.isfinite(edge)]
    labels = [(sample, NOT_AF_LABEL if n % 2 else AF_LABEL) for n, sample in enumerate(edges)]
    if not edges or edges[0] > 0:
        labels.insert(0, (0, NOT_AF_LABEL))
    data, previous = _annotation(0, NOTE, f"## time resolution: {RATE_HZ}"), 0
    for sample, label in labels:
        data += _annotation(max(sample - previous, 0), RHYTHM, label)
        previous = max(sample, previous)
    return data + _word(0, 0)


def _annotation(wait: int, code: int, note: str) -> bytes:
    data = b""
    while wait:
        skip = min(wait, LONGEST_SKIP)
        data += _word(SKIP, 0) + struct.pack("<HH", skip >> 16, skip & 0xFFFF)
        wait -= skip
    return data + _word(code, 0) + _word(AUX, len(note)) + note.encode() + b"\0" * (len(note) % 2)


def _word(code: int, number: int) -> bytes:
    return struct.pack("<H", code << 10 | number)
