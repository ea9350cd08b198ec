"""Plays a record to a serial port or a pty, as a device would."""

import asyncio
import logging
import shlex
import sys
from collections.abc import Iterator
from contextlib import closing

from adapters.serial.address import PortAddress, format_url, parse_url
from adapters.serial.playback import Burst, Playback, choose
from adapters.serial.profiles.profile import Encoder
from adapters.serial.writers import PortWriter, PtyWriter, Writer
from adapters.settings import SourceSettings
from monitor.errors import InputError
from monitor.pace import MAX_SPEED, Pace, parse_speed

log = logging.getLogger("rrwatch")

OWN_PTY = "pty"
BATCH_BYTES = 4096
SHORTEST_SLEEP_S, LONGEST_SLEEP_S = 0.01, 0.1
LAG_TO_REPORT_S = 3.0


async def publish(source: str, url: str, settings: SourceSettings) -> None:
    address = parse_url(url)
    encoder = address.profile.encoder(address.options)
    playback = choose(source, address, encoder, settings)
    with closing(_open(address)) as writer:
        log.info("Playing %s to %s, as %s", playback.description, writer.name, address.profile_name)
        if address.port == OWN_PTY:
            log.info("It plays while something reads it. In another terminal:")
            print("rrwatch run", shlex.quote(_reader_url(address, writer, playback)), flush=True)
        elif not encoder.sending:
            log.info("Like the board, it is silent until it is sent START.")
        await play(playback.frames, encoder, writer, Pace(parse_speed(settings.replay.speed)))
        await writer.drain()
    log.info("The record has ended.")


async def play(frames: Iterator[Burst], encoder: Encoder, writer: Writer, pace: Pace) -> None:
    """Times count from the start and not from the last write, so that delays do not add up."""
    frame, is_late = next(frames, None), False
    pace.start_at(0.0)
    while frame is not None:
        pace.next_beat_s = frame.time_s
        if not await _is_wanted(encoder, writer):
            if not pace.paused:
                pace.change(paused=True)
            await asyncio.sleep(SHORTEST_SLEEP_S)
            continue
        if pace.paused:
            pace.change(paused=False)
        if (wait_s := pace.wait_s()) > 0:
            await asyncio.sleep(min(max(wait_s, SHORTEST_SLEEP_S), LONGEST_SLEEP_S))
            continue
        batch, now_s = bytearray(), pace.position_s
        if not is_late and pace.speed != MAX_SPEED:
            is_late = _report_if_late(writer, (now_s - frame.time_s) / pace.speed)
        while frame is not None and frame.time_s <= now_s and len(batch) < BATCH_BYTES:
            batch += frame.data
            frame = next(frames, None)
        await writer.write(bytes(batch))
        await asyncio.sleep(0)  # lets a stop through


async def _is_wanted(encoder: Encoder, writer: Writer) -> bool:
    if not await writer.has_reader():
        return False
    if reply := encoder.reply(writer.read()):
        await writer.write(reply)
    return encoder.sending


def _report_if_late(writer: Writer, lag_s: float) -> bool:
    if lag_s > LAG_TO_REPORT_S:
        log.warning("%s is not keeping up; lower --speed, or raise baud=", writer.name)
    return lag_s > LAG_TO_REPORT_S


def _open(address: PortAddress) -> Writer:
    if address.port != OWN_PTY:
        return PortWriter(address.port, address.baud)
    if sys.platform == "win32":
        raise InputError("Windows has no ptys; publish to one port of a virtual null-modem pair")
    return PtyWriter()


def _reader_url(address: PortAddress, writer: Writer, playback: Playback) -> str:
    query = {"name": playback.name, "reconnect": "no"}
    if playback.rate_hz:
        query["rate"] = f"{playback.rate_hz:.10g}"
    if playback.signal != address.signal:
        query["signal"] = playback.signal
    if playback.simulated:
        query["simulated"] = "yes"
    return format_url(writer.name, address.query | query | address.query)
