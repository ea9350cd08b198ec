"""Finds the files of a WFDB record, and reads its beats or its signals, and its rhythm labels."""

import logging
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from adapters.files.channels import beats_first, check_rate, described, only_channel
from adapters.files.document import Document
from adapters.files.settings import FileSettings, ignoring
from adapters.files.wfdb_annotations import Annotations, parse_annotations
from adapters.files.wfdb_header import Header, parse_header
from adapters.files.wfdb_signal import Signals
from adapters.recording import Recording, WaveformRecording
from monitor.arrays import Floats, Ints
from monitor.beat_labels import NORMAL
from monitor.errors import InputError
from monitor.feed import Gap, Samples
from monitor.scoring.beat_labels import ClassedBeats
from monitor.scoring.beats import runs
from monitor.settings import IntervalSettings

log = logging.getLogger("rrwatch")

# In order of preference: audited beats before a detector's. The exception is afdb's corrected
# .qrsc, which only 2 of its 25 records have: with .qrs, all are read and scored alike.
ANNOTATORS = ("atr", "ecg", "qrs", "qrsc", "wqrs", "gqrs", "sqrs")
# A detector calls every beat normal. In these, that is a person's word.
AUDITED_ANNOTATORS = ("atr", "ecg")
SIGNAL_ENDINGS = ("dat", "mat")
AF_LABEL, UNREVIEWED_LABEL = "(AFIB", "(UNREVIEWED"
# Marks a long interval as noise, not a pause. Its duration is 0: the interval spans the time.
UNREADABLE = Gap("the annotations mark noise or an artefact")


def is_record(file: Document) -> bool:
    """Whether `file` names a record, its header, or one of its annotation or signal files."""
    if file.ending in ("hea", *ANNOTATORS) or is_signal_file(file):
        return True
    beside = (file.beside(f"{file.filename}.{kind}") for kind in ("hea", *ANNOTATORS))
    return not file.exists and any(each.exists for each in beside)


def is_signal_file(file: Document) -> bool:
    if file.ending not in SIGNAL_ENDINGS or not (header := file.beside(f"{file.name}.hea")).exists:
        return False
    return file.filename.lower().encode(errors="replace") in header.whole().lower()


def read(file: Document, settings: FileSettings) -> Recording:
    record = WfdbRecord(file, settings)
    return record.waveform() if record.is_read_as_signal else record.annotated_beats()


def read_series(file: Document, settings: FileSettings) -> Floats | None:
    record = WfdbRecord(file, settings)
    return record.series() if record.is_read_as_signal else None


def read_waveform(file: Document, settings: FileSettings) -> WaveformRecording | None:
    record = WfdbRecord(file, settings)
    return record.waveform() if record.has_signal else None


def read_record(path: Path, settings: FileSettings | None = None) -> Recording:
    """The annotated beats of `00`, `00.hea` or `00.atr`."""
    return WfdbRecord(Document.at(path), settings or FileSettings()).annotated_beats()


