"""Reads recordings back from the store."""

import math
import sqlite3
from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

import msgspec
import numpy as np

from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.events import AlertEvent, GapEvent, WindowEvent
from monitor.store.rows import (
    OUT_OF_RANGE,
    POOR,
    WINDOW_COLUMNS,
    Progress,
    to_alert,
    to_intervals,
    to_window,
)
from monitor.timeline import Intervals

BATCH_ROWS = 50_000


class StoredRecording(NamedTuple):
    id: int
    stream: str
    source: str
    resume_key: str | None
    simulated: bool
    created_unix: float
    af_spans_json: str | None
    progress: Progress

    @property
    def af_spans_s(self) -> Floats | None:
        if self.af_spans_json is None:
            return None
        return np.array(msgspec.json.decode(self.af_spans_json), np.float64).reshape(-1, 2)

    @property
    def origin(self) -> datetime | None:
        return datetime.fromisoformat(self.progress.origin) if self.progress.origin else None


class StoreReader:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._execute = connection.execute

    def recordings(self) -> list[StoredRecording]:
        """Oldest first."""
        rows = self._execute("SELECT * FROM recordings JOIN progress ON recording = id ORDER BY id")
        return [StoredRecording._make((*row[:7], Progress._make(row[7:]))) for row in rows]

    def select(self, stream: str | None, recording_id: int | None) -> list[StoredRecording]:
        """The recordings that a user has asked for. A name or number with no match is an error."""
        everything = self.recordings()
        chosen = [
            r for r in everything if stream in (None, r.stream) and recording_id in (None, r.id)
        ]
        if not chosen and (stream, recording_id) != (None, None):
            wanted = f"recording {recording_id}" if stream is None else f"stream {stream!r}"
            held = ", ".join(f"{r.id} ({r.stream})" for r in everything[-10:]) or "none"
            raise InputError(f"the store has no {wanted}; its latest recordings are: {held}")
        return chosen

    def intervals(self, recording: int) -> Iterator[Intervals]:
        rows = self._execute(
            "SELECT rr_ms, time_s, flags FROM beats WHERE recording = ? ORDER BY time_s, number",
            (recording,),
        )
        while batch := rows.fetchmany(BATCH_ROWS):
            yield to_intervals(batch)

    def last_intervals(
        self, recording: int, since_number: int, lead_in: int
    ) -> tuple[Intervals, Intervals]:
        """The `lead_in` accepted intervals before interval `since_number`, and all from it on."""
        rows = self._execute(
            "SELECT rr_ms, time_s, flags, number FROM beats WHERE recording = ? "
            "ORDER BY time_s DESC, number DESC",
            (recording,),
        )
        before: list[Any] = []
        since = []
        for *row, number in rows:
            if number >= since_number:
                since.append(tuple(row))
            elif len(before) == lead_in:
                break
            elif not row[2] & (OUT_OF_RANGE | POOR):
                before.append(row)
        rows.close()
        return to_intervals(before[::-1]), to_intervals(since[::-1])

    def beats_between(self, recording: int, start_s: float, end_s: float, bin_s: float) -> Floats:
        """Rows of time and interval. With `bin_s`, a sample that has each bin's extremes."""
        span = "FROM beats WHERE recording = :recording AND time_s BETWEEN :start AND :end"
        query = f"SELECT time_s, rr_ms {span}"
        if bin_s:
            # SQLite takes the bare column from the row that has the minimum or maximum.
            bins = f"{span} GROUP BY CAST(time_s / :bin AS INTEGER)"
            query += (
                f" AND number % :stride < 2 UNION SELECT time_s, min(rr_ms) {bins}"
                f" UNION SELECT time_s, max(rr_ms) {bins}"
            )
        values = {"recording": recording, "start": start_s, "end": end_s, "bin": bin_s}
        rows = self._execute(f"{query} ORDER BY 1", {**values, "stride": math.ceil(bin_s / 2)})
        return np.array(rows.fetchall(), np.float64).reshape(-1, 2)

    def windows(self, recording: StoredRecording, newest: int = -1) -> Iterator[WindowEvent]:
        """In order; with `newest`, only that many."""
        query = f"SELECT {WINDOW_COLUMNS} FROM windows WHERE recording = ? ORDER BY time_s"
        if newest >= 0:
            query = f"SELECT * FROM ({query} DESC LIMIT {newest}) ORDER BY time_s, beat"
        return (to_window(recording.stream, row) for row in self._execute(query, (recording.id,)))

    def lowest_windows(
        self, recording: int, start_s: float, end_s: float, bin_s: float
    ) -> list[WindowEvent]:
        """From each bin of time, the window with the lowest apMSE."""
        rows = self._execute(
            f"SELECT {WINDOW_COLUMNS}, min(apmse) FROM windows WHERE recording = ? "
            "AND time_s BETWEEN ? AND ? GROUP BY CAST(time_s / ? AS INTEGER) ORDER BY time_s",
            (recording, start_s, end_s, bin_s),
        )
        return [to_window("", row[:-1]) for row in rows]

    def alerts(self, recording: int) -> list[AlertEvent]:
        query = "SELECT event FROM alerts WHERE recording = ? ORDER BY rowid"
        return [to_alert(event) for (event,) in self._execute(query, (recording,))]

    def gaps(self, recording: StoredRecording) -> list[GapEvent]:
        query = (
            "SELECT beat, time_s, reason, duration_s FROM gaps WHERE recording = ? ORDER BY rowid"
        )
        return [GapEvent(recording.stream, *row) for row in self._execute(query, (recording.id,))]

    def settings(self, recording: int) -> list[tuple[float, dict[str, Any]]]:
        """The settings in force, each from its time on."""
        query = "SELECT time_s, settings FROM settings WHERE recording = ? ORDER BY rowid"
        rows = self._execute(query, (recording,))
        return [(time_s, msgspec.json.decode(text)) for time_s, text in rows]

    def snapshot(self, recording: int) -> tuple[int, bytes]:
        query = "SELECT number, state FROM snapshots WHERE recording = ?"
        found: tuple[int, bytes] | None = self._execute(query, (recording,)).fetchone()
        return found or (0, b"")
