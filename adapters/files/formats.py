"""Chooses the reader for a file."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from adapters.files import wfdb_record
from adapters.files.disk import read_bytes
from adapters.files.document import Document
from adapters.files.foreign import refuse_foreign
from adapters.files.settings import FileSettings
from adapters.files.signals import edf, wfdb_signal
from adapters.files.signals.ecg import Ecg, find_beats
from adapters.files.text import decode
from adapters.files.text_beats import reader, series
from adapters.files.vendors import fit, json_intervals, kubios, sections
from adapters.recording import Recording
from monitor.arrays import Floats
from monitor.errors import InputError

OPENING_BYTES = 4096


class Format(NamedTuple):
    signature: str
    """A pattern that the start of such a file matches."""
    endings: tuple[str, ...]
    """For files whose start is damaged, so that the message can say so."""
    read: Callable[[Document, FileSettings], Recording | Ecg]
    read_series: Callable[[Document, FileSettings], Floats] | None = None
    """Without it, the file's series is its intervals in ms."""


FORMATS = (
    Format(r"(0 {7}|.BIOSEMI)[^\n]{160}\d\d\D\d\d", (".edf", ".bdf"), edf.read, edf.read_series),
    Format(r"[\x0c\x0e].{7}\.FIT", (".fit",), fit.read),
    Format(r"\s*\[Params\]", (), sections.read_hrm),
    Format(r"\s*\[HEADER\]", (), sections.read_sdf),
    Format(r"\W*HRV ANALYSIS RESULTS|.*\nRR INTERVAL DATA", (), kubios.read),
    Format(
        r'\s*(\{\s*"|\[\s*([{\[]|[-\d.]+\s*[,\]]))',
        (".json",),
        json_intervals.read,
        json_intervals.read_series,
    ),
)
TEXT = Format("", (), reader.read, series.read_series)


def read_file(path: Path, settings: FileSettings) -> Recording:
    """The file's beats. Those of an ECG are found by the detector."""
    if wfdb_signal.is_wanted(path, settings):
        return find_beats(wfdb_signal.read(path, settings))
    if wfdb_record.is_record(path):
        return wfdb_record.read_record(path, settings)
    return read_document(*_open(path), settings)


def read_document(document: Document, kind: Format, settings: FileSettings) -> Recording:
    content = kind.read(document, settings)
    if isinstance(content, Ecg):
        return find_beats(content)
    if settings.ecg:
        raise InputError(f"{document.label} holds intervals, and no ECG; leave out --ecg")
    return content


def read_ecg(path: Path, settings: FileSettings) -> Ecg | None:
    """The file's ECG, or None if it holds none."""
    if wfdb_signal.is_signal_file(path) or wfdb_record.is_record(path):
        return wfdb_signal.read(path, settings) if wfdb_signal.is_present(path) else None
    document, kind = _open(path)
    content = kind.read(document, settings)
    return content if isinstance(content, Ecg) else None


def read_series(path: Path, settings: FileSettings) -> Floats:
    """Any series of numbers as it is written, with no unit or range imposed.

    Files that hold nothing but beats, such as WFDB annotations and FIT, give intervals in ms.
    """
    if wfdb_signal.is_wanted(path, settings):
        return wfdb_signal.read_series(path, settings)
    if wfdb_record.is_record(path):
        return wfdb_record.read_record(path, settings).rr_ms
    document, kind = _open(path)
    if kind.read_series:
        return kind.read_series(document, settings)
    return read_document(document, kind, settings).rr_ms


def format_of(opening: bytes, label: str, ending: str = "") -> Format:
    """By a file's first bytes, or failing that, by the ending of its name."""
    for text in (opening.decode("latin-1"), decode(opening)):
        for kind in FORMATS:
            if re.match(kind.signature, text, re.DOTALL):
                return kind
    by_ending = next((kind for kind in FORMATS if ending.lower() in kind.endings), TEXT)
    refuse_foreign(opening, label, must_be_text=by_ending is TEXT)
    return by_ending


def _open(path: Path) -> tuple[Document, Format]:
    document = Document(path.stem, str(path), read_bytes(path))
    return document, format_of(document.data[:OPENING_BYTES], document.label, path.suffix)
