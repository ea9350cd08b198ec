"""A Lab Streaming Layer stream as a source: `lsl://NAME?channel=2`."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from functools import partial
from typing import Self

import numpy as np

from adapters.device_url import Readers, one_of, parse_url, printable
from adapters.files.channels import NAMES
from adapters.lsl.bridges import TICKS, ChannelInfo, Description
from adapters.lsl.decoder import INTERVAL_SIGNALS, Wishes, choose_decoder
from adapters.lsl.discovery import find_stream, pylsl
from adapters.settings import SourceSettings
from monitor.backoff import Backoff
from monitor.errors import InputError, RefusedError
from monitor.feed import Delivery, Health, Opened, Outage, Packet, Source
from monitor.intake.rates import HIGHEST_RATE_HZ, LOWEST_RATES_HZ
from monitor.warn_once import WarnOnce

log = logging.getLogger("rrwatch")


def _rate_hz(text: str) -> float:
    lowest_hz = min(LOWEST_RATES_HZ.values())
    with suppress(ValueError):
        if lowest_hz <= float(text) <= HIGHEST_RATE_HZ:
            return float(text)
    raise InputError(f"give the samples a second, from {lowest_hz} to {HIGHEST_RATE_HZ:,}")


OPTIONS: Readers = {
    "channel": str,
    "signal": partial(one_of, (*NAMES, *INTERVAL_SIGNALS)),
    "unit": partial(one_of, ("ms", "s", TICKS)),
    "rate": _rate_hz,
    "type": str,
    "source_id": str,
    "name": str,
}
ANSWER_S = 10.0
POLL_S = 0.05
ROWS_AT_ONCE = 4096
BUFFER_S = 360  # beyond this, LSL drops the oldest samples, and their stamps show the gap
# A pulled cable closes no connection, so after this long a silent outlet is looked for again.
SILENCE_S = 10.0
FAILURES = (pylsl.util.LostError, pylsl.util.TimeoutError)


def open_source(url: str, settings: SourceSettings) -> Source:
    target, options = parse_url(url, OPTIONS)
    files = settings.files
    wishes = Wishes(
        options.get("channel", str(files.channel or "")),
        options.get("signal", files.kind or ""),
        options.get("unit", ""),
        options.get("rate", 0.0),
    )
    source_id, name, kind = (options.get(key, "") for key in ("source_id", "name", "type"))
    return LslSource(target, wishes, source_id, name, kind)


class Inlet:
    """One connection to an outlet. Opening it blocks, and pulling does not."""

    def __init__(self, found: pylsl.StreamInfo, wishes: Wishes) -> None:
        self.found = found
        if found.channel_format() == pylsl.cf_string:
            raise InputError(
                f"LSL stream {found.name()!r} carries text, not numbers; give a stream of "
                "samples or intervals that `rrwatch devices` lists"
            )
        # LSL's own recovery is off: it hides an outage, and needs a source_id.
        self._inlet = pylsl.StreamInlet(
            found, BUFFER_S, recover=False, processing_flags=pylsl.proc_clocksync, as_numpy=True
        )
        try:
            self.decoder = choose_decoder(_description(self._inlet.info(ANSWER_S)), wishes)
            self._inlet.open_stream(ANSWER_S)
            self._inlet.time_correction(ANSWER_S)  # only the first takes time
        except FAILURES:
            raise InputError(
                f"LSL stream {found.name()!r} on {found.hostname()} does not answer; let its app "
                "through that computer's firewall, for both TCP and UDP"
            ) from None

    def pull(self) -> list[Packet]:
        """Raises one of FAILURES once the outlet is gone."""
        rows, stamps_s = self._inlet.pull_chunk(0.0, ROWS_AT_ONCE)
        if not len(stamps_s):
            return []
        to_unix_s = time.time() - pylsl.local_clock()
        packets = self.decoder.decode(np.asarray(rows, np.float64), stamps_s, to_unix_s)
        for packet in packets:
            packet.arrival_s = time.monotonic()
        return packets

    def backlog(self) -> int:
        return int(self._inlet.samples_available())


class LslSource(Source):
    def __init__(
        self, target: str, wishes: Wishes, source_id: str = "", name: str = "", kind: str = ""
    ) -> None:
        self.name = name or target or "LSL stream"
        self._target, self._wishes, self._source_id = target, wishes, source_id
        self._kind = kind
        self._is_named = bool(name or target)
        self._inlet: Inlet | None = None
        self._last_source_id: str | None = None

    async def __aenter__(self) -> Self:
        self._inlet = await asyncio.to_thread(self._connect)
        # After an outage, another of the device's streams must not take this one's place.
        self._target, self._kind = self._inlet.found.name(), self._inlet.found.type()
        return self

    async def __aexit__(self, *_: object) -> None:
        self._inlet = None  # pylsl closes an inlet when it is let go

    async def __aiter__(self) -> AsyncIterator[Delivery]:
        assert self._inlet
        name = self.name if self._is_named else printable(self._target)
        described = f"LSL stream {printable(self._target)}: {self._inlet.decoder.carries}"
        yield Delivery(name, Opened(described, live=True))
        while self._inlet:
            async for packet in self._packets(self._inlet):
                yield Delivery(name, packet)
                if not self._inlet:
                    return
            self._inlet = None
            yield Delivery(name, Outage("the LSL outlet is gone"))
            self._inlet = await self._reconnect()

    def refused(self, stream: str, error: RefusedError) -> None:
        self._inlet = None  # its one stream fails, so the source ends
        raise error

    def health(self) -> Health:
        return Health(self._inlet.backlog() if self._inlet else 0)

    def _connect(self) -> Inlet:
        """Many outlets make up a new source_id at every start, so only the URL's is insisted on."""
        found = find_stream(self._target, self._source_id, self._kind, self._last_source_id)
        inlet = Inlet(found, self._wishes)
        if self._last_source_id not in (None, found.source_id()):
            advice = "to take only one device, add source_id= to the URL"
            log.warning("LSL stream %r is back under another source_id; %s", self._target, advice)
        self._last_source_id = found.source_id()
        return inlet

    async def _packets(self, inlet: Inlet) -> AsyncIterator[Packet]:
        """Until the outlet is gone."""
        heard_s = time.monotonic()
        while True:
            try:
                packets = inlet.pull()
            except FAILURES:
                return
            for packet in packets:
                yield packet
            if packets:
                heard_s = time.monotonic()
            elif time.monotonic() - heard_s > SILENCE_S:
                if not await asyncio.to_thread(self._is_in_reach, inlet) and not inlet.backlog():
                    return
                heard_s = time.monotonic()
            await asyncio.sleep(0 if inlet.backlog() else POLL_S)

    def _is_in_reach(self, inlet: Inlet) -> bool:
        return bool(pylsl.resolve_byprop("uid", inlet.found.uid(), timeout=SILENCE_S / 4))

    async def _reconnect(self) -> Inlet:
        backoff, warn = Backoff(), WarnOnce()
        while True:
            try:
                return await asyncio.to_thread(self._connect)
            except InputError as error:
                warn(f"{error}. Trying again")
            await backoff.wait()


def _description(info: pylsl.StreamInfo) -> Description:
    """A description may list too few channels, or too many."""
    columns, node = [], info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        columns.append(
            ChannelInfo(*(printable(node.child_value(field)) for field in ChannelInfo._fields))
        )
        node = node.next_sibling("channel")
    return Description(info.name(), info.type(), info.nominal_srate(), columns, info.source_id())
