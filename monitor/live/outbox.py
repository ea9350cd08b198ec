"""Keeps an output's alerts, in order, until it has delivered them."""

import asyncio
import sqlite3
import time
from collections import deque
from contextlib import suppress
from functools import partial
from itertools import islice, takewhile
from typing import NamedTuple

from monitor.events import AlertEvent
from monitor.live.journal import Journal
from monitor.store.rows import to_alert


class OutputHealth(NamedTuple):
    kind: str
    """`webhook` or `mqtt`."""
    failure: str | None
    waiting: int
    dropped: int


class Outbox:
    """Alerts are numbered as they enter, and a cursor marks the last that was delivered.

    With a store, each is committed along with the alert itself, so it outlives the monitor, and
    only the newest are also in memory. Without a store, those in memory are all that there are.
    """

    def __init__(self, key: str, max_in_memory: int, journal: Journal | None) -> None:
        self.dropped = 0
        self.has_news = asyncio.Event()
        self._key = key
        self._journal = journal
        self._newest: deque[tuple[int, str]] = deque(maxlen=max_in_memory)
        self._cursor, self._entered = journal.reader.outbox_span(key) if journal else (0, 0)
        self._taken, self._released = self._cursor, self._entered

    def __len__(self) -> int:
        return self._released - self._cursor

    @property
    def is_stored(self) -> bool:
        return self._journal is not None

    @property
    def is_full(self) -> bool:
        """Whether one more alert would cost the oldest that is not yet taken."""
        return not self._journal and self._entered - self._taken >= (self._newest.maxlen or 0)

    def put(self, events_json: list[str]) -> None:
        """They are committed with whatever else the journal has just been given."""
        entries = list(enumerate(events_json, self._entered + 1))
        self._entered += len(entries)
        self._newest += entries
        if self._journal:
            rows = [("outbox", (self._key, number, time.time(), text)) for number, text in entries]
            self._journal.add(rows, partial(self._release, self._entered))
        else:
            self._release(self._entered)

    def _release(self, number: int) -> None:
        """Those up to `number` are committed, or the store is failing, so they may go."""
        if number > self._released:
            self._released = number
            self.has_news.set()

    async def settle(self) -> None:
        """Wait until all that has been entered is released."""
        if self._journal:
            await self._journal.write([])

    async def take(self, limit: int) -> list[AlertEvent]:
        """The oldest that are undelivered. They stay in the outbox until `mark_delivered`."""
        stored = await self._from_store(limit) if self._first_in_memory > self._cursor + 1 else []
        in_memory = islice(self._newest, max(self._cursor + 1 - self._first_in_memory, 0), None)
        due = takewhile(lambda each: each[0] <= self._released, stored or in_memory)
        batch = list(islice(due, limit))
        self._taken = batch[-1][0] if batch else self._released
        self.dropped += self._taken - self._cursor - len(batch)
        self._cursor = self._taken - len(batch)
        return [to_alert(event_json) for _, event_json in batch]

    def mark_delivered(self) -> None:
        self._cursor = self._taken
        while self._first_in_memory <= self._cursor:
            self._newest.popleft()
        if self._journal:
            self._journal.add([("cursors", (self._key, self._cursor))], lambda: None)

    @property
    def _first_in_memory(self) -> int:
        return self._newest[0][0] if self._newest else self._entered + 1

    async def _from_store(self, limit: int) -> list[tuple[int, str]]:
        if journal := self._journal:
            with suppress(sqlite3.Error):  # a damaged store must not hold up newer alerts
                return await journal.read(journal.reader.outbox, self._key, self._cursor, limit)
        return []
