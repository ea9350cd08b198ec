"""Writes to the store. These functions block, so the monitor calls them on a thread."""

import math
import sqlite3
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain

from monitor.feed import Channel, Waveform
from monitor.store.rows import REVISIONS, Control, Row, Rows
from monitor.store.samples import Packer, unpack

# These hold one row per recording or output, which a newer row replaces.
LATEST_ONLY = ("progress", "snapshots", "cursors")
# A row of these changes rows of another table, which may be in the same commit.
WRITTEN_LAST = ("blocks", "cursors", REVISIONS)
REVISE = "UPDATE beats SET label = ? WHERE recording = ? AND time_s > ? - 1 AND number = ?"
WAVEFORM = ("blocks", "pieces")
KEPT_WHILE_IT_GOES_ON = (
    *("progress", "snapshots", "alerts", "settings", "channels"),
    *("verdicts", "corrections"),
)
BY_TIME = ("beats", "gaps", "windows", "arrivals")
MAX_PARAMETERS = 8000


def write(connection: sqlite3.Connection, tables: Mapping[str, list[Row]]) -> None:
    """All the rows, or none.

    Many rows go in each statement: `executemany` would queue for the GIL once for every row.
    """
    with _transaction(connection):
        for table, rows in sorted(tables.items(), key=lambda each: each[0] in WRITTEN_LAST):
            if table == REVISIONS:
                connection.executemany(REVISE, rows)
            else:
                _insert(connection, table, rows)


def by_table(rows: Rows) -> dict[str, list[Row]]:
    tables: dict[str, list[Row]] = {}
    for table, row in rows:
        tables.setdefault(table, []).append(row)
    return tables


def _insert(connection: sqlite3.Connection, table: str, rows: list[Row]) -> None:
    verb = "REPLACE" if table in LATEST_ONLY else "INSERT"
    marks = f"({','.join('?' * len(rows[0]))})"
    size = MAX_PARAMETERS // len(rows[0])
    for begin in range(0, len(rows), size):
        part = rows[begin : begin + size]
        values = ",".join([marks] * len(part))
        connection.execute(f"{verb} INTO {table} VALUES {values}", [*chain(*part)])


def pack_pieces(connection: sqlite3.Connection) -> None:
    """Make blocks of the pieces that a run has left. No stream may be adding to them."""
    pieces = connection.execute(
        "SELECT recording, time_s, channel, samples, (SELECT rate_hz FROM channels AS c"
        " WHERE (c.recording, c.channel) = (p.recording, p.channel) AND c.time_s <= p.time_s"
        " ORDER BY c.time_s DESC) FROM pieces AS p ORDER BY recording, channel, time_s"
    )
    packers: list[Packer] = []
    rows: Rows = []
    for recording, time_s, index, data, rate_hz in pieces:
        # The name keeps one channel's pieces from following on from another's.
        channel = Channel(f"{recording} {index}", "other", rate_hz)
        piece = Waveform(time_s, channel, unpack(data), index)
        if not (packers and packers[-1].continues_with(piece)):
            packers.append(Packer(recording, piece))
        rows += (row for row in packers[-1].add(piece.values) if row[0] == "blocks")
    rows += chain(*(packer.flush() for packer in packers))
    if rows:
        with _transaction(connection):
            connection.execute("DELETE FROM pieces")
            _insert(connection, "blocks", [row for _, row in rows])


def delete_before(
    connection: sqlite3.Connection, cutoff_unix: float, in_use: Collection[int]
) -> None:
    """Delete recordings that stopped before the cut-off, and the older data of all the others.

    A recording that goes on keeps its alerts, verdicts, corrections and settings, which are small.
    """
    delete_waveforms_before(connection, cutoff_unix)
    for recording in _stopped_before(connection, cutoff_unix):
        if recording not in in_use:
            with _transaction(connection):
                for table in (*BY_TIME, *KEPT_WHILE_IT_GOES_ON):
                    connection.execute(f"DELETE FROM {table} WHERE recording = ?", (recording,))
                connection.execute("DELETE FROM recordings WHERE id = ?", (recording,))
                _delete_controls(connection, recording)
    with _transaction(connection):
        for bounds in _arrived_before(connection, cutoff_unix):
            for table in BY_TIME:
                connection.execute(
                    f"DELETE FROM {table} WHERE recording = ? AND time_s <= ?", bounds
                )
        connection.execute("DELETE FROM outbox WHERE queued_unix < ?", (cutoff_unix,))


def _delete_controls(connection: sqlite3.Connection, recording: int) -> None:
    """A bed's label outlives its recordings, and a number that has been used is not given again."""
    execute, last = connection.execute, "SELECT max(rowid) FROM controls WHERE kind = 'name'"
    kept = f"recording = ? AND rowid IN ({last} GROUP BY stream)"
    execute(f"UPDATE controls SET recording = NULL WHERE {kept}", (recording,))
    execute(
        "DELETE FROM controls WHERE recording = ?1 OR kind = 'deleted' AND recording < ?1",
        (recording,),
    )
    mark = Control(time.time(), None, recording, "deleted", {"sources": []})
    _insert(connection, "controls", [row for _, row in mark.rows()])


def delete_waveforms_before(connection: sqlite3.Connection, cutoff_unix: float) -> None:
    stopped = [(recording, math.inf) for recording in _stopped_before(connection, cutoff_unix)]
    with _transaction(connection):
        for bounds in stopped + _arrived_before(connection, cutoff_unix):
            for table in WAVEFORM:
                connection.execute(
                    f"DELETE FROM {table} WHERE recording = ?1 AND time_s <= ?2 AND last_s <= ?2",
                    bounds,
                )
        sampled = "recording IN (SELECT recording FROM channels)"  # their snapshots hold samples
        for recording, _ in stopped:
            connection.execute(
                f"DELETE FROM snapshots WHERE recording = ? AND {sampled}", (recording,)
            )


def _stopped_before(connection: sqlite3.Connection, cutoff_unix: float) -> list[int]:
    query = "SELECT recording FROM progress WHERE updated_unix < ?"
    return [recording for (recording,) in connection.execute(query, (cutoff_unix,))]


def _arrived_before(connection: sqlite3.Connection, cutoff_unix: float) -> list[tuple[int, float]]:
    """Recordings, each with the stream time up to which it is older than the cut-off."""
    query = "SELECT recording, max(time_s) FROM arrivals WHERE arrived_unix < ? GROUP BY recording"
    return connection.execute(query, (cutoff_unix,)).fetchall()


@contextmanager
def _transaction(connection: sqlite3.Connection) -> Iterator[None]:
    connection.execute("BEGIN IMMEDIATE")
    with connection:
        yield
