"""Holds events for a program that reads them in its own time."""

import asyncio
from collections import Counter, defaultdict, deque
from itertools import count
from typing import Any, Self
from weakref import WeakSet

from monitor.events import BeatEvent, Event, to_dict

MOST_BEATS, MOST_OF_ANOTHER_TYPE = 100_000, 20_000


class EventQueue:
    """The monitor never waits for a reader. Each type of event has a bound of its own, so that
    beats and windows cannot crowd out alerts. Past it the oldest go, and the reader is told."""

    def __init__(self) -> None:
        self._waiting: defaultdict[type, deque[tuple[int, Event]]] = defaultdict(deque)
        self._numbers = count()
        self._dropped: Counter[str] = Counter()
        self._has_news = asyncio.Event()
        self._is_closed = False

    def send(self, events: list[Event]) -> None:
        for event in events:
            waiting = self._waiting[type(event)]
            waiting.append((next(self._numbers), event))
            if len(waiting) > (
                MOST_BEATS if isinstance(event, BeatEvent) else MOST_OF_ANOTHER_TYPE
            ):
                self._dropped[str(waiting.popleft()[1].__struct_config__.tag)] += 1
        self._has_news.set()

    def close(self) -> None:
        """What is waiting can still be read."""
        self._is_closed = True
        self._has_news.set()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> dict[str, Any]:
        while not (queues := [each for each in self._waiting.values() if each]):
            if self._is_closed:
                raise StopAsyncIteration
            self._has_news.clear()
            await self._has_news.wait()
        if self._dropped:
            dropped, self._dropped = self._dropped, Counter()
            return {"type": "dropped", "counts": dict(dropped)}
        return to_dict(min(queues, key=lambda each: each[0][0]).popleft()[1])


class EventReaders:
    """A reader that the program has let go of is forgotten."""

    def __init__(self) -> None:
        self._queues: WeakSet[EventQueue] = WeakSet()
        self._is_closed = False

    def add(self) -> EventQueue:
        self._queues.add(queue := EventQueue())
        if self._is_closed:
            queue.close()
        return queue

    def send(self, events: list[Event]) -> None:
        for queue in self._queues:
            queue.send(events)

    def close(self) -> None:
        self._is_closed = True
        for queue in self._queues:
            queue.close()
