"""Finds the straps in reach, and puts Bluetooth's failures into words."""

import asyncio
import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import NamedTuple

from adapters.device_url import join_url, printable
from monitor.errors import InputError

try:
    from bleak import BleakAdapter, BleakScanner
    from bleak.backends.device import BLEDevice
    from bleak.backends.scanner import AdvertisementData
    from bleak.exc import (
        BleakBluetoothNotAvailableError,
        BleakDBusError,
        BleakError,
        BleakGATTProtocolError,
        BleakGATTProtocolErrorCode,
    )
    from bleak.uuids import normalize_uuid_16
except ImportError:
    raise InputError(
        'Bluetooth needs bleak 3.1 or later; install it with: pip install "bleak>=3.1" '
        "(it is rrwatch's [bluetooth] extra)"
    ) from None

HEART_RATE_SERVICE = normalize_uuid_16(0x180D)
SCAN_S = 4.0  # a strap announces itself about once a second
FAILURES = (BleakError, OSError, EOFError)  # a timeout is an OSError
UNPAIRED = (
    BleakGATTProtocolErrorCode.INSUFFICIENT_AUTHENTICATION,
    BleakGATTProtocolErrorCode.INSUFFICIENT_AUTHORIZATION,
    BleakGATTProtocolErrorCode.INSUFFICIENT_ENCRYPTION,
    BleakGATTProtocolErrorCode.INSUFFICIENT_ENCRYPTION_KEY_SIZE,
)

NOT_HEARD = (
    "A strap is silent until it is worn, with wet electrodes, and while a phone or a watch holds "
    "it: put it on, and close their apps or turn their Bluetooth off"
)
HELD = (
    "a phone or a watch may hold it: close their apps or turn their Bluetooth off, and come closer"
)
NO_ADAPTER = "this computer has no Bluetooth LE adapter; plug one in (Bluetooth 4.0 or later)"
TURNED_OFF = "Bluetooth is turned off; turn it on"
NO_SERVICE = (
    "no Bluetooth adapter or service was found; check that the computer has an adapter, install "
    "BlueZ, and run: sudo systemctl start bluetooth"
)
NO_PERMISSION = "this program has no permission to use Bluetooth; " + {
    "darwin": "allow your terminal under System Settings, Privacy & Security, Bluetooth",
    "win32": "allow it under Settings, Privacy & security",
}.get(sys.platform, "run: sudo usermod -aG bluetooth $USER, and log in again")
# By bleak's reason, or by the last word of a D-Bus error.
CAUSES = {
    "NO_BLUETOOTH": NO_ADAPTER,
    "NO_BLE_CENTRAL_ROLE": NO_ADAPTER,
    "POWERED_OFF": TURNED_OFF,
    "NotReady": TURNED_OFF,
    "DENIED_BY_USER": NO_PERMISSION,
    "DENIED_BY_SYSTEM": NO_PERMISSION,
    "DENIED_BY_UNKNOWN": NO_PERMISSION,
    "AccessDenied": NO_PERMISSION,
    "NotAuthorized": NO_PERMISSION,
    "ServiceUnknown": NO_SERVICE,
    "NameHasNoOwner": NO_SERVICE,
    "NoSuchUnit": NO_SERVICE,
}


class Strap(NamedTuple):
    device: BLEDevice
    name: str
    """Its address, if it has none."""
    has_heart_rate: bool
    """It announces the Heart Rate service. A device that does not is used only if named in full."""

    def is_called(self, wanted: str) -> bool:
        return wanted.casefold() in (self.name.casefold(), self.device.address.casefold())


