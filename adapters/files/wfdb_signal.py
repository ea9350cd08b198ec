"""Streams the signals of a WFDB record, which may lie in several files and several segments."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from adapters.files.channels import BLOCK_VALUES, kind_of
from adapters.files.disk import looks_like_web_page
from adapters.files.document import Document
from adapters.files.wfdb_header import ABSENT, Header, SignalLine, parse_header
from adapters.files.wfdb_samples import FrameReader, frames_in
from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.feed import Channel, Gap, Samples

log = logging.getLogger("rrwatch")


class Segment(NamedTuple):
    frames: int
    lines: dict[int, SignalLine]
    """Its signals, by their index in the record."""


class Signals:
    """A record without segments is read as one segment."""

    def __init__(self, file: Document, header: Header) -> None:
        self._file, self._rate_hz = file, header.rate_hz
        if header.is_segmented:
            self.lines, self._segments = _segments(file, header)
        else:
            with file.named_in_errors():
                self.lines = header.signals()
            self._segments = [Segment(header.frames, dict(enumerate(self.lines)))]

    @property
    def is_present(self) -> bool:
        """Public databases often come as headers and annotations, without the signal files."""
        return any(self._file.beside(line.file).exists for line in self.lines)

    @property
    def duration_s(self) -> float:
        return sum(segment.frames for segment in self._segments) / self._rate_hz

    def channels(self) -> list[Channel]:
        return [
            Channel(
                line.label,
                kind_of(line.label),
                self._rate_hz * line.per_frame,
                line.unit,
                scale=1 / line.gain,
                offset=-line.baseline / line.gain,
            )
            for line in self.lines
        ]

    def readable(self, wanted: dict[int, Channel]) -> dict[int, Channel]:
        """Those whose files are whole. It is an error if the first is not one of them."""
        first, *others = wanted
        self._segments = [
            segment._replace(frames=self._frames(segment, first)) for segment in self._segments
        ]
        kept = {first: wanted[first]}
        for index in others:
            try:
                for segment in self._segments:
                    self._frames(segment, index)
                kept[index] = wanted[index]
            except InputError as error:
                log.warning("signal %r is left out: %s", wanted[index].label, error)
        return kept

    def decode(self, wanted: dict[int, Channel]) -> Iterator[Samples | Gap]:
        channels = tuple(wanted.values())
        for segment in self._segments:
            if segment.lines.keys() & wanted:
                yield from (Samples(channels, values) for values in self._blocks(segment, wanted))
            elif segment.frames:
                yield Gap("the record has no signal here", segment.frames / self._rate_hz)

    def _frames(self, segment: Segment, index: int) -> int:
        """The segment's length, once the file of one of its signals is seen to bear it out."""
        if (line := segment.lines.get(index)) is None:
            return segment.frames
        file = self._file.beside(line.file)
        if looks_like_web_page(file.opening()):
            raise InputError(f"{file} is a web page (HTML), not a signal; download the file again")
        frames = frames_in(file, [*_in_file(segment, line.file).values()])
        if frames < max(segment.frames, 1):
            raise InputError(
                f"{file} is cut short: it holds {frames:,} of the {segment.frames:,} samples that "
                "its header states; copy or download it again"
            )
        return segment.frames or frames

    def _blocks(self, segment: Segment, wanted: dict[int, Channel]) -> Iterator[tuple[Floats, ...]]:
        step = max(BLOCK_VALUES // sum(line.per_frame for line in self.lines), 1)
        with ExitStack() as files:
            readers = []
            for name in {line.file for index, line in segment.lines.items() if index in wanted}:
                lines, stream = _in_file(segment, name), self._file.beside(name).open()
                reader = FrameReader(files.enter_context(stream), [*lines.values()], segment.frames)
                files.callback(reader.close)
                readers.append((lines, reader))
            for first in range(0, segment.frames, step):
                frames = min(step, segment.frames - first)
                values = {n: np.full(frames * self.lines[n].per_frame, np.nan) for n in wanted}
                for lines, reader in readers:
                    for (index, line), digital in zip(
                        lines.items(), reader.read(frames), strict=True
                    ):
                        if index in wanted:
                            values[index] = _on_scale(digital, line, self.lines[index])
                yield tuple(values.values())


def _in_file(segment: Segment, name: str) -> dict[int, SignalLine]:
    return {index: line for index, line in segment.lines.items() if line.file == name}


def _on_scale(digital: Floats, line: SignalLine, first: SignalLine) -> Floats:
    """A signal's gain may change between segments. It keeps the scale that it first had."""
    if (line.gain, line.baseline) == (first.gain, first.baseline):
        return digital
    return (digital - line.baseline) * (first.gain / line.gain) + first.baseline


def _segments(file: Document, header: Header) -> tuple[list[SignalLine], list[Segment]]:
    """Every signal, as the first segment to have it describes it, and the segments."""
    with file.named_in_errors():
        listed = header.segments()
    # Signals come and go, so each is known by its label, and its place among any of that label.
    indices: dict[tuple[str, int], int] = {}
    firsts: dict[int, SignalLine] = {}
    segments = []
    for name, frames in listed:
        lines = [] if name == ABSENT else _lines_of(file.beside(f"{name}.hea"))
        labels, segment = [line.label for line in lines], Segment(frames, {})
        for n, line in enumerate(lines):
            index = indices.setdefault((line.label, labels[:n].count(line.label)), len(indices))
            if frames and line.file != ABSENT:
                segment.lines[index] = line
                if firsts.setdefault(index, line).per_frame != line.per_frame:
                    raise InputError(f"{file}: {line.label!r} changes its rate; name one segment")
        segments.append(segment)
    # The layout may list signals that no segment has.
    places = {index: place for place, index in enumerate(sorted(firsts))}
    renumbered = [
        Segment(frames, {places[index]: line for index, line in lines.items()})
        for frames, lines in segments
        if frames
    ]
    return [firsts[index] for index in places], renumbered


def _lines_of(file: Document) -> list[SignalLine]:
    return file.parsed(lambda data: parse_header(data).signals())
