"""Writes what a store holds as CSV."""

import csv
import math
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from typing import Any, TextIO

import numpy as np

from adapters.spreadsheet import as_text
from monitor.store.reader import StoredRecording, StoreReader

Rows = Iterator[list[Any]]

CURVES = ("mse", "pmse", "beta", "mie")


def export_csv(
    reader: StoreReader, recordings: list[StoredRecording], what: str, file: TextIO
) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerows([_cell(value) for value in row] for row in TABLES[what](reader, recordings))


def _beats(reader: StoreReader, recordings: list[StoredRecording]) -> Rows:
    yield ["stream", "time_s", "rr_ms", "status"]
    for recording in recordings:
        for batch in reader.intervals(recording.id):
            columns = (batch.time_s.tolist(), batch.rr_ms.tolist(), batch.statuses())
            yield from ([recording.stream, *row] for row in zip(*columns, strict=True))


def _windows(reader: StoreReader, recordings: list[StoredRecording]) -> Rows:
    settings = [each for recording in recordings for _, each in reader.settings(recording.id)]
    scales = max((each["measures"]["scales"] for each in settings), default=0)
    trends = list(dict.fromkeys(name for each in settings for name in each["measures"]["trends"]))
    values = ("amse", "apmse", "amie", "threshold", "af_burden")
    curves = [f"{curve}_{scale}" for curve in CURVES for scale in range(1, scales + 1)]
    yield [
        "stream",
        "recording",
        "beat",
        "time_s",
        "provisional",
        *values,
        *trends,
        *curves,
        "notes",
    ]
    for recording in recordings:
        for window in reader.windows(recording):
            padding = np.full(scales - len(window.mse), np.nan)
            yield [
                *(recording.stream, recording.id, window.beat, window.time, window.provisional),
                *(getattr(window, name) for name in values),
                *(window.trends.get(name, math.nan) for name in trends),
                *np.concatenate(
                    [part for name in CURVES for part in (getattr(window, name), padding)]
                ).tolist(),
                "; ".join(
                    [*window.flags, *(f"{key}: {why}" for key, why in window.undefined.items())]
                ),
            ]


def _alerts(reader: StoreReader, recordings: list[StoredRecording]) -> Rows:
    what, when = ("id", "kind", "state"), ("beat", "time_s", "since_s")
    yield ["stream", "recording", *what, *when, "priority", "evidence", "detail", "at"]
    for recording in recordings:
        for alert in reader.alerts(recording.id):
            yield [
                *(alert.stream, recording.id, alert.id, alert.kind, alert.state, alert.beat),
                *(alert.time, alert.since, alert.priority, " ".join(alert.evidence)),
                *(alert.detail, alert.at),
            ]


def _gaps(reader: StoreReader, recordings: list[StoredRecording]) -> Rows:
    yield ["stream", "recording", "time_s", "duration_s", "reason"]
    for recording in recordings:
        for gap in reader.gaps(recording):
            yield [gap.stream, recording.id, gap.time, gap.duration, gap.reason]


def _recordings(reader: StoreReader, recordings: list[StoredRecording]) -> Rows:
    yield ["stream", "recording", "created", "intervals", "duration_s", "simulated", "source"]
    for each in recordings:
        created = datetime.fromtimestamp(each.created_unix, UTC).isoformat(timespec="seconds")
        length = (each.progress.intervals, each.progress.clock_ms / 1000)
        yield [each.stream, each.id, created, *length, bool(each.simulated), each.source]


TABLES: dict[str, Callable[[StoreReader, list[StoredRecording]], Rows]] = {
    "beats": _beats,
    "windows": _windows,
    "alerts": _alerts,
    "gaps": _gaps,
    "recordings": _recordings,
}


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(value).removesuffix(".0")
    if isinstance(value, bool):
        return str(value).lower()
    return as_text(value) if isinstance(value, str) else value
