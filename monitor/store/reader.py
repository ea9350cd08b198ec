"""Reads recordings back from the store."""

import math
import sqlite3
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from itertools import chain, pairwise
from typing import Any, NamedTuple

import msgspec
import numpy as np

from monitor.arrays import Floats
from monitor.beat_labels import NORMAL, UNLABELLED
from monitor.errors import InputError
from monitor.events import AlertEvent, GapEvent, WindowEvent
from monitor.feed import Channel, Waveform
from monitor.settings import OWN_KINDS, EngineSettings, MeasureSettings
from monitor.store.channels import StoredChannel, identity, in_unit_of
from monitor.store.corrections import Correction, standing
from monitor.store.rows import (
    BEAT_COLUMNS,
    GIVEN,
    NAMING,
    POOR,
    WINDOW_COLUMNS,
    Control,
    Progress,
    Row,
    to_alert,
    to_intervals,
    to_json,
    to_window,
)
from monitor.store.samples import unpack
from monitor.store.verdicts import Episode, Verdict, episodes
from monitor.timeline import Intervals
from monitor.wording import ALERT_TITLES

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

    @property
    def end_s(self) -> float:
        return max(self.progress.clock_ms / 1000, self.progress.waveform_end_s or 0.0)


class Strip(NamedTuple):
    """A stretch of one channel, evenly sampled."""

    channel: Channel
    start_s: float
    samples: Floats
    """In the channel's unit. NaN where nothing is stored, or a lead was off."""

    @property
    def time_s(self) -> Floats:
        return self.start_s + np.arange(len(self.samples)) / self.channel.rate_hz


