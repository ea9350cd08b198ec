"""A record that can be played from the top any number of times: its beats, or its waveform."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Floats
from monitor.beat_labels import letters
from monitor.errors import InputError, RefusedError
from monitor.feed import (
    Arrest,
    Beats,
    Channel,
    Decoded,
    Detected,
    Gap,
    Opened,
    Samples,
    Signal,
)
from monitor.scoring.beat_labels import ClassedBeats
from monitor.settings import IntervalSettings
from monitor.timeline import Intervals
from monitor.ward import timed

MOST_INTERVALS = 20_000_000  # about half a year

Timed = Intervals | Gap | Signal | Arrest


@dataclass(frozen=True)
class Recording:
    """A record's beats, held in memory."""

    name: str
    source: str
    """Where it came from, and how it was read, for people to read."""
    rr_ms: Floats
    time_s: Floats
    """The beat that ends each interval. It never decreases."""
    marks: tuple[tuple[int, Gap | Signal], ...] = ()
    """Gaps and changes of signal quality, in order, each with the index of the next interval."""
    af_spans_s: Floats | None = None
    """Reference AF episodes as rows of [start, end), or None if the rhythm is not labelled."""
    origin: datetime | None = None
    simulated: bool = False
    annotation_file: Path | None = None
    """The WFDB file that the beats came from, if they did."""
    optical: bool = False
    """The beats are those of an optical pulse."""
    reviewed_spans_s: Floats | None = None
    """Where `af_spans_s` holds, if the labels cover only part of the record."""
    classed_beats: ClassedBeats | None = None
    """The beats as the record's own annotations class them, if they do."""

    @property
    def span_s(self) -> tuple[float, float]:
        """Where a replay starts and ends."""
        return float(self.time_s[0] - self.rr_ms[0] / 1000), float(self.time_s[-1])

    @property
    def labels(self) -> NDArray[np.str_]:
        """Of the beat that ends each interval: N, S, V, P, X or ?."""
        return letters(self.intervals.final_labels)

    @property
    def labels_are_given(self) -> bool:
        """Whether `labels` are the record's own. If not, they are the monitor's."""
        return bool(self.intervals.label_is_given.any())

    @property
    def nn_ms(self) -> Floats:
        """The intervals between two normal beats, in range, with no gap or noise."""
        return self.intervals.rr_ms[self.intervals.in_window("normal")]

    @cached_property
    def intervals(self) -> Intervals:
        """All of them, timed and labelled as the monitor would."""
        from monitor.engine import with_labels  # it loads numba

        return with_labels(Intervals.joined(self._timed), IntervalSettings())

    def opened(self) -> Opened:
        """The first item of a stream that plays this record."""
        return Opened(
            self.source, simulated=self.simulated, origin=self.origin, af_spans_s=self.af_spans_s
        )

    def decoded(self) -> Iterator[Decoded]:
        """The record as its adapter decodes it, for an intake. Each call starts from the top."""
        return (item for item in self.items() if not isinstance(item, Arrest))

    def items(self) -> Iterator[Detected]:
        """The record as the engine takes it, in the longest batches possible."""
        begin, beats = 0, Beats(self.rr_ms, self.time_s, optical=self.optical)
        if self.classed_beats:
            labels = self.classed_beats.labels
            beats.label, beats.previous_label, beats.label_is_given = labels[1:], labels[:-1], True
        for end, mark in (*self.marks, (len(self.rr_ms), None)):
            if end > begin:
                yield beats.part(slice(begin, end))
            if mark is not None:
                yield mark
            begin = end

    def check(self) -> None:
        """Raise `InputError` now for any fault that would only show while the record plays."""

    @cached_property
    def _timed(self) -> list[Timed]:
        return _joined(_through_ward(self.decoded(), self.name, self.source), self.source)


def _lazy(name: str) -> Any:
    """Stands in for a field, and reads it from the waveform's beats."""
    return property(lambda self: getattr(self._beats, name))


