"""Commits what the streams produce to the store, in groups, and only then lets it be known.

Events go to the outputs, and messages are acknowledged, after their commit. So after a crash,
whatever was not stored is delivered again, and has not been reported before.
"""

import asyncio
import sqlite3
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from monitor.paths import as_unicode
from monitor.store import writer
from monitor.store.database import is_damage
from monitor.store.reader import StoreReader
from monitor.store.rows import Row
from monitor.store.settings import StoreSettings

# Past the first bound the sources wait. While the store fails they cannot, so rows are held up to
# the second bound, and past that are given up and recorded as a gap.
BACKLOG_ROWS, MAX_HELD_ROWS = 60_000, 500_000
# Samples count toward these bounds by their size, at about what a beat's row takes in memory.
BYTES_PER_ROW = 200
RETRY_S = 2.0
LONGEST_WAIT_S = 1.0
RETENTION_CHECK_S = 3600.0
SECONDS_PER_DAY = 86_400

Result = TypeVar("Result")


class Journal:
    """The monitor's one way to write to the store. The writing happens on a thread of its own."""

    def __init__(self, connection: sqlite3.Connection, settings: StoreSettings) -> None:
        self.path: Path = settings.file
        self.reader = StoreReader(connection)
        """For start-up. Once `run` begins the connection belongs to its thread: see `read`."""
        self.failure: str | None = None
        self.backlog = 0
        """Rows that are not yet committed."""
        self._connection = connection
        self._settings = settings
        self.keeps_samples = settings.waveforms
        self._unwanted = () if settings.waveforms else ("channels", *writer.WAVEFORM)
        self._rows: defaultdict[str, list[Row]] = defaultdict(list)
        self._waiting: list[Callable[[], None]] = []
        self._lost_s: dict[int, tuple[float, float]] = {}
        self._given_up = 0
        self._thread = ThreadPoolExecutor(1, "store")
        self._has_work, self._has_room = asyncio.Event(), asyncio.Event()
        self._timer: asyncio.TimerHandle | None = None
        self._closing = self._closed = self._damaged = self._has_packed = False
        self._next_try_s = self._next_retention_s = 0.0

    @property
    def loss(self) -> str | None:
        """Once `run` has returned: what never reached the store, in words."""
        if count := self._given_up + self.backlog:
            return f"{count:,} rows were not stored: {self.failure or 'the store was failing'}"
        return None

    def add(self, rows: Iterable[tuple[str, Row]], then: Callable[[], None]) -> None:
        """Store the rows, each named with its table, in one commit, and after it call `then`."""
        if self._closed:
            return then()
        self._hold(rows)
        self._waiting.append(then)
        return self._has_work.set()

    def add_soon(self, rows: Iterable[tuple[str, Row]]) -> None:
        """For rows that nothing waits for, such as samples between beats. They share a commit."""
        if not self._closed:
            self._hold(rows)
            loop = asyncio.get_running_loop()
            self._timer = self._timer or loop.call_later(LONGEST_WAIT_S, self._has_work.set)

    def _hold(self, rows: Iterable[tuple[str, Row]]) -> None:
        for table, row in rows:
            if table not in self._unwanted:
                self._rows[table].append(row)
                self.backlog += _weight(row) if table in writer.WAVEFORM else 1

    async def write(self, rows: Iterable[tuple[str, Row]]) -> bool:
        """Whether they are committed. If not, the store is failing, and they wait in memory."""
        tried = asyncio.Event()
        self.add(rows, tried.set)
        await tried.wait()
        return not (self.failure or self._closed)

    async def read(self, method: Callable[..., Result], *arguments: object) -> Result:
        """Call a method of `reader`, between commits."""
        return await asyncio.get_running_loop().run_in_executor(self._thread, method, *arguments)

    async def room(self) -> None:
        while self.backlog > BACKLOG_ROWS and not self.failure:
            self._has_room.clear()
            self._has_work.set()
            await self._has_room.wait()

    def close(self) -> None:
        """Make `run` commit what is left, and return."""
        self._closing = True
        self._has_work.set()

    def retry(self) -> None:
        """Call this now and then, so that a store that has recovered is noticed without beats."""
        if self.failure or time.monotonic() >= self._next_retention_s:
            self._has_work.set()

    async def run(self, in_use: Callable[[], Collection[int]]) -> None:
        with self._thread:
            while not self._closed:
                await self._has_work.wait()
                self._has_work.clear()
                if self._timer:
                    self._timer.cancel()
                self._timer, is_last = None, self._closing
                waiting, self._waiting = self._waiting, []
                if is_last or time.monotonic() >= self._next_try_s:
                    await self._commit(in_use)
                if self.failure and self.backlog > MAX_HELD_ROWS:
                    self._give_up_rows()
                self._has_room.set()
                for then in waiting:
                    then()
                self._closed = is_last and not self._waiting

    async def _commit(self, in_use: Callable[[], Collection[int]]) -> None:
        retention_due = time.monotonic() >= self._next_retention_s
        if self._damaged or not (self._rows or self._lost_s or self.failure or retention_due):
            return
        rows, self._rows = self._rows, defaultdict(list)
        gaps = [
            (recording, start_s, 0, end_s - start_s, "the store was failing")
            for recording, (start_s, end_s) in self._lost_s.items()
        ]
        tables = {**rows, "gaps": gaps + rows.get("gaps", [])} if gaps else rows
        run = asyncio.get_running_loop().run_in_executor
        try:
            if retention_due:
                self._next_retention_s = time.monotonic() + RETENTION_CHECK_S
                await run(self._thread, self._tidy, in_use())
            await run(self._thread, writer.write, self._connection, tables)
        except sqlite3.Error as error:
            self._damaged = is_damage(error)
            self.failure = as_unicode(f"{self.path}: {error}")
            self._next_try_s = time.monotonic() + RETRY_S
            for table, held in rows.items():
                self._rows[table][:0] = held
        else:
            self.failure = None
            self._lost_s.clear()
            self.backlog -= _count(rows)

    def _tidy(self, in_use: Collection[int]) -> None:
        if days := self._settings.retention_days:
            writer.delete_before(self._connection, time.time() - days * SECONDS_PER_DAY, in_use)
        if days := self._settings.waveform_retention_days:
            writer.delete_waveforms_before(self._connection, time.time() - days * SECONDS_PER_DAY)
        if not self._has_packed:  # only now are all the pieces an earlier run's
            self._has_packed = True
            writer.pack_pieces(self._connection)

    def _give_up_rows(self) -> None:
        """Drop the bulk, and keep the alerts and whatever a recording needs to go on."""
        bulk = {
            table: self._rows.pop(table, []) for table in ("beats", "windows", *writer.WAVEFORM)
        }
        for table, rows in bulk.items():
            for row in rows:
                last_s = row[3] if table in writer.WAVEFORM else row[1]
                start_s, end_s = self._lost_s.get(row[0], (row[1], last_s))
                self._lost_s[row[0]] = (min(start_s, row[1]), max(end_s, last_s))
        for table in writer.LATEST_ONLY:
            if table in self._rows:
                self._rows[table] = list({row[0]: row for row in self._rows[table]}.values())
        self._given_up += _count(bulk)
        self.backlog = _count(self._rows)


def _weight(samples_row: Row) -> int:
    return 1 + len(samples_row[-1]) // BYTES_PER_ROW


def _count(tables: Mapping[str, list[Row]]) -> int:
    return sum(
        sum(map(_weight, rows)) if table in writer.WAVEFORM else len(rows)
        for table, rows in tables.items()
    )