class StoreReader:
    """The questions that pages, exports, reports and restarts ask of a store."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._execute = connection.execute

    def recordings(self) -> list[StoredRecording]:
        """Oldest first."""
        rows = self._execute("SELECT * FROM recordings JOIN progress ON recording = id ORDER BY id")
        return [StoredRecording._make((*row[:7], Progress._make(row[7:]))) for row in rows]

    def recording(self, recording: int) -> StoredRecording | None:
        query = "SELECT * FROM recordings JOIN progress ON recording = id WHERE id = ?"
        row = self._execute(query, (recording,)).fetchone()
        return StoredRecording._make((*row[:7], Progress._make(row[7:]))) if row else None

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

    def intervals(
        self, recording: int, start_s: float = -math.inf, end_s: float = math.inf
    ) -> Iterator[Intervals]:
        """In order, in batches."""
        rows = self._execute(
            f"SELECT {BEAT_COLUMNS} FROM beats WHERE recording = ? AND time_s BETWEEN ? AND ? "
            "ORDER BY time_s, number",
            (recording, start_s, end_s),
        )
        while batch := rows.fetchmany(BATCH_ROWS):
            yield to_intervals(batch)

    def intervals_between(
        self, recording: int, start_s: float = -math.inf, end_s: float = math.inf
    ) -> Intervals:
        """In one piece."""
        return Intervals.joined(self.intervals(recording, start_s, end_s))

    def intervals_from(self, recording: int, number: int) -> Intervals:
        """The interval with this number, and all after it."""
        rows = self._execute(
            f"SELECT {BEAT_COLUMNS} FROM beats WHERE recording = ?1 AND number >= ?2 "
            "AND time_s >= coalesce((SELECT time_s FROM beats WHERE recording = ?1 AND number < ?2 "
            "ORDER BY time_s DESC LIMIT 1), -1e999) ORDER BY time_s, number",
            (recording, number),
        )
        return to_intervals(rows.fetchall())

    def window_before(self, recording: int, number: int, measures: MeasureSettings) -> Intervals:
        """Enough of the last intervals before that number to fill a window, if there are."""
        rows = self._execute(
            f"SELECT {BEAT_COLUMNS} FROM beats WHERE recording = ? AND number < ? "
            "ORDER BY time_s DESC, number DESC",
            (recording, number),
        )
        newest_first: list[Row] = []
        wanted = measures.window + 3  # the first lacks the beat that opens it; the last may wait
        found = to_intervals([])
        while found.in_window(measures.beats).sum() < wanted and (
            more := rows.fetchmany(max(wanted, len(newest_first)))
        ):
            newest_first += more
            found = to_intervals(newest_first[::-1])
            found.label[found.label == UNLABELLED] = NORMAL
        return found

    def thinned_intervals(
        self,
        recording: int,
        span_s: tuple[float, float],
        bin_s: float,
        relabelled_s: Floats,
        wanted_s: Floats,
    ) -> Intervals:
        """A sample of pairs, each bin's extremes, and from each bin a beat of each abnormal label.

        Those beats come with their next, as do the ones at `wanted_s`. A beat at one of
        `relabelled_s` no longer stands for its stored label.
        """
        span = "FROM beats WHERE recording = :recording AND time_s BETWEEN :start AND :end"
        bins = "GROUP BY CAST(time_s / :bin AS INTEGER)"
        among = "CAST(time_s * 1000 AS INTEGER) IN (SELECT value FROM json_each({}))".format
        is_counted = f"(flags & {GIVEN} OR NOT flags & {POOR}) AND NOT {among(':relabelled')}"
        # SQLite takes the bare column from the row that has the minimum or maximum.
        query = (
            f"WITH extremes AS (SELECT number, min(rr_ms) {span} {bins}"
            f" UNION ALL SELECT number, max(rr_ms) {span} {bins}),"
            f" abnormal AS (SELECT number, min(rr_ms) {span} AND label != 'N' AND {is_counted}"
            f" {bins}, label UNION ALL SELECT number, 0 {span} AND {among(':wanted')})"
            f" SELECT {BEAT_COLUMNS} {span} AND (number % :stride < 2 OR number IN"
            " (SELECT number FROM extremes UNION SELECT number + step FROM abnormal,"
            " (SELECT 0 AS step UNION SELECT 1))) ORDER BY time_s, number"
        )
        values = {
            "recording": recording,
            "start": span_s[0],
            "end": span_s[1],
            "bin": bin_s,
            "stride": math.ceil(bin_s / 2),
            "relabelled": to_json((relabelled_s * 1000).astype(np.int64)),
            "wanted": to_json((wanted_s * 1000).astype(np.int64)),
        }
        return to_intervals(self._execute(query, values).fetchall())

    def mean_interval_ms(
        self, recording: int, start_s: float, end_s: float, shortest_ms: float, longest_ms: float
    ) -> float | None:
        """Of the intervals within these limits that end in the span, poor ones left out."""
        mean_ms: float | None = self._execute(
            "SELECT avg(rr_ms) FROM beats WHERE recording = ? AND time_s > ? AND time_s <= ? "
            f"AND rr_ms BETWEEN ? AND ? AND NOT flags & {POOR}",
            (recording, start_s, end_s, shortest_ms, longest_ms),
        ).fetchone()[0]
        return mean_ms

    def windows(self, recording: StoredRecording, newest: int = -1) -> Iterator[WindowEvent]:
        """In order; with `newest`, only that many."""
        query = f"SELECT {WINDOW_COLUMNS} FROM windows WHERE recording = ? ORDER BY time_s"
        if newest >= 0:
            query = f"SELECT * FROM ({query} DESC LIMIT {newest}) ORDER BY time_s, beat"
        return (to_window(recording.stream, row) for row in self._execute(query, (recording.id,)))

    def window_at(self, recording: StoredRecording, time_s: float) -> WindowEvent | None:
        """The last one at or before that moment."""
        row = self._execute(
            f"SELECT {WINDOW_COLUMNS} FROM windows WHERE recording = ? AND time_s <= ? "
            "ORDER BY time_s DESC LIMIT 1",
            (recording.id, time_s),
        ).fetchone()
        return to_window(recording.stream, row) if row else None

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

    def verdicts(self, recording: int) -> list[Verdict]:
        """Those that hold: the last for each id, unless it was withdrawn."""
        rows = self._execute(
            "SELECT * FROM verdicts WHERE recording = ? ORDER BY rowid", (recording,)
        )
        latest = {row[1]: Verdict(*row[1:]) for row in rows}
        return [each for each in latest.values() if each.verdict != "withdrawn"]

    def corrections(self, recording: int) -> tuple[Correction, ...]:
        """Those that hold, oldest first."""
        query = "SELECT * FROM corrections WHERE recording = ? ORDER BY rowid"
        return standing(map(Correction.from_row, self._execute(query, (recording,))))

    def episodes(self, recording: StoredRecording) -> list[Episode]:
        """The monitor's alerts and the episodes that people added, by onset, with any verdicts."""
        return episodes(self.alerts(recording.id), self.verdicts(recording.id), recording.end_s)

    def controls(self) -> list[Control]:
        """Oldest first."""
        rows = self._execute("SELECT * FROM controls ORDER BY rowid")
        return [Control._make((*row, msgspec.json.decode(value))) for *row, value in rows]

    def names(self) -> dict[int | None, dict[str, str]]:
        """For each recording that has been given any, its `patient` and its `bed_label`."""
        names: dict[int | None, dict[str, str]] = {}
        for control in self.controls():
            if field := NAMING.get(control.kind):
                names.setdefault(control.recording, {})[field] = control.value["label"]
        return names

    def last_number(self) -> int:
        """The highest that a recording has had, or that a vacant bed holds for its next."""
        numbers = [(each.recording or 0, each.value.get("next", 0)) for each in self.controls()]
        (last,) = self._execute("SELECT coalesce(max(id), 0) FROM recordings").fetchone()
        return int(max([last, *chain(*numbers)]))

    def alerts_raised(self) -> dict[str, int]:
        """For each stream, the highest number in the ids of its alerts."""
        rows = self._execute(
            "SELECT event, max(rowid) FROM alerts WHERE event LIKE ? GROUP BY recording",
            ('%"state":"raised"%',),
        )
        ids = (to_alert(event).id.rpartition("-") for event, _ in rows)
        return dict(sorted((stream, int(number)) for stream, _, number in ids))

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

    def engine_settings(self, recording: int) -> list[EngineSettings]:
        return [EngineSettings.from_store(tables) for _, tables in self.settings(recording)]

    def titles(self, recording: int) -> dict[str, str]:
        """Of the built-in kinds of alert, and of all others that the recording was watched for."""
        each_own = (tables.get(OWN_KINDS, {}) for _, tables in self.settings(recording))
        return ALERT_TITLES | {kind: title for own in each_own for kind, title in own.items()}

    def snapshot(self, recording: int) -> tuple[int, bytes]:
        query = "SELECT number, state FROM snapshots WHERE recording = ?"
        found: tuple[int, bytes] | None = self._execute(query, (recording,)).fetchone()
        return found or (0, b"")

    def outbox_span(self, output: str) -> tuple[int, int]:
        """The numbers of the last alert that the output has delivered, and of the last there is."""
        delivered, first, last = self._execute(
            "SELECT coalesce((SELECT number FROM cursors WHERE output = ?1), 0), "
            "min(number), max(number) FROM outbox WHERE output = ?1",
            (output,),
        ).fetchone()
        return (delivered, delivered) if first is None else (first - 1, last)

    def outbox(self, output: str, after: int, limit: int) -> list[tuple[int, str]]:
        query = "SELECT number, event FROM outbox WHERE output = ? AND number > ? ORDER BY number"
        return self._execute(f"{query} LIMIT ?", (output, after, limit)).fetchall()

    def channels(self, recording: int) -> list[Channel]:
        """By `Waveform.index`, as each last was. Empty for a recording of intervals."""
        query = "SELECT max(channel) FROM channels WHERE recording = ?"
        (last,) = self._execute(query, (recording,)).fetchone()
        indices = range(0 if last is None else last + 1)
        blank = [(0.0, Channel("", "other", 1.0))]  # for a channel that never had a sample
        return [(self._descriptions(recording, index) or blank)[-1][1] for index in indices]

    def stored_channels(self, recording: int) -> list[StoredChannel]:
        """Every channel that the recording has had, in order of first appearance."""
        by_index = [self._descriptions(recording, n) for n in range(len(self.channels(recording)))]
        changes_s = sorted({time_s for described in by_index for time_s, _ in described})
        found: dict[object, StoredChannel] = {}
        for start_s, end_s in pairwise([*changes_s, math.inf]):
            seen = []
            for index, described in enumerate(by_index):
                if not (count := bisect_right(described, start_s, key=lambda each: each[0])):
                    continue
                since_s, channel = described[count - 1]
                seen.append(identity(channel))
                # A channel that has gone leaves its description behind, so ask the samples.
                parts = self.waveforms(recording, index, start_s, end_s)
                if since_s == start_s or any(start_s <= part.start_s < end_s for part in parts):
                    key = seen[-1], seen.count(seen[-1])  # two may bear one label at once
                    first, places = found.get(key, (channel, []))
                    fastest = replace(first, rate_hz=max(first.rate_hz, channel.rate_hz))
                    found[key] = StoredChannel(fastest, [*places, (index, start_s, end_s)])
        return list(found.values())

    def waveforms_of(
        self,
        recording: int,
        stored: StoredChannel,
        start_s: float = -math.inf,
        end_s: float = math.inf,
    ) -> Iterator[Waveform]:
        """As `waveforms`, but of one channel wherever it stood, and all in one unit."""
        for index, from_s, until_s in stored.places:
            for part in self.waveforms(recording, index, max(start_s, from_s), min(end_s, until_s)):
                if from_s <= part.start_s < until_s:
                    yield in_unit_of(stored.channel, part)

    def waveform_span_s(self, recording: int) -> tuple[float, float] | None:
        """The times of the first and the last stored sample of the first channel."""
        ends = " UNION ALL ".join(
            f"SELECT * FROM (SELECT time_s, last_s FROM {table} "
            f"WHERE recording = ?1 AND channel = 0 ORDER BY time_s {order} LIMIT 1)"
            for table in ("blocks", "pieces")
            for order in ("ASC", "DESC")
        )
        query = f"SELECT min(time_s), max(last_s) FROM ({ends})"
        first_s, last_s = self._execute(query, (recording,)).fetchone()
        return None if first_s is None else (first_s, last_s)

    def waveforms(
        self, recording: int, index: int = 0, start_s: float = -math.inf, end_s: float = math.inf
    ) -> Iterator[Waveform]:
        """The values at one `Waveform.index` as they came, in whole blocks that cover the span."""
        descriptions = self._descriptions(recording, index)
        channel = "recording = :recording AND channel = :index"
        earlier = f"SELECT max(time_s) FROM blocks WHERE {channel} AND time_s <= :start"
        span = f"{channel} AND time_s <= :end AND last_s >= :start"
        # One statement, so that pieces cannot become a block between two reads.
        rows = self._execute(
            f"SELECT time_s, samples FROM blocks WHERE {span} "
            f"AND time_s >= coalesce(({earlier}), :start) "
            f"UNION ALL SELECT time_s, samples FROM pieces WHERE {span} ORDER BY time_s",
            {"recording": recording, "index": index, "start": start_s, "end": end_s},
        )
        for time_s, data in rows if descriptions else ():
            place = max(bisect_right(descriptions, time_s, key=lambda each: each[0]) - 1, 0)
            yield Waveform(time_s, descriptions[place][1], unpack(data), index)

    def strip(self, recording: int, start_s: float, end_s: float, index: int = 0) -> Strip | None:
        """None if no sample of that span is stored."""
        parts = list(self.waveforms(recording, index, start_s, end_s))
        return join(parts, start_s, end_s) if parts else None

    def _descriptions(self, recording: int, index: int) -> list[tuple[float, Channel]]:
        rows = self._execute(
            "SELECT time_s, label, kind, rate_hz, unit, scale, offset FROM channels "
            "WHERE recording = ? AND channel = ? ORDER BY time_s",
            (recording, index),
        )
        return [(time_s, Channel(*about)) for time_s, *about in rows]


