"""A bounded queue from a thread to the event loop. When it is full, the thread waits."""

import asyncio
import threading
import time
from collections import deque
from contextlib import suppress
from typing import Generic, TypeVar

T = TypeVar("T")


class Handover(Generic[T]):
    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._waiting: deque[tuple[float, T]] = deque()
        self._changed = threading.Condition()
        self._closed = False
        self._loop: asyncio.AbstractEventLoop | None = None
        self._arrived = asyncio.Event()

    def backlog(self) -> tuple[int, float]:
        """How many entries wait, and for how many seconds the oldest has."""
        with self._changed:
            lag_s = time.monotonic() - self._waiting[0][0] if self._waiting else 0.0
            return len(self._waiting), lag_s

    def put(self, entry: T) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._closed or len(self._waiting) < self._capacity)
            if self._closed:
                return
            self._waiting.append((time.monotonic(), entry))
        if self._loop:
            with suppress(RuntimeError):  # the loop has closed meanwhile
                self._loop.call_soon_threadsafe(self._arrived.set)

    async def get(self) -> T:
        self._loop = asyncio.get_running_loop()
        while not self._waiting:
            self._arrived.clear()
            await self._arrived.wait()
        with self._changed:
            self._changed.notify()
            return self._waiting.popleft()[1]

    def close(self) -> None:
        """Nothing more will be taken, so the thread must not wait."""
        with self._changed:
            self._closed = True
            self._changed.notify()