class Radio:
    """One scan or connection at a time, for BlueZ refuses a second. Those who wait share a scan."""

    def __init__(self) -> None:
        self.turn = asyncio.Lock()
        self._heard: list[Strap] = []
        self._heard_s = -math.inf

    async def scan(self, address: str = "") -> list[Strap]:
        """Every device in reach. The scan ends early if it hears `address`."""
        asked_s = time.monotonic()
        async with self.turn:
            if self._heard_s < asked_s:
                with in_words("cannot search for Bluetooth straps", "turn Bluetooth off and on"):
                    heard = await _scan(address.casefold())
                if address.casefold() in heard:
                    return [*heard.values()]
                self._heard, self._heard_s = [*heard.values()], time.monotonic()
            return self._heard

    async def find(self, wanted: str) -> Strap:
        """By name or address, or by a part of a name. An empty `wanted` fits every strap."""
        heard = await self.scan(wanted)
        straps = [each for each in heard if each.has_heart_rate]
        matches = [each for each in heard if each.is_called(wanted)]
        matches = matches or [each for each in straps if wanted.casefold() in each.name.casefold()]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"several straps are in reach; give one or more of {_listed(matches)}")
        called = f" called {wanted!r}" if wanted else ""
        others = f". In reach: {_listed(straps)}" if straps else ""
        raise InputError(f"no Bluetooth strap{called} is in reach. {NOT_HEARD}{others}")


def radio() -> Radio:
    return _radio_of(asyncio.get_running_loop())


@lru_cache(maxsize=1)
def _radio_of(_: asyncio.AbstractEventLoop) -> Radio:
    return Radio()


def urls(straps: list[Strap]) -> list[tuple[str, str]]:
    """Each strap's URL and description. The URL has its name, unless another has the same."""
    names = [strap.name.casefold() for strap in straps]
    found = []
    for name, address in sorted((strap.name, strap.device.address) for strap in straps):
        target = name if names.count(name.casefold()) == 1 else address
        found.append((join_url("ble", target), name if name == address else f"{name}, {address}"))
    return found


@contextmanager
def in_words(failure: str, likely_fix: str) -> Iterator[None]:
    """Raises `InputError` for whatever Bluetooth raises."""
    try:
        yield
    except FAILURES as error:
        guess = f"{failure} ({str(error) or 'no answer'}); {likely_fix}"
        raise InputError(_cause(error) or guess) from None


def needs_pairing(error: Exception) -> bool:
    if isinstance(error, BleakDBusError):  # BlueZ has words of its own for most of the codes
        return error.dbus_error_details == "Not paired"
    return isinstance(error, BleakGATTProtocolError) and error.code in UNPAIRED


def _cause(error: Exception) -> str | None:
    if isinstance(error, BleakBluetoothNotAvailableError):
        return CAUSES.get(error.reason.name)
    if isinstance(error, BleakDBusError):
        return CAUSES.get(error.dbus_error.rpartition(".")[2])
    if isinstance(error, PermissionError):
        return NO_PERMISSION
    return NO_SERVICE if isinstance(error, FileNotFoundError | ConnectionRefusedError) else None


def _listed(straps: list[Strap]) -> str:
    return ", ".join(f'"{url}" ({description})' for url, description in urls(straps))


async def _scan(address: str) -> dict[str, Strap]:
    heard: dict[str, Strap] = {}
    found = asyncio.Event()

    def note(device: BLEDevice, name: str | None, has_heart_rate: bool) -> None:
        key = device.address.casefold()
        if earlier := heard.get(key):  # the name and the services may be announced apart
            name, has_heart_rate = name or earlier.name, has_heart_rate or earlier.has_heart_rate
        heard[key] = Strap(device, printable(name or "").strip() or device.address, has_heart_rate)
        if key == address:
            found.set()

    def hear(device: BLEDevice, news: AdvertisementData) -> None:
        note(device, news.local_name or device.name, HEART_RATE_SERVICE in news.service_uuids)

    async with BleakScanner(hear):
        # A strap that this computer already holds no longer announces itself.
        adapter = await BleakAdapter.get()
        for device in await adapter.get_connected_devices([HEART_RATE_SERVICE]):
            note(device, device.name, has_heart_rate=True)
        with suppress(TimeoutError):
            async with asyncio.timeout(SCAN_S):
                await found.wait()
    return heard
