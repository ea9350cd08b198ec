"""What every output shares: its queues, a task that empties them, and a flush on exit."""

import asyncio
import hashlib
import logging
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Self

from adapters.fault_log import FaultLog
from adapters.outputs.settings import OutputSettings
from monitor.events import AlertEvent, Event, WindowEvent
from monitor.live.hub import MONITOR
from monitor.live.journal import Journal
from monitor.live.outbox import Outbox, OutputHealth
from monitor.store.rows import to_json

log = logging.getLogger("rrwatch")

# An output is failing once one delivery has met errors, or no answer at all, for this long.
ERRORS_FOR_S, SILENT_FOR_S = 1.0, 15.0


class QueuedOutput(ABC):
    """Alerts come from an outbox, and go first. Windows wait in memory, and the oldest give way."""

    kind: str
    batch_size = 1
    takes_windows = False

    def __init__(
        self, name: str, destination: str, settings: OutputSettings, journal: Journal | None
    ) -> None:
        """A restart knows its undelivered alerts by `destination`, which is never stored itself."""
        self.name = name
        self.dropped = FaultLog()
        self.refusal: str | None = None
        """Why the receiver turned the last alert down, if it did."""
        self._settings = settings
        key = hashlib.sha256(destination.encode(errors="replace")).hexdigest()[:16]
        self.outbox = Outbox(key, settings.max_queued, journal)
        self._windows: deque[WindowEvent] = deque(maxlen=settings.max_queued)
        self._batch: Sequence[Event] = ()
        self._batch_since_s = 0.0
        self._failure: str | None = None
        self._is_idle = asyncio.Event()

    @abstractmethod
    async def deliver(self, events: Sequence[Event]) -> None:
        """Take as long as it needs. The queues fill meanwhile."""

    @property
    @abstractmethod
    def problem(self) -> str | None:
        """Why the delivery in hand has had to be tried again."""

    @property
    def queue_depth(self) -> int:
        windows_in_hand = sum(isinstance(event, WindowEvent) for event in self._batch)
        return len(self.outbox) + len(self._windows) + windows_in_hand

    def health(self) -> OutputHealth:
        """A failure lasts until the queues are empty, so that a slow receiver gives one alert."""
        waited_s = time.monotonic() - self._batch_since_s if self._batch else 0
        # Were news of a failure a failure in itself, it would breed more.
        is_news = self.queue_depth == 1 and all(map(is_about_outputs, self._batch))
        if self.problem and waited_s > ERRORS_FOR_S and not is_news:
            self._failure = self._failure or self.problem
        elif waited_s > SILENT_FOR_S and not is_news:
            self._failure = self._failure or f"{self.name} does not answer"
        dropped = self.dropped.counts.total()
        return OutputHealth(self.kind, self._failure or self.refusal, self.queue_depth, dropped)

    def send(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, WindowEvent) and self.takes_windows:
                if len(self._windows) == self._windows.maxlen:
                    self._drop("window")
                self._windows.append(event)
                self.outbox.has_news.set()
            elif isinstance(event, AlertEvent):
                if self.outbox.is_full:
                    self._drop("alert")
                if event.stream == MONITOR or not self.outbox.is_stored:
                    self.outbox.put([to_json(event)])

    async def __aenter__(self) -> Self:
        if self.queue_depth:
            log.info("%s: alerts left from an earlier run: %s", self.name, self.queue_depth)
        self._worker = asyncio.create_task(self._work())
        return self

    async def __aexit__(self, *_: object) -> None:
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(self._settings.flush_s):
                    await self.outbox.settle()
                    while self.queue_depth:
                        self._is_idle.clear()
                        await self._is_idle.wait()
        finally:
            self._worker.cancel()
            await asyncio.wait([self._worker])
        if self.queue_depth:
            is_kept = self.outbox.is_stored and len(self.outbox)
            kept = "; the store keeps the alerts for the next start" if is_kept else ""
            log.warning("%s: events left unsent: %s%s", self.name, f"{self.queue_depth:,}", kept)

    async def _work(self) -> None:
        while True:
            self.outbox.has_news.clear()
            if len(self.outbox):
                alerts = await self.outbox.take(self.batch_size)
                for _ in range(self.outbox.dropped - self.dropped.counts["alert"]):
                    self._drop("alert")
                await self._deliver(alerts)
                self.outbox.mark_delivered()
            elif count := min(len(self._windows), self.batch_size):
                await self._deliver([self._windows.popleft() for _ in range(count)])
            else:
                self._failure = None
                self._is_idle.set()
                await self.outbox.has_news.wait()

    async def _deliver(self, events: Sequence[Event]) -> None:
        self._batch, self._batch_since_s = events, time.monotonic()
        try:
            if events:
                await self.deliver(events)
        except Exception as error:  # one event must not cost all that follow it
            self.dropped.add("fault", f"{self.name} failed: {type(error).__name__}")
        self._batch = ()

    def _drop(self, what: str) -> None:
        self.dropped.add(what, f"{self.name} is too far behind; dropped its oldest {what}")


def is_about_outputs(event: Event) -> bool:
    return isinstance(event, AlertEvent) and event.kind == "output_failure"
