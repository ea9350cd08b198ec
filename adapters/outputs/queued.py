"""What every output shares: bounded queues, a task that empties them, and a flush on exit."""

import asyncio
import logging
from abc import ABC, abstractmethod
from collections import deque
from contextlib import suppress
from typing import Self

from adapters.mqtt.tally import Tally
from adapters.outputs.settings import OutputSettings
from monitor.events import AlertEvent, Event, WindowEvent

log = logging.getLogger("rrwatch")


class QueuedOutput(ABC):
    """Alerts and windows queue apart, and alerts go first. A full queue loses its oldest event."""

    batch_size = 1

    def __init__(self, name: str, settings: OutputSettings, *, windows: bool) -> None:
        self.name = name
        self.dropped = Tally()
        self._flush_s = settings.flush_s
        # In order of precedence.
        kinds = (AlertEvent, WindowEvent) if windows else (AlertEvent,)
        self._queues: dict[type, deque[Event]] = {
            kind: deque(maxlen=settings.max_queued) for kind in kinds
        }
        self._batch: list[Event] = []
        self._has_work, self._is_idle = asyncio.Event(), asyncio.Event()

    @abstractmethod
    async def deliver(self, events: list[Event]) -> None:
        """Take as long as it needs. The queues fill meanwhile."""

    @property
    def queue_depth(self) -> int:
        return len(self._batch) + sum(map(len, self._queues.values()))

    def send(self, events: list[Event]) -> None:
        for event in events:
            if (queue := self._queues.get(type(event))) is None:
                continue
            if len(queue) == queue.maxlen:
                kind = "alert" if isinstance(event, AlertEvent) else "window"
                self.dropped.add(kind, f"{self.name} is too far behind; dropped its oldest {kind}")
            queue.append(event)
            self._is_idle.clear()
            self._has_work.set()

    async def __aenter__(self) -> Self:
        self._worker = asyncio.create_task(self._work())
        return self

    async def __aexit__(self, *_: object) -> None:
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(self._flush_s):
                    while self.queue_depth:
                        await self._is_idle.wait()
        finally:
            self._worker.cancel()
            await asyncio.wait([self._worker])
        if self.queue_depth:
            log.warning("%s: events left unsent: %s", self.name, f"{self.queue_depth:,}")

    async def _work(self) -> None:
        while await self._has_work.wait():
            while queue := next(filter(None, self._queues.values()), None):
                self._batch = [queue.popleft() for _ in range(min(len(queue), self.batch_size))]
                try:
                    await self.deliver(self._batch)
                except Exception as error:  # one event must not cost all that follow it
                    self.dropped.add("fault", f"{self.name} failed: {type(error).__name__}")
                self._batch = []
            self._has_work.clear()
            self._is_idle.set()
