"""The signal files of a WFDB record."""

from pathlib import Path

from adapters.files.disk import looks_like_web_page, read_bytes
from adapters.files.settings import FileSettings
from adapters.files.signals.channels import ecg_channel, only_channel
from adapters.files.signals.ecg import Ecg, millivolts_per
from adapters.files.signals.wfdb_samples import Signals, parse_signals, unpack
from adapters.files.wfdb_header import parse_header
from adapters.files.wfdb_record import ANNOTATORS, AnnotationFiles, is_record
from monitor.arrays import Floats
from monitor.errors import InputError


def is_signal_file(path: Path) -> bool:
    """Whether the header beside `path` names it."""
    if path.suffix.lower() != ".dat" or not path.with_suffix(".hea").is_file():
        return False
    return path.name.lower().encode() in read_bytes(path.with_suffix(".hea")).lower()


def is_wanted(path: Path, settings: FileSettings) -> bool:
    """Whether `path` is a record whose signal should be read, and not its beat annotations."""
    if is_signal_file(path):
        return True
    if not is_record(path):
        return False
    if settings.ecg or settings.channel is not None:
        return True
    if settings.annotator or path.suffix[1:] in ANNOTATORS or not is_present(path):
        return False
    files = AnnotationFiles(_record(path), settings)
    present = filter(files.exists, ANNOTATORS)
    return not any(len(files.read(kind).beat_samples()) for kind in present)


def is_present(path: Path) -> bool:
    """Public databases often come as headers and annotations, without the signal files."""
    try:
        return any((path.parent / line.file).is_file() for line in _signals(path).lines)
    except InputError:
        return False


def read(path: Path, settings: FileSettings) -> Ecg:
    record, signals = _record(path), _signals(path)
    index = ecg_channel([line.label for line in signals.lines], settings, str(record))
    line, samples = signals.lines[index], _samples(path, signals, index)
    files = AnnotationFiles(record, settings)
    assert files.header is not None
    rate_hz = files.header.rate_hz * line.per_frame
    source = f"{record}: ECG at {rate_hz:g} Hz, from channel {line.label or index + 1!r}"
    af_spans_s = None
    if annotator := settings.rhythm_annotator or files.first_with_rhythm("atr"):
        af_spans_s = files.af_spans_s(annotator, end_s=len(samples) / rate_hz)
        source += f", rhythm from .{annotator}"
    samples *= millivolts_per(line.unit)
    return Ecg(record.name, source, rate_hz, samples, files.header.origin, af_spans_s)


def read_series(path: Path, settings: FileSettings) -> Floats:
    signals = _signals(path)
    labels = [line.label for line in signals.lines]
    return _samples(path, signals, only_channel(labels, settings, str(_record(path))))


def _record(path: Path) -> Path:
    return path.with_suffix("") if path.suffix[1:].lower() in ("hea", "dat", *ANNOTATORS) else path


def _signals(path: Path) -> Signals:
    header = Path(f"{_record(path)}.hea")
    data = read_bytes(header)
    try:
        parse_header(data)  # it checks the first line
        return parse_signals(data)
    except InputError as error:
        raise InputError(f"{header} {error}") from None


def _samples(path: Path, signals: Signals, index: int) -> Floats:
    name = signals.lines[index].file
    file = path if path.name.lower() == name.lower() else path.parent / name
    data = read_bytes(file)
    if looks_like_web_page(data):
        raise InputError(f"{file} is a web page (HTML), not a signal; download the file again")
    try:
        return unpack(data, signals, index)
    except InputError as error:
        raise InputError(f"{file} {error}") from None
