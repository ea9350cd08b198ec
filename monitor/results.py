"""What the ward returns: beats, samples and events."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from monitor.batch import Observations
from monitor.events import Event
from monitor.feed import Arrest, Gap, Signal, Waveform
from monitor.stream import Stream
from monitor.timeline import Intervals


class Step(NamedTuple):
    """One batch of beats. Message `i` has those from `bounds[i]` up to `bounds[i + 1]`."""

    streams: list[Stream | None]
    """By message. It is None from where a stream failed."""
    bounds: list[int]
    seen: Observations

    @property
    def intervals(self) -> Intervals:
        return Intervals.of(self.seen.beats)


class Passed(NamedTuple):
    """Samples, or something that came between beats."""

    stream: Stream
    item: Waveform | Gap | Signal | Arrest


class Results:
    """What has become of the items since the last collection."""

    __slots__ = ("events", "failures", "parts", "streams")

    def __init__(self) -> None:
        self.parts: list[Step | Passed] = []
        self.events: list[Event] = []
        self.failures: dict[Stream, Exception] = {}
        """Each of these must be ended as failed."""
        self.streams: dict[Stream, None] = {}
        """All that have changed."""

    @contextmanager
    def blaming(self, stream: Stream) -> Iterator[None]:
        """An error inside fails this stream alone."""
        try:
            yield
        except Exception as error:
            self.failures.setdefault(stream, error)
