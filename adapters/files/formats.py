"""Chooses the reader for a file, or says what the file is if there is none."""

import logging
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from msgspec import structs

from adapters.files import archives, arrays, edf, ishne, wfdb_record
from adapters.files.disk import looks_like_web_page
from adapters.files.document import MOST_BYTES_WHOLE, OPENING_BYTES, Document, Parsed
from adapters.files.settings import FileSettings, ignoring
from adapters.files.spool import MOST_BYTES_PIPED, Spool
from adapters.files.tables import reader
from adapters.files.text import decode
from adapters.files.vendors import (
    apple_health,
    biopac,
    fit,
    fit_text,
    json_fields,
    kardia,
    kubios,
    sections,
    workbook,
)
from adapters.recording import Recording, WaveformRecording
from monitor.arrays import Floats
from monitor.errors import InputError

log = logging.getLogger("rrwatch")

DEFAULTS = structs.asdict(FileSettings())
# The keys of [files] that mean something for each kind of file.
SIGNALS = frozenset({"channel", "column", "ecg", "signal", "rate_hz"})
ARRAYS = SIGNALS | {"unit", "skip_bad_rows"}
FIELDS = ARRAYS | {"part"}
TABLES = FIELDS | {"separator", "skip_lines"}


class Format(NamedTuple):
    name: str
    signature: str
    """A pattern that the start of such a file matches."""
    read: Callable[[Document, FileSettings], Recording]
    read_series: Callable[[Document, FileSettings], Floats | None] | None = None
    """Without it, the file holds nothing but beats."""
    options: frozenset[str] = frozenset()
    endings: tuple[str, ...] = ()
    """For files whose start is damaged, so that the message can say so."""
    streams: bool = False
    """Otherwise it is read whole, up to `MOST_BYTES_WHOLE`."""
    tentative: tuple[str, ...] = ()
    """Options that are meant for other formats, and are ignored if the file fails with them."""


FORMATS = (
    Format(
        "EDF",
        r"(0 {7}|.BIOSEMI)[^\n]{160}\d\d\D\d\d",
        *(edf.read, edf.read_series, SIGNALS, ("edf", "bdf")),
        streams=True,
        tentative=("column",),
    ),
    Format("ISHNE", r"ISHNE1\.0", ishne.read, ishne.read_series, SIGNALS, streams=True),
    Format("FIT", r"[\x0c\x0e].{7}\.FIT", fit.read, endings=("fit",)),
    Format("Kardia", r"ALIVE\0\0\0", kardia.read, kardia.read_series, SIGNALS),
    Format("MATLAB", arrays.MATLAB, arrays.read, arrays.read_series, ARRAYS),
    Format("NumPy", arrays.NUMPY, arrays.read, arrays.read_series, ARRAYS),
    Format("Biopac", biopac.SIGNATURE, biopac.read, biopac.read_series, SIGNALS, streams=True),
    Format("FitCSVTool's CSV", fit_text.TOOL, fit_text.read_tool, streams=True),
    Format("FIT's intervals", fit_text.PADDED, fit_text.read_padded, None, ARRAYS, streams=True),
    Format("Polar HRM", r"\s*\[Params\]", sections.read_hrm),
    Format("SDF", r"\s*\[HEADER\]", sections.read_sdf),
    Format(
        "Kubios",
        r"\W*HRV ANALYSIS RESULTS|.*\nRR INTERVAL DATA",
        kubios.read,
        options=frozenset({"column", "unit", "rate_hz", "skip_bad_rows"}),
    ),
    Format(
        "JSON",
        r'((```|//)[^\n]*\n)*\s*(\{\s*"|\[\s*([{\[]|[-\d.]+\s*[,\]]))',
        *(json_fields.read, json_fields.read_series, FIELDS, ("json",)),
        tentative=("channel", "rate_hz"),
    ),
    Format(
        "Apple Health",
        r"\s*<.{0,200}\bHealthData\b",
        apple_health.read,
        options=frozenset({"ecg", "signal", "part"}),
        streams=True,
    ),
    Format("Excel", r"PK\x03\x04", workbook.read, workbook.read_series, TABLES, streams=True),
)
WFDB = Format(
    "WFDB",
    "",
    *(wfdb_record.read, wfdb_record.read_series, SIGNALS | {"annotator", "rhythm_annotator"}),
    tentative=("column",),
)
TEXT = Format("text", "", reader.read, reader.read_series, TABLES, streams=True)

