"""Writes to the store. These functions block, so the monitor calls them on a thread."""

import sqlite3
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain

from monitor.store.rows import Row

# These hold one row per recording, which a newer row replaces.
LATEST_ONLY = ("progress", "snapshots")
BY_TIME = ("beats", "gaps", "windows", "arrivals")
MAX_PARAMETERS = 8000


def write(connection: sqlite3.Connection, tables: Mapping[str, list[Row]]) -> None:
    """All the rows, or none.

    Many rows go in each statement: `executemany` would queue for the GIL once for every row.
    """
    with _transaction(connection):
        for table, rows in tables.items():
            verb = "REPLACE" if table in LATEST_ONLY else "INSERT"
            marks = f"({','.join('?' * len(rows[0]))})"
            size = MAX_PARAMETERS // len(rows[0])
            for begin in range(0, len(rows), size):
                part = rows[begin : begin + size]
                values = ",".join([marks] * len(part))
                connection.execute(f"{verb} INTO {table} VALUES {values}", [*chain(*part)])


def delete_before(
    connection: sqlite3.Connection, cutoff_unix: float, in_use: Collection[int]
) -> None:
    """Delete recordings that stopped before the cut-off, and the older data of all the others.

    A recording that goes on keeps its alerts and settings, which are small and date its episodes.
    """
    stopped = "SELECT recording FROM progress WHERE updated_unix < ?"
    for (recording,) in connection.execute(stopped, (cutoff_unix,)).fetchall():
        if recording not in in_use:
            with _transaction(connection):
                for table in (*BY_TIME, *LATEST_ONLY, "alerts", "settings"):
                    connection.execute(f"DELETE FROM {table} WHERE recording = ?", (recording,))
                connection.execute("DELETE FROM recordings WHERE id = ?", (recording,))
    aged = "SELECT recording, max(time_s) FROM arrivals WHERE arrived_unix < ? GROUP BY recording"
    with _transaction(connection):
        for bounds in connection.execute(aged, (cutoff_unix,)).fetchall():
            for table in BY_TIME:
                connection.execute(
                    f"DELETE FROM {table} WHERE recording = ? AND time_s <= ?", bounds
                )


@contextmanager
def _transaction(connection: sqlite3.Connection) -> Iterator[None]:
    connection.execute("BEGIN IMMEDIATE")
    with connection:
        yield
