"""Carries beats from the sources to their engines, and events from there to the outputs."""

import asyncio
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Protocol

from monitor.engine import StreamEngine
from monitor.errors import InputError
from monitor.events import Event, StreamEvent, StreamState
from monitor.feed import Beats, Gap, Item, Message, Opened, Source
from monitor.history import StreamHistory
from monitor.settings import EngineSettings

log = logging.getLogger("rrwatch")

# Other streams and the pages get their turn after this many windows of one stream.
STEPS_PER_TURN = 20


class Output(Protocol):
    def send(self, events: list[Event]) -> None:
        """Take the events without waiting on anything slow."""


@dataclass
class _Stream:
    engine: StreamEngine
    history: StreamHistory


class Hub:
    def __init__(self, settings: EngineSettings, outputs: Sequence[Output]) -> None:
        self.histories: dict[str, StreamHistory] = {}
        """What the pages read."""
        self.failures: list[Exception] = []
        self._settings = settings
        self._outputs = outputs

    async def follow(self, source: Source) -> None:
        """Monitor an open source until it ends. If it fails, no other source is affected."""
        streams: dict[str, _Stream] = {}
        deliveries = aiter(source)
        while True:
            try:
                name, item = await anext(deliveries)
            except StopAsyncIteration:
                break
            except Exception as error:
                self._fail(error, list(streams.values()))
                return
            if isinstance(item, Opened):
                streams[name] = self._open(name, item)
                continue
            if isinstance(item, Message):
                for part in item.items:
                    self._take(streams[name], part)
                item.acknowledge()
                await asyncio.sleep(0)
                continue
            for piece in self._pieces(item):
                self._take(streams[name], piece)
                await asyncio.sleep(0)
        for stream in streams.values():
            self._set_state(stream, "ended")

    def _open(self, wanted_name: str, opened: Opened) -> _Stream:
        names = (wanted_name if n == 1 else f"{wanted_name} ({n})" for n in count(1))
        name = next(name for name in names if name not in self.histories)
        self.histories[name] = StreamHistory(name, opened, self._settings)
        stream = _Stream(StreamEngine(name, self._settings, opened.origin), self.histories[name])
        self._set_state(stream, "started")
        return stream

    def _pieces(self, item: Item) -> Iterator[Item]:
        size = STEPS_PER_TURN * self._settings.measures.step
        if not isinstance(item, Beats) or len(item.rr_ms) <= size:
            yield item
            return
        for begin in range(0, len(item.rr_ms), size):
            part, unix_time_s = slice(begin, begin + size), item.unix_time_s
            if unix_time_s is not None:
                unix_time_s -= float(item.rr_ms[part.stop :].sum()) / 1000
            time_s = None if item.time_s is None else item.time_s[part]
            yield replace(item, rr_ms=item.rr_ms[part], time_s=time_s, unix_time_s=unix_time_s)

    def _take(self, stream: _Stream, item: Item) -> None:
        if stream.history.state == "failed":
            return
        events: list[Event] = []
        try:
            if isinstance(item, Beats):
                intervals, events = stream.engine.push(item)
                stream.history.add_intervals(intervals)
            elif isinstance(item, Gap):
                events = stream.engine.gap(item)
        except Exception as error:
            self._fail(error, [stream])
        self._publish(stream, events)

    def _fail(self, error: Exception, streams: list[_Stream]) -> None:
        self.failures.append(error)
        is_fault_of_ours = not isinstance(error, InputError)
        log.error("%s", error, exc_info=error if is_fault_of_ours else None)
        for stream in streams:
            self._set_state(stream, "failed", str(error))

    def _set_state(self, stream: _Stream, state: StreamState, detail: str = "") -> None:
        if stream.history.state == "failed":
            return
        engine, opened = stream.engine, stream.history.opened
        now_s = engine.timeline.now_s
        event = StreamEvent(
            engine.stream, state, engine.beat, now_s, opened.source, opened.simulated, detail
        )
        event.at = engine.timeline.wall_time(now_s)
        self._publish(stream, [event])

    def _publish(self, stream: _Stream, events: list[Event]) -> None:
        if events:
            stream.history.add_events(events)
            for output in self._outputs:
                output.send(events)
