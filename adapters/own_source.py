"""A user's own source: anything that yields intervals, samples and gaps as plain Python values.

An asynchronous one is a device, whose beats are happening now. A plain one is taken as standard
input is: it is read on a thread, so it may block, and each run is a recording of its own.
"""

import asyncio
import copy
import queue
import threading
import time
from collections.abc import AsyncIterable, AsyncIterator, Iterable, Iterator, Mapping
from contextlib import aclosing, suppress
from typing import Any

from adapters.pushed import Pushed, as_batch, as_gap, as_samples, checked_name, pieces
from adapters.recording import Recording, WaveformRecording, interval_recording
from monitor.errors import InputError, fault_in_words
from monitor.feed import Batch, Item, Opened, Packet, RawIntervals, Samples, Signal, Source

MOST_WAITING = 1000
"""Past this many values that the monitor has not taken, a plain source is held back."""
HOW = 'yield {"rr_ms": ...}, {"samples": ..., "rate_hz": ...} or {"gap_s": ...}'
END = object()


class OwnSource(Source):
    def __init__(self, name: str, values: Iterable[Any] | AsyncIterable[Any]) -> None:
        self.name, self._values = name, values
        self._is_device = isinstance(values, AsyncIterable)
        self._streams: set[str] = set()

    async def batches(self) -> AsyncIterator[Batch]:
        deliveries: list[tuple[str, Item]] = []
        try:
            async with aclosing(self._arrivals()) as arrivals:
                async for values in arrivals:
                    for value in values:
                        deliveries += self._deliveries(*decoded(value, self.name))
                    yield Batch(deliveries)
                    deliveries = []
        except Exception as error:
            why = f"the source {self.name} failed: {fault_in_words(error)}"
            for stream in sorted(self._streams) or [self.name]:
                deliveries += [*self._opening(stream), (stream, Signal("lost", why))]
            yield Batch(deliveries)
            raise InputError(why) from error

    def _opening(self, stream: str) -> Iterator[tuple[str, Item]]:
        if stream not in self._streams:
            self._streams.add(stream)
            yield (
                stream,
                Opened(f"own source {self.name}", live=True, anonymous=not self._is_device),
            )

    def _deliveries(self, stream: str, pushed: Pushed) -> Iterator[tuple[str, Item]]:
        yield from self._opening(stream)
        for piece in pieces(pushed):
            yield stream, Packet((piece,), time.monotonic()) if self._is_device else piece

    async def _arrivals(self) -> Any:
        """Lists of the values that are ready."""
        if isinstance(self._values, AsyncIterable):
            try:
                async for value in self._values:
                    yield [value]
            finally:  # so that its own `finally` closes its device
                if close := getattr(self._values, "aclose", None):
                    await close()
            return
        reader = _Puller(self._values)
        try:
            while values := await reader.take():
                yield values
        finally:
            reader.stop()


class _Puller:
    """Reads on a daemon thread: a pool's, blocked on a quiet device, would hold up the exit."""

    def __init__(self, values: Iterable[Any]) -> None:
        self._waiting: queue.Queue[Any] = queue.Queue(MOST_WAITING)
        self._loop, self._has_news = asyncio.get_running_loop(), asyncio.Event()
        self._error: Exception | None = None
        self._has_ended = self._is_stopped = False
        threading.Thread(target=self._read, args=(values,), daemon=True).start()

    async def take(self) -> list[Any]:
        """Nothing, once it has ended. Its error is raised after the values that came before it."""
        while not self._has_ended:
            self._has_news.clear()
            values = [self._waiting.get() for _ in range(self._waiting.qsize())]
            if values and values[-1] is END:
                values.pop()
                self._has_ended = True
            if values:
                return values
            if not self._has_ended:
                await self._has_news.wait()
        if self._error:
            raise self._error
        return []

    def stop(self) -> None:
        self._is_stopped = True
        for _ in range(self._waiting.qsize()):  # the thread may be waiting for room
            self._waiting.get()

    def _read(self, values: Iterable[Any]) -> None:
        try:
            for value in values:
                if self._is_stopped:
                    break
                self._hand_over(copy.deepcopy(value))  # a device's loop may fill one buffer again
            if close := getattr(values, "close", None):
                close()
        except Exception as error:
            self._error = error
        except SystemExit as stop:  # on a thread, it would pass for an end
            self._error = InputError(f"it called sys.exit({stop.code!r})")
        finally:
            self._hand_over(END)

    def _hand_over(self, value: Any) -> None:
        self._waiting.put(value)
        if not self._has_news.is_set():
            with suppress(RuntimeError):  # the loop has closed meanwhile
                self._loop.call_soon_threadsafe(self._has_news.set)


def decoded(value: Any, stream: str) -> tuple[str, Pushed]:
    """What a source has yielded, and which stream it is for. Bare numbers are intervals in ms."""
    fields = dict(value) if isinstance(value, Mapping) else {"rr_ms": value}
    stream, keys = checked_name(fields.pop("stream", stream)), fields.keys()
    if keys == {"rr_ms"}:
        return stream, RawIntervals(as_batch(fields["rr_ms"]), fixes={"waveform": HOW})
    if keys - {"signal"} == {"samples", "rate_hz"}:
        return stream, as_samples(fields["samples"], fields["rate_hz"], fields.get("signal", "ecg"))
    if keys - {"reason"} == {"gap_s"}:
        return stream, as_gap(fields["gap_s"], fields.get("reason", "gap"))
    raise InputError(f"a dict with just the keys {', '.join(map(str, keys))} makes no sense; {HOW}")


def own_recording(name: str, values: Iterable[Any] | AsyncIterable[Any]) -> Recording:
    """For a command that needs a whole record."""
    if isinstance(values, AsyncIterable):
        raise InputError(f"{name} is a live source, and has no end; run it, and name the store")
    source = f"own source {name}"
    try:
        streams, items = zip(*(decoded(value, name) for value in values), strict=True)
    except Exception as error:
        raise InputError(f"the source {name} failed: {fault_in_words(error)}") from error
    if len(set(streams)) > 1:
        raise InputError(f"{name} has several streams; run it, and name the store")
    if not (sampled := [item for item in items if isinstance(item, Samples)]):
        return interval_recording(streams[0], source, items)
    duration_s = sum(len(each.values[0]) / each.channels[0].rate_hz for each in sampled)
    channels, decode = sampled[0].channels, items.__iter__
    return WaveformRecording(
        streams[0], source, channels=channels, duration_s=duration_s, decode=decode
    )
