"""Commits what the streams produce to the store, in groups, and only then lets it be known.

Events go to the outputs, and messages are acknowledged, after their commit. So after a crash,
whatever was not stored is delivered again, and has not been reported before.
"""

import asyncio
import sqlite3
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from monitor.paths import as_unicode
from monitor.store import writer
from monitor.store.database import is_damage
from monitor.store.reader import StoreReader
from monitor.store.rows import Row
from monitor.store.settings import StoreSettings

# Past the first bound the sources wait. While the store fails they cannot, so rows are held up to
# the second bound, and past that are given up and recorded as a gap.
BACKLOG_ROWS, MAX_HELD_ROWS = 20_000, 500_000
RETRY_S = 2.0
RETENTION_CHECK_S = 3600.0
SECONDS_PER_DAY = 86_400


class Journal:
    def __init__(self, connection: sqlite3.Connection, settings: StoreSettings) -> None:
        self.path: Path = settings.file
        self.reader = StoreReader(connection)
        """For start-up only: once `run` begins, the connection belongs to its thread."""
        self.failure: str | None = None
        self.backlog = 0
        self._connection = connection
        self._retention_s = settings.retention_days * SECONDS_PER_DAY
        self._last_id = connection.execute("SELECT max(id) FROM recordings").fetchone()[0] or 0
        self._rows: defaultdict[str, list[Row]] = defaultdict(list)
        self._waiting: list[Callable[[], None]] = []
        self._lost_s: dict[int, tuple[float, float]] = {}
        self._thread = ThreadPoolExecutor(1, "store")
        self._has_work, self._has_room = asyncio.Event(), asyncio.Event()
        self._closing = self._damaged = False
        self._next_try_s = self._next_retention_s = 0.0

    def new_recording_id(self) -> int:
        self._last_id += 1
        return int(self._last_id)

    def add(self, rows: Iterable[tuple[str, Row]], then: Callable[[], None]) -> None:
        """Store the rows, each named with its table, in one commit, and after it call `then`."""
        for table, row in rows:
            self._rows[table].append(row)
            self.backlog += 1
        self._waiting.append(then)
        self._has_work.set()

    async def room(self) -> None:
        while self.backlog > BACKLOG_ROWS and not self.failure:
            self._has_room.clear()
            await self._has_room.wait()

    def close(self) -> None:
        """Make `run` commit what is left, and return."""
        self._closing = True
        self._has_work.set()

    def retry(self) -> None:
        """Call this now and then, so that a store that has recovered is noticed without beats."""
        self._has_work.set()

    async def run(self, in_use: Callable[[], Collection[int]]) -> None:
        with self._thread:
            while self._waiting or not self._closing:
                await self._has_work.wait()
                self._has_work.clear()
                waiting, self._waiting = self._waiting, []
                if self._closing or time.monotonic() >= self._next_try_s:
                    await self._commit(in_use)
                if self.backlog > MAX_HELD_ROWS:
                    self._give_up_rows()
                self._has_room.set()
                for then in waiting:
                    then()
            await self._commit(in_use)

    async def _commit(self, in_use: Callable[[], Collection[int]]) -> None:
        retention_due = self._retention_s and time.monotonic() >= self._next_retention_s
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
                cutoff_unix = time.time() - self._retention_s
                await run(
                    self._thread, writer.delete_before, self._connection, cutoff_unix, in_use()
                )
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
            self.backlog -= sum(map(len, rows.values()))

    def _give_up_rows(self) -> None:
        """Drop the bulk, and keep the alerts and whatever a recording needs to go on."""
        for recording, time_s, *_ in self._rows.pop("beats", []) + self._rows.pop("windows", []):
            start_s, end_s = self._lost_s.get(recording, (time_s, time_s))
            self._lost_s[recording] = (min(start_s, time_s), max(end_s, time_s))
        for table in writer.LATEST_ONLY:
            if table in self._rows:
                self._rows[table] = list({row[0]: row for row in self._rows[table]}.values())
        self.backlog = sum(map(len, self._rows.values()))