@dataclass(frozen=True, kw_only=True)
class WaveformRecording(Recording):
    """A waveform that stays in its file, and is read a block at a time.

    Its beats are found, by an intake, when they are first asked for.
    """

    channels: tuple[Channel, ...]
    duration_s: float
    """For a long text it is an estimate."""
    decode: Callable[[], Iterator[Decoded]] = field(repr=False)
    is_checked: bool = True
    """If not, a fault may yet lie further on in the file."""
    rr_ms: Floats = field(init=False, repr=False, default=_lazy("rr_ms"))
    time_s: Floats = field(init=False, repr=False, default=_lazy("time_s"))
    marks: tuple[tuple[int, Gap | Signal], ...] = field(
        init=False, repr=False, default=_lazy("marks")
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "optical", self.channels[0].kind == "ppg")

    @property
    def span_s(self) -> tuple[float, float]:
        return 0.0, self.duration_s

    def decoded(self) -> Iterator[Decoded]:
        return self.decode()

    def items(self) -> Iterator[Detected]:
        for part in self._timed:
            yield from part.as_beats() if isinstance(part, Intervals) else [part]

    def check(self) -> None:
        if not self.is_checked:
            deque(self.decoded(), maxlen=0)

    def require_beats(self) -> None:
        """Read as far as the first interval, and raise `InputError` if there is none."""
        parts = _through_ward(self.decoded(), self.name, self.source)
        if not any(isinstance(part, Intervals) for part in parts):
            raise no_beats(self.source)

    def samples(self) -> Floats:
        """The whole first channel, in its unit. NaN stands where there is no signal."""
        channel = self.channels[0]
        blocks = [
            item.values[0] * item.channels[0].scale + item.channels[0].offset
            if isinstance(item, Samples)
            else np.full(round(item.duration_s * channel.rate_hz), np.nan)
            for item in self.decoded()
            if isinstance(item, Samples | Gap)
        ]
        return np.concatenate(blocks)

    @cached_property
    def _beats(self) -> Recording:
        return _recording(self.name, self.source, self._timed)


def interval_recording(
    name: str, source: str, items: Iterable[Decoded], origin: datetime | None = None
) -> Recording:
    """The intervals of a file, timed just as if they arrived live, with the gaps among them."""
    return _recording(name, source, _joined(_through_ward(items, name, source), source), origin)


def _through_ward(items: Iterable[Decoded], name: str, source: str) -> Iterator[Timed]:
    try:
        yield from timed(items, name)
    except RefusedError as error:  # from the intake, which does not know the file
        raise InputError(f"{source}: {error}") from None


def _joined(parts: Iterable[Timed], source: str) -> list[Timed]:
    """With neighbouring intervals in one batch."""
    joined: list[Timed] = []
    batches, count = [], 0
    for part in chain(parts, [None]):
        if isinstance(part, Intervals):
            batches.append(part)
            if (count := count + len(part.rr_ms)) > MOST_INTERVALS:
                raise InputError(f"{source}: the limit is {MOST_INTERVALS:,} intervals; split it")
        else:
            joined += [Intervals.joined(batches)] if batches else []
            joined += [part] if part else []
            batches = []
    return joined


def _recording(
    name: str, source: str, parts: list[Timed], origin: datetime | None = None
) -> Recording:
    marks, count = [], 0
    for part in parts:
        if isinstance(part, Intervals):
            count += len(part.rr_ms)
        elif not isinstance(part, Arrest):
            marks.append((count, part))
    if not count:
        raise no_beats(source)
    beats = Intervals.joined(parts)
    about = (name, source, beats.rr_ms, beats.time_s, tuple(marks))
    return Recording(*about, origin=origin, optical=bool(beats.optical[-1]))


def no_beats(source: str) -> InputError:
    return InputError(
        f"{source}: fewer than two beats were found, so there are no intervals; "
        "check that this is the right file, and that it was read as it should be"
    )