class WfdbRecord:
    """The files of one record, each parsed at most once."""

    def __init__(self, named: Document, settings: FileSettings) -> None:
        self._settings = settings
        self._named = named.ending if named.ending in ("hea", *SIGNAL_ENDINGS, *ANNOTATORS) else ""
        if self._named:
            named.opening()  # a missing file is reported by the name that the user gave
        self._stem = named.beside(named.name, as_written=True) if self._named else named
        self._files = {self._named: named}
        self._parsed: dict[str, Annotations] = {}

    @property
    def is_read_as_signal(self) -> bool:
        """Its beat annotations go first, unless the user names the signal in some way."""
        settings = self._settings
        if self._named in SIGNAL_ENDINGS or settings.kind or settings.picked is not None:
            return True
        if settings.annotator or self._named in ANNOTATORS or self._first_with_beats():
            return False
        return self.has_signal

    @property
    def has_signal(self) -> bool:
        with suppress(InputError):
            return self._signals.is_present
        return bool(self._header and self._header.is_segmented)  # so that its fault is told

    def annotated_beats(self) -> Recording:
        annotator = self._settings.annotator or self._first_with_beats()
        if annotator is None:
            raise InputError(
                f"the record {self._stem} has no beat annotations in a file ending "
                f".{', .'.join(ANNOTATORS)}; if they have another ending, name it with --annotator"
            )
        samples = self._annotations(annotator).beat_samples()
        self._check_beats(self._file(annotator), samples)
        rate_hz = self._rate_hz(annotator)
        if not self._header or self._settings.rate_hz != self._header.rate_hz:
            check_rate(rate_hz, self._settings, str(self._stem))
        af_spans_s, reviewed_spans_s, rhythm = self._rhythm(
            annotator, end_s=(samples[-1] + 1) / rate_hz
        )
        file, rr_ms = self._file(annotator), np.diff(samples) * 1000 / rate_hz
        unreadable = self._annotations(annotator).unreadable_intervals()
        dropouts = unreadable[rr_ms[unreadable] > IntervalSettings().longest_s * 1000].tolist()
        classed = self._classed_beats(annotator)
        labels = ", with the record's own labels" if classed else ""
        return Recording(
            name=self._stem.filename,
            source=f"{self._stem}: beats from .{annotator} at {rate_hz:g} Hz{labels}{rhythm}",
            classed_beats=classed,
            rr_ms=rr_ms,
            time_s=samples[1:] / rate_hz,
            marks=tuple((index, UNREADABLE) for index in dropouts),
            af_spans_s=af_spans_s,
            reviewed_spans_s=reviewed_spans_s,
            origin=self._header.origin if self._header else None,
            annotation_file=None if file.member or file.gunzipped_size else file.path,
        )

    def waveform(self) -> WaveformRecording:
        signals, label = self._signals, str(self._stem)
        if self._settings.annotator:
            log.warning("%s", ignoring(["annotator"], f"{label} is read from its signal"))
        wanted = signals.readable(beats_first(signals.channels(), self._settings, label))
        index, channel = next(iter(wanted.items()))
        check_rate(channel.rate_hz, self._settings, label)
        af_spans_s, reviewed_spans_s, rhythm = self._rhythm("atr", signals.duration_s)
        return WaveformRecording(
            name=self._stem.filename,
            source=described(label, channel, f"channel {channel.label or index + 1!r}") + rhythm,
            af_spans_s=af_spans_s,
            reviewed_spans_s=reviewed_spans_s,
            origin=self._header.origin if self._header else None,
            classed_beats=self._classed_beats("atr") if self._file("atr").exists else None,
            channels=tuple(wanted.values()),
            duration_s=signals.duration_s,
            decode=partial(signals.decode, wanted),
        )

    def series(self) -> Floats:
        """One signal, in its physical unit."""
        signals = self._signals
        labels = [line.label for line in signals.lines]
        index = only_channel(labels, self._settings, str(self._stem))
        line, channel = signals.lines[index], signals.channels()[index]
        blocks = [
            item.values[0]
            if isinstance(item, Samples)
            else np.full(round(item.duration_s * channel.rate_hz), np.nan)
            for item in signals.decode(signals.readable({index: channel}))
        ]
        return (np.concatenate(blocks) - line.baseline) / line.gain

    def _file(self, kind: str) -> Document:
        if kind not in self._files:
            self._files[kind] = self._stem.beside(f"{self._stem.filename}.{kind.lstrip('.')}")
        return self._files[kind]

    @cached_property
    def _header(self) -> Header | None:
        return file.parsed(parse_header) if (file := self._file("hea")).exists else None

    @cached_property
    def _signals(self) -> Signals:
        if self._header is None:
            raise InputError(f"{self._file('hea')} does not exist; put it beside the signal file")
        return Signals(self._file("hea"), self._header)

    def _annotations(self, annotator: str) -> Annotations:
        if annotator not in self._parsed:
            self._parsed[annotator] = self._file(annotator).parsed(parse_annotations)
        return self._parsed[annotator]

    def _rate_hz(self, annotator: str) -> float:
        header_rate_hz = self._header.rate_hz if self._header else None
        rate_hz = self._annotations(annotator).rate_hz or header_rate_hz or self._settings.rate_hz
        if rate_hz is None:
            raise InputError(
                f"the header {self._file('hea')} is missing, and with it the sample "
                "rate; put it beside the annotations, or add --rate HZ"
            )
        return rate_hz

    def _first_with_beats(self) -> str | None:
        """A file that the user named goes first."""
        kinds = sorted(ANNOTATORS, key=lambda kind: kind != self._named)
        present = (kind for kind in kinds if self._file(kind).exists)
        return next((k for k in present if len(self._annotations(k).beat_samples())), None)

    def _classed_beats(self, annotator: str) -> ClassedBeats | None:
        annotations = self._annotations(annotator)
        labels = annotations.beat_labels()
        if not len(labels) or (annotator not in AUDITED_ANNOTATORS and (labels == NORMAL).all()):
            return None
        rate_hz = self._rate_hz(annotator)
        return ClassedBeats(
            annotations.beat_samples() / rate_hz, labels, annotations.flutter_spans() / rate_hz
        )

    def _rhythm(
        self, beat_annotator: str, end_s: float
    ) -> tuple[Floats | None, Floats | None, str]:
        """The AF episodes, the reviewed time if some was not, and words for their source."""
        present = (kind for kind in ("atr", beat_annotator) if self._file(kind).exists)
        labelled = (kind for kind in present if self._annotations(kind).rhythms())
        if not (annotator := self._settings.rhythm_annotator or next(labelled, None)):
            return None, None, ""
        rhythms = sorted(self._annotations(annotator).rhythms(), key=lambda rhythm: rhythm[0])
        if not rhythms:
            raise InputError(
                f"{self._file(annotator)} has no rhythm labels; "
                "give --rhythm-annotator the ending of a file that has"
            )
        samples, labels = map(np.array, zip(*rhythms, strict=True))
        starts_s = samples / self._rate_hz(annotator)
        edges_s = np.append(starts_s, max(end_s, starts_s[-1]))
        is_reviewed = labels != UNREVIEWED_LABEL
        reviewed_spans_s = None if is_reviewed.all() else edges_s[runs(is_reviewed)]
        words = f"; rhythm labels to compare with in .{annotator}"
        return edges_s[runs(labels == AF_LABEL)], reviewed_spans_s, words

    def _check_beats(self, file: Document, samples: Ints) -> None:
        if len(samples) < 2:
            raise InputError(
                f"{file} holds {len(samples)} beats, too few for an interval; "
                "give --annotator the ending of the file with the beats"
            )
        for backwards in np.flatnonzero(np.diff(samples) < 0)[:1]:
            raise InputError(
                f"{file} is damaged: time runs backwards after sample {samples[backwards]}; "
                "copy or download it again"
            )
