"""A Bluetooth strap as a source: `ble://`, `ble://NAME_OR_ADDRESS`, `ble://NAME?signal=ecg`."""

import asyncio
import time
from collections import Counter, deque
from collections.abc import AsyncIterator
from functools import partial
from typing import Self

from adapters.bluetooth.link import Link, Wanted
from adapters.bluetooth.radio import Strap, radio
from adapters.device_url import Readers, one_of, parse_url
from adapters.settings import SourceSettings
from monitor.backoff import Backoff
from monitor.errors import InputError, RefusedError
from monitor.feed import Delivery, Gap, Health, Opened, Outage, Packet, Source
from monitor.warn_once import WarnOnce

SIGNALS: dict[str, Wanted] = {"rr": "rr", "ecg": "ecg", "ppi": "ppi", "ppg": "ppi"}
OPTIONS: Readers = {"signal": partial(one_of, SIGNALS), "name": str}
MOST_PACKETS = 4096  # over half an hour of ECG
RATES_TO_REFUSE = 10  # a strap that has just been put on sends a few before its first interval


def open_source(url: str, settings: SourceSettings) -> Source:
    target, options = parse_url(url, OPTIONS)
    signal = options.get("signal", settings.files.kind or "")
    return BluetoothSource(target, SIGNALS.get(signal), options.get("name", ""))


class BluetoothSource(Source):
    """The stream is named as the URL names the strap, or else as the strap names itself."""

    def __init__(self, target: str, wanted: Wanted | None = None, name: str = "") -> None:
        self.name = name or target or "Bluetooth strap"
        self._target, self._wanted, self._given_name = target, wanted, name
        self._waiting: deque[tuple[float, Packet | Outage | Exception]] = deque()
        self._arrived = asyncio.Event()
        self._rejected: Counter[str] = Counter()
        self._has_overflowed = self._has_beats = self._is_refused = False

    async def __aenter__(self) -> Self:
        self._waiting.clear()
        self._strap = await radio().find(self._target)
        await self._connect(self._strap)
        self._keeper = asyncio.create_task(self._keep_connected())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._keeper.cancel()
        await asyncio.wait([self._keeper])
        await self._link.close()

    async def __aiter__(self) -> AsyncIterator[Delivery]:
        strap = self._strap
        name = self._given_name or self._target or strap.name
        # A part of a name may fit another person's strap next time.
        is_vague = not self._given_name and not strap.is_called(name)
        described = f"{strap.name}: {self._link.carries}, by Bluetooth"
        yield Delivery(name, Opened(described, live=True, anonymous=is_vague))
        while not self._is_refused:
            while not self._waiting:
                self._arrived.clear()
                await self._arrived.wait()
            _, item = self._waiting.popleft()
            if isinstance(item, Exception):
                await self.__aexit__()
                raise item
            yield Delivery(name, item)
        await self.__aexit__()

    def refused(self, stream: str, error: RefusedError) -> None:
        self._is_refused = True  # its one stream fails, so the strap is let go
        raise error

    def health(self) -> Health:
        lag_s = time.monotonic() - self._waiting[0][0] if self._waiting else 0.0
        return Health(len(self._waiting), lag_s, self._rejected)

    async def _connect(self, strap: Strap) -> None:
        self._link = Link(strap, self._deliver)
        await self._link.open(self._wanted)

    async def _keep_connected(self) -> None:
        backoff = Backoff()
        try:
            while True:
                self._put(Outage(await self._link.hold()))
                await self._link.close()
                backoff.reset()
                await self._reconnect(backoff)
        except Exception as error:  # or the stream would wait for ever
            self._put(error)

    async def _reconnect(self, backoff: Backoff) -> None:
        """By address, so that no other person's strap can take this one's place."""
        warn = WarnOnce(self.name)
        while True:
            await backoff.wait()
            try:
                return await self._connect(await radio().find(self._strap.device.address))
            except InputError as error:
                warn(f"{error}. Trying again")

    def _deliver(self, packet: Packet | None) -> None:
        if packet is None:
            self._rejected["damaged"] += 1
            self._put(Packet((Gap("a Bluetooth packet could not be read"),)))
            return
        self._has_beats = self._has_beats or bool(packet.content)
        packet.arrival_s = time.monotonic()
        self._put(packet)
        if self._link.rates_only == RATES_TO_REFUSE and not self._has_beats:
            self._put(
                InputError(
                    f"{self._strap.name} sends only a heart rate, and the rhythm is in the "
                    "intervals between beats; use a chest strap that sends RR intervals, or turn "
                    "on this device's HRV mode if it has one"
                )
            )

    def _put(self, item: Packet | Outage | Exception) -> None:
        """A strap cannot be made to wait, so what does not fit is dropped, and leaves a gap."""
        if len(self._waiting) >= MOST_PACKETS and not isinstance(item, Exception):
            self._rejected["overflow"] += 1
            if self._has_overflowed:
                return
            item = Outage("the monitor fell behind")
        self._has_overflowed = len(self._waiting) >= MOST_PACKETS
        self._waiting.append((time.monotonic(), item))
        self._arrived.set()
