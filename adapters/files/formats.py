"""Chooses the reader for a file."""

from pathlib import Path

from adapters.files import wfdb_record
from adapters.files.disk import read_bytes
from adapters.files.interval_lines import IntervalLines
from adapters.files.settings import FileSettings
from adapters.files.text import decode
from adapters.recording import Recording
from monitor.errors import InputError


def read_file(path: Path, settings: FileSettings) -> Recording:
    if wfdb_record.is_record(path):
        return wfdb_record.read_record(path, settings)
    lines = IntervalLines(str(path), settings)
    rr_ms = lines.read_ms(decode(read_bytes(path)).split("\n"))
    if not len(rr_ms):
        raise InputError(f"{path} holds no intervals; give one a line")
    return Recording(path.stem, f"{path}: intervals in {lines.unit}", rr_ms, rr_ms.cumsum() / 1000)
