"""Plays a record to a serial port or a pty, as a device would."""

import asyncio
import logging
import shlex
import sys
from collections.abc import Iterator
from contextlib import closing

from adapters.serial.address import Address, format_url, parse_url
from adapters.serial.outlet import Outlet, PortOutlet
from adapters.serial.pieces import Piece
from adapters.serial.profiles.profile import Encoder
from adapters.serial.programme import Programme, choose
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
    programme = choose(source, address, encoder, settings)
    with closing(_open(address)) as outlet:
        log.info(
            "Playing %s to %s, as %s", programme.description, outlet.name, address.profile_name
        )
        if address.port == OWN_PTY:
            log.info("It plays while something reads it. In another terminal:")
            print("rrwatch run", shlex.quote(_reader_url(address, outlet, programme)), flush=True)
        elif not encoder.sending:
            log.info("Like the board, it is silent until it is sent START.")
        await play(programme.pieces, encoder, outlet, Pace(parse_speed(settings.replay.speed)))
        await outlet.drain()
    log.info("The record has ended.")


async def play(pieces: Iterator[Piece], encoder: Encoder, outlet: Outlet, pace: Pace) -> None:
    """Times count from the start and not from the last write, so that delays do not add up."""
    piece, is_late = next(pieces, None), False
    pace.start_at(0.0)
    while piece is not None:
        pace.next_beat_s = piece.due_s
        if not await _is_wanted(encoder, outlet):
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
            is_late = _report_if_late(outlet, (now_s - piece.due_s) / pace.speed)
        while piece is not None and piece.due_s <= now_s and len(batch) < BATCH_BYTES:
            batch += piece.data
            piece = next(pieces, None)
        await outlet.write(bytes(batch))
        await asyncio.sleep(0)  # lets a stop through


async def _is_wanted(encoder: Encoder, outlet: Outlet) -> bool:
    if not await outlet.has_reader():
        return False
    if reply := encoder.reply(outlet.read()):
        await outlet.write(reply)
    return encoder.sending


def _report_if_late(outlet: Outlet, lag_s: float) -> bool:
    if lag_s > LAG_TO_REPORT_S:
        log.warning("%s is not keeping up; lower --speed, or raise baud=", outlet.name)
    return lag_s > LAG_TO_REPORT_S


def _open(address: Address) -> Outlet:
    if address.port != OWN_PTY:
        return PortOutlet(address.port, address.baud)
    if sys.platform == "win32":
        raise InputError("Windows has no ptys; publish to one port of a virtual null-modem pair")
    from adapters.serial.pty_outlet import PtyOutlet

    return PtyOutlet()


def _reader_url(address: Address, outlet: Outlet, programme: Programme) -> str:
    query = {"name": programme.name, "reconnect": "no"}
    if programme.rate_hz:
        query["rate"] = f"{programme.rate_hz:.10g}"
    if programme.simulated:
        query["simulated"] = "yes"
    return format_url(outlet.name, address.query | query | address.query)
