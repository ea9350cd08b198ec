"""Finds the files of a WFDB record, and reads its beats and its rhythm labels."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from adapters.files.disk import read_bytes
from adapters.files.settings import FileSettings
from adapters.files.wfdb_annotations import Annotations, parse_annotations
from adapters.files.wfdb_header import Header, parse_header
from adapters.recording import Recording
from monitor.arrays import Floats
from monitor.errors import InputError

# In order of preference: audited beats before a detector's.
ANNOTATORS = ("atr", "ecg", "qrs", "qrsc", "wqrs", "gqrs", "sqrs")
AF_LABEL = "(AFIB"

Parsed = TypeVar("Parsed")


def is_record(path: Path) -> bool:
    """Whether `path` names a WFDB record, its header, or one of its usual annotation files."""
    if path.suffix[1:] in ("hea", *ANNOTATORS):
        return True
    return not path.is_file() and any(_file(path, kind).is_file() for kind in ("hea", *ANNOTATORS))


def read_record(path: Path, settings: FileSettings | None = None) -> Recording:
    """`path` is `00`, `00.hea` or `00.atr`. A named annotation file is used if it has beats."""
    settings = settings or FileSettings()
    record, named = path, []
    if path.suffix[1:] in ("hea", *ANNOTATORS):
        record, named = path.with_suffix(""), [path.suffix[1:]]
        read_bytes(path)  # a missing file is reported by the name that the user gave
    files = AnnotationFiles(record, settings)
    present = [kind for kind in (*named, *ANNOTATORS) if kind != "hea" and files.exists(kind)]
    annotator = settings.annotator or files.first_with_beats(present)

    samples = files.read(annotator).beat_samples()
    _check_beats(_file(record, annotator), samples.astype(np.float64))
    rate_hz = files.rate_hz(annotator)
    time_s = samples[1:] / rate_hz
    rhythm_annotator = settings.rhythm_annotator or files.first_with_rhythm(annotator)
    source = f"{record}: beats from .{annotator} at {rate_hz:g} Hz"
    af_spans_s = None
    if rhythm_annotator:
        af_spans_s = files.af_spans_s(rhythm_annotator, end_s=(samples[-1] + 1) / rate_hz)
        source += f", rhythm from .{rhythm_annotator}"
    return Recording(
        name=record.name,
        source=source,
        rr_ms=np.diff(samples) * 1000 / rate_hz,
        time_s=time_s,
        af_spans_s=af_spans_s,
        origin=files.header.origin if files.header else None,
        annotation_file=_file(record, annotator),
    )


class AnnotationFiles:
    """The annotation files of one record, each parsed at most once."""

    def __init__(self, record: Path, settings: FileSettings) -> None:
        self._record = record
        self._stated_rate_hz = settings.rate_hz
        self._parsed: dict[str, Annotations] = {}
        self.header: Header | None = None
        if self.exists("hea"):
            self.header = _parse(_file(record, "hea"), parse_header)

    def exists(self, kind: str) -> bool:
        return _file(self._record, kind).is_file()

    def read(self, annotator: str) -> Annotations:
        if annotator not in self._parsed:
            self._parsed[annotator] = _parse(_file(self._record, annotator), parse_annotations)
        return self._parsed[annotator]

    def rate_hz(self, annotator: str) -> float:
        header_rate_hz = self.header.rate_hz if self.header else None
        rate_hz = self.read(annotator).rate_hz or header_rate_hz or self._stated_rate_hz
        if rate_hz is None:
            raise InputError(
                f"the header {_file(self._record, 'hea')} is missing, and with it the sample "
                "rate; put it beside the annotations, or add --rate HZ"
            )
        return rate_hz

    def first_with_beats(self, annotators: list[str]) -> str:
        for annotator in annotators:
            if len(self.read(annotator).beat_samples()):
                return annotator
        raise InputError(
            f"the record {self._record} has no beat annotations in a file ending "
            f".{', .'.join(ANNOTATORS)}; if they have another ending, name it with --annotator"
        )

    def first_with_rhythm(self, beat_annotator: str) -> str | None:
        candidates = (kind for kind in ("atr", beat_annotator) if self.exists(kind))
        return next((kind for kind in candidates if self.read(kind).rhythms()), None)

    def af_spans_s(self, annotator: str, end_s: float) -> Floats:
        rhythms = sorted(self.read(annotator).rhythms(), key=lambda rhythm: rhythm[0])
        if not rhythms:
            raise InputError(
                f"{_file(self._record, annotator)} has no rhythm labels; "
                "name another file's ending with --rhythm-annotator"
            )
        edges_s: list[float] = []
        for sample, label in rhythms:
            in_af = len(edges_s) % 2 == 1
            if (label == AF_LABEL) != in_af:
                edges_s.append(sample / self.rate_hz(annotator))
        if len(edges_s) % 2:
            edges_s.append(max(end_s, edges_s[-1]))
        return np.array(edges_s, np.float64).reshape(-1, 2)


def _check_beats(path: Path, samples: Floats) -> None:
    if len(samples) < 2:
        raise InputError(
            f"{path} holds {len(samples)} beats, too few for an interval; "
            "name the file with the beats with --annotator"
        )
    backwards = np.flatnonzero(np.diff(samples) < 0)
    if len(backwards):
        raise InputError(
            f"{path} is damaged: time runs backwards after sample {samples[backwards[0]]:.0f}; "
            "copy or download it again"
        )


def _parse(path: Path, parse: Callable[[bytes], Parsed]) -> Parsed:
    data = read_bytes(path)
    try:
        return parse(data)
    except InputError as error:
        raise InputError(f"{path} {error}") from None


def _file(record: Path, kind: str) -> Path:
    return Path(f"{record}.{kind.lstrip('.')}")