def join(parts: list[Waveform], start_s: float, end_s: float) -> Strip:
    """The samples from `start_s` to before `end_s`, in one unit, at the parts' highest rate.

    If the channel changes meanwhile, the strip is of the last, and is NaN where another stood.
    """
    last = next((part for part in reversed(parts) if part.start_s < end_s), parts[0])
    parts = [part for part in parts if identity(part.channel) == identity(last.channel)]
    first = max(parts, key=lambda part: part.rate_hz)
    parts = [in_unit_of(first.channel, part) for part in parts]
    begin, end = (
        math.ceil((time_s - first.start_s) * first.rate_hz - 1e-6) for time_s in (start_s, end_s)
    )
    start_s = first.start_s + begin / first.rate_hz
    return Strip(first.channel, start_s, resampled(parts, start_s, first.rate_hz, end - begin))


def resampled(parts: Iterable[Waveform], start_s: float, rate_hz: float, count: int) -> Floats:
    """At each of `count` even times, the nearest sample in its unit, or NaN if there is none."""
    samples = np.full(max(count, 0), np.nan)
    for part in parts:
        offset, stride = round((part.start_s - start_s) * rate_hz), part.rate_hz / rate_hz
        end = min(offset + round(len(part.values) / stride), count)
        places = np.arange(max(offset, 0), end)
        nearest = np.minimum(np.rint((places - offset) * stride), len(part.values) - 1)
        samples[places] = part.samples[nearest.astype(np.intp)]
    return samples
