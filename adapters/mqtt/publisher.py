"""Plays a record to a broker in the native payloads: its intervals, or its waveform."""

import logging
import secrets
from collections.abc import AsyncIterator
from typing import Any

import msgspec
import numpy as np

from adapters.mqtt.address import parse_address
from adapters.mqtt.payloads.native import MAX_CHANNELS, Mark, PayloadChannel
from adapters.mqtt.sender import Sender
from adapters.recording import Recording
from adapters.replay import Replay
from adapters.settings import SourceSettings
from adapters.sources import load_recording, load_waveform
from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.feed import Beats, Channel, Gap, Samples, Signal
from monitor.pace import MAX_SPEED, Pace, parse_speed

log = logging.getLogger("rrwatch")

# By default Mosquitto queues 1,000 messages for a reader, and drops the rest without a word. At
# full speed a record is therefore cut into so few that several can wait there whole.
MESSAGES_AT_MAX_SPEED = 100
# Values and marks together. This many fit in the default limit on a payload's size.
LARGEST_BATCH = 20_000
MARK_WEIGHT = 10


async def publish(source: str, url: str, settings: SourceSettings) -> None:
    address = parse_address(url, settings.mqtt, wildcards=False)
    speed = parse_speed(settings.replay.speed)
    if address.settings.payload != "ecg":
        recording = load_recording(source, settings)
        messages = payloads(recording, speed)
    elif waveform := load_waveform(source, settings, address.settings.signal):
        recording, messages = waveform, waveform_payloads(waveform, speed)
    else:
        raise InputError(f"{source} has no waveform; leave out payload=ecg to send its intervals")
    sender, count = Sender(address, gives_up=True), 0
    try:
        await sender.connect()
        log.info("publishing %s to %s on %s", recording.name, address.topic, address.broker)
        async for payload in messages:
            (refusal,) = await sender.publish([(address.topic, payload)])
            if refusal:
                raise InputError(refusal)
            count += 1
    finally:
        await sender.close()
    log.info("published %s in %s messages", recording.name, f"{count:,}")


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


async def waveform_payloads(recording: Recording, speed: float) -> AsyncIterator[bytes]:
    run, seq = secrets.token_hex(4), 0
    gap: dict[str, float] = {}
    async for _, item in Replay(recording, Pace(speed)):
        if isinstance(item, Gap):
            gap["gap_s"] = gap.get("gap_s", 0.0) + item.duration_s
        elif isinstance(item, Samples):
            signals = list(zip(item.channels, item.values, strict=True))[:MAX_CHANNELS]
            parts = -(-sum(len(values) for _, values in signals) // LARGEST_BATCH)
            for part in range(parts):
                leads = [_lead(channel, _part(values, part, parts)) for channel, values in signals]
                yield msgspec.json.encode({"seq": seq, "run": run, "channels": leads, **gap})
                seq, gap = seq + 1, {}


def _part(values: Floats, part: int, parts: int) -> Floats:
    return values[len(values) * part // parts : len(values) * (part + 1) // parts]


def _lead(channel: Channel, values: Floats) -> PayloadChannel:
    """NaN is written as null."""
    is_whole = bool((abs(values) < 2**31).all() and (values == np.rint(values)).all())
    numbers = (values.astype(np.int64) if is_whole else values).tolist()
    scaling = (channel.unit, channel.scale, channel.offset)
    return PayloadChannel(numbers, channel.label[:80], channel.kind, channel.rate_hz, *scaling)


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
    beats = recording.rr_ms, recording.time_s
    return Recording(recording.name, recording.source, *beats, tuple(marks))


def _start_s(recording: Recording, index: int) -> float:
    return round(float(recording.time_s[index] - recording.rr_ms[index] / 1000), 9)
