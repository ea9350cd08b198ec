"""Plays a record to a broker, in the native payload."""

import logging
import secrets
from collections.abc import AsyncIterator
from dataclasses import replace
from typing import Any

import msgspec

from adapters.mqtt.address import parse_address
from adapters.mqtt.payloads.native import Mark
from adapters.mqtt.sender import Sender
from adapters.recording import Recording
from adapters.replay import Replay
from adapters.settings import SourceSettings
from adapters.sources import load_recording
from monitor.feed import Beats, Gap, Signal
from monitor.pace import MAX_SPEED, Pace, parse_speed

log = logging.getLogger("rrwatch")

# By default Mosquitto queues 1,000 messages for a reader, and drops the rest without a word. At
# full speed a record is therefore cut into so few that several can wait there whole.
MESSAGES_AT_MAX_SPEED = 100
# Intervals and marks together. This many fit in the default limit on a payload's size.
LARGEST_BATCH = 20_000
MARK_WEIGHT = 10


async def publish(source: str, url: str, settings: SourceSettings) -> None:
    address = parse_address(url, settings.mqtt, wildcards=False)
    recording = load_recording(source, settings)
    sender, count = Sender(address), 0
    try:
        await sender.connect()
        log.info("publishing %s to %s on %s", recording.name, address.topic, address.broker)
        async for payload in payloads(recording, parse_speed(settings.replay.speed)):
            await sender.publish([(address.topic, payload)])
            count += 1
    finally:
        await sender.close()
    log.info("published %s intervals in %s messages", f"{len(recording.rr_ms):,}", f"{count:,}")


async def payloads(recording: Recording, speed: float) -> AsyncIterator[bytes]:
    # This tells a second playing of the same record from a repeat of the first.
    run, seq, sent = secrets.token_hex(4), 0, 0
    async for rr_ms, marks in _batches(recording, speed):
        message: dict[str, Any] = {"seq": seq, "rr_ms": rr_ms, "run": run}
        if rr_ms and not sent and _start_s(recording, 0) > 0:
            message["start_s"] = _start_s(recording, 0)
        if marks:
            message["marks"] = marks
        seq, sent = seq + 1, sent + len(rr_ms)
        ends_with_beat = not marks or marks[-1].before < len(rr_ms)
        # A date without a time zone, as in most files, is no Unix time.
        if ends_with_beat and recording.origin and recording.origin.tzinfo:
            message["time"] = recording.origin.timestamp() + float(recording.time_s[sent - 1])
        yield msgspec.json.encode(message)


async def _batches(
    recording: Recording, speed: float
) -> AsyncIterator[tuple[list[float], list[Mark]]]:
    total = len(recording.rr_ms) + MARK_WEIGHT * len(recording.marks)
    wanted = min(total / MESSAGES_AT_MAX_SPEED, LARGEST_BATCH) if speed == MAX_SPEED else 0
    rr_ms: list[float] = []
    marks: list[Mark] = []
    async for _, item in Replay(_with_measured_gaps(recording), Pace(speed)):
        if isinstance(item, Beats):
            rr_ms += item.rr_ms.tolist()
        elif isinstance(item, Signal):
            marks.append(Mark(len(rr_ms), item.state, item.reason))
        elif isinstance(item, Gap):
            marks.append(Mark(len(rr_ms), "gap", item.reason, item.duration_s))
        size = len(rr_ms) + MARK_WEIGHT * len(marks)
        if size and size >= wanted:
            yield rr_ms, marks
            rr_ms, marks = [], []
    if rr_ms or marks:
        yield rr_ms, marks


def _with_measured_gaps(recording: Recording) -> Recording:
    """A reader has only intervals and gaps to add up, so each gap must be as long as its hole."""
    marks, measured = [], {0}
    for index, mark in recording.marks:
        if isinstance(mark, Gap) and index < len(recording.rr_ms):
            hole_s = _start_s(recording, index) - float(recording.time_s[index - 1])
            mark = Gap(mark.reason, 0.0 if index in measured else max(hole_s, 0.0))
            measured.add(index)
        marks.append((index, mark))
    return replace(recording, marks=tuple(marks))


def _start_s(recording: Recording, index: int) -> float:
    return round(float(recording.time_s[index] - recording.rr_ms[index] / 1000), 9)