FOREIGN = (
    (rb"\xd0\xcf\x11\xe0", "an old or locked Excel workbook; save its sheet as CSV or .xlsx"),
    (rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!|.{257}ustar", "an archive; unpack it first"),
    (rb"%PDF", "a PDF; export the intervals as text or CSV"),
    (rb"\{\\rtf", "rich text (RTF); save it as plain text"),
    (rb"MATLAB 7", "a MATLAB 7.3 file, which is HDF5; save it again with save(..., '-v7')"),
    (rb"\x89HDF", "an HDF5 file; save the series as text, or with numpy.save"),
    (rb"\x80[\x02-\x05][\x95c\]}(]", "a Python pickle, which could run code; use numpy.save"),
    (rb"version https://git-lfs", "a Git LFS pointer, not the data; run git lfs pull"),
    (
        rb"(\xef\xbb\xbf)?\s*<\?xml(?!.*<html)",
        "XML, and not Apple Health's export.xml; export the intervals as text, CSV or FIT",
    ),
)
CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def read_file(path: Path, settings: FileSettings) -> Recording:
    return read_document(open_document(path), settings)


def read_document(document: Document, settings: FileSettings) -> Recording:
    """It is an error if it holds no beats."""
    document, kind, settings = _identified(document, settings)

    def read(document: Document, settings: FileSettings) -> Recording:
        if isinstance(recording := kind.read(document, settings), WaveformRecording):
            recording.require_beats()
        return recording

    return _with_options(read, kind, document, settings)


def read_series(document: Document, settings: FileSettings) -> Floats | None:
    """Any series of numbers as it is written, with no unit or range imposed.

    None for files that hold nothing but beats, such as WFDB annotations and FIT.
    """
    document, kind, settings = _identified(document, settings)
    return _with_options(kind.read_series, kind, document, settings) if kind.read_series else None


def holds_signals(document: Document, settings: FileSettings) -> bool:
    """Whether it is of a recorder's format, whose series are samples."""
    options = _identified(document, settings)[1].options
    return "channel" in options and "unit" not in options


def read_waveform(path: Path, settings: FileSettings) -> WaveformRecording | None:
    """The file's waveform, even if it has beats of its own. None if it holds none."""
    document, kind, settings = _identified(open_document(path), settings)
    read = wfdb_record.read_waveform if kind is WFDB else kind.read
    recording = _with_options(read, kind, document, settings)
    return recording if isinstance(recording, WaveformRecording) else None


def open_document(path: Path) -> Document:
    document = Document.at(path)
    if not document.exists and path.exists() and not path.is_dir():
        return spooled(document.chunks(), document.label, document.filename)
    return document


def spooled(chunks: Iterable[bytes], label: str, filename: str) -> Document:
    """What comes from a pipe or a device, which can be read only once."""
    chunks = iter(chunks)
    spool = spool_for(next(chunks, b""), label, filename)
    for chunk in chunks:
        spool.write(chunk)
    return spool.document


def spool_for(opening: bytes, label: str, filename: str) -> Spool:
    kind = None if archives.is_packed(opening) else format_of(opening, label)
    most_bytes = MOST_BYTES_PIPED if kind is None or kind.streams else MOST_BYTES_WHOLE
    has_lines = kind is not None and kind.read in (reader.read, apple_health.read)
    spool = Spool(label, filename, most_bytes, has_lines)
    spool.write(opening)
    return spool


def format_of(opening: bytes, label: str, ending: str = "") -> Format:
    """By a file's first bytes, or failing that, by the ending of its name."""
    text = decode(opening := opening[:OPENING_BYTES])
    for start in (opening.decode("latin-1"), text):
        for kind in FORMATS:
            if re.match(kind.signature, start, re.DOTALL):
                return kind
    for signature, advice in FOREIGN:
        if re.match(signature, opening, re.DOTALL):
            raise InputError(f"{label} is {advice}")
    if looks_like_web_page(opening):
        raise InputError(f"{label} is a web page (HTML), not data; download the file again")
    kind = next((kind for kind in FORMATS if ending in kind.endings), TEXT)
    # A serial log may open with a few stray bytes.
    if kind is TEXT and len(CONTROL_CHARACTERS.findall(text)) > len(text) / 50:
        raise InputError(
            f"{label} is binary, and of no known format; export the intervals as text, or for "
            "a WFDB record, put its .hea file beside it and name that"
        )
    return kind


def _identified(
    document: Document, settings: FileSettings
) -> tuple[Document, Format, FileSettings]:
    """Unpacked, with its format, and the settings that are left for its reader."""
    if document.exists and not wfdb_record.is_signal_file(document):
        document, settings = archives.unpacked(document, settings)
    # ISHNE files end in .ecg, as some WFDB annotations do.
    is_ishne = document.exists and document.opening().startswith(ishne.SIGNATURE)
    if not is_ishne and wfdb_record.is_record(document):
        return document, WFDB, settings
    return document, format_of(document.opening(), document.label, document.ending), settings


def _with_options(
    read: Callable[[Document, FileSettings], Parsed],
    kind: Format,
    document: Document,
    settings: FileSettings,
) -> Parsed:
    settings = options_for(kind, settings, document.label)
    try:
        return read(document, settings)
    except InputError as error:
        if tentative := [key for key in _given(settings) if key in kind.tentative]:
            with suppress(InputError):
                content = read(document, _without(tentative, settings))
                log.warning("%s", ignoring(tentative, error))
                return content
        raise


def options_for(kind: Format, settings: FileSettings, label: str) -> FileSettings:
    """Without those that cannot affect this kind of file, which are named in a warning."""
    idle = [key for key in _given(settings) if key not in kind.options]
    if "column" in kind.options and settings.column is not None:
        if settings.reads_all_cells or (kind is WFDB and settings.annotator):
            idle += [] if "separator" in kind.options else ["column"]
        elif "channel" in kind.options and settings.channel not in (None, settings.column):
            # Both pick the signal: a table goes by its column, and any other file by its channel.
            idle.append("channel" if "unit" in kind.options else "column")
    if idle:
        log.warning("%s", ignoring(idle, f"{label} is read as {kind.name}"))
    return _without(idle, settings)


def _given(settings: FileSettings) -> list[str]:
    return [key for key, default in DEFAULTS.items() if getattr(settings, key) != default]


def _without(keys: list[str], settings: FileSettings) -> FileSettings:
    if settings.unit == "samples" and {"rate_hz", "unit"} & {*keys}:
        keys = [*keys, "rate_hz", "unit"]  # the rate belongs to that unit
    return structs.replace(settings, **{key: DEFAULTS[key] for key in keys})
