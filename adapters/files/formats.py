"""Chooses the reader for a file."""

from pathlib import Path

from adapters.files import wfdb_record
from adapters.files.disk import read_bytes
from adapters.files.document import Document
from adapters.files.interval_lines import IntervalLines
from adapters.files.settings import FileSettings
from adapters.files.signals import edf, wfdb_signal
from adapters.files.signals.ecg import Ecg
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


def read_ecg(path: Path, settings: FileSettings) -> Ecg | None:
    """The file's ECG, or None if it holds none."""
    if wfdb_signal.is_signal_file(path) or wfdb_record.is_record(path):
        return wfdb_signal.read(path, settings) if wfdb_signal.is_present(path) else None
    if path.suffix.lower() != ".edf":
        return None
    content = edf.read(Document(path.stem, str(path), read_bytes(path)), settings)
    return content if isinstance(content, Ecg) else None
