"""One connection to a strap, from subscribing until it drops."""

import asyncio
import logging
import re
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Literal, TypeVar

import numpy as np

from adapters import heart_rate_service
from adapters.bluetooth import polar
from adapters.bluetooth.radio import FAILURES, HELD, Strap, in_words, needs_pairing, radio
from monitor.errors import InputError
from monitor.feed import Packet, RawIntervals

log = logging.getLogger("rrwatch")

HEART_RATE = "00002a37-0000-1000-8000-00805f9b34fb"
BODY_LOCATION = "00002a38-0000-1000-8000-00805f9b34fb"
BATTERY = "00002a19-0000-1000-8000-00805f9b34fb"
OPTICAL_LOCATIONS = (b"\x02", b"\x03", b"\x04", b"\x05", b"\x06")  # wrist, finger, hand, ear, foot
POLAR_ARMBAND = re.compile(r"Polar (Sense|OH1)")

ANSWER_S = 20.0
LONGEST_EXIT_S = 3.0
LONGEST_SILENCE_S = 45.0  # Polar's first optical intervals take 25 s
BATTERY_EVERY_S = 300.0

T = TypeVar("T")
Wanted = Literal["rr", "ecg", "ppi"]
NotificationDecoder = Callable[[bytes], list[Packet] | None]
DESCRIPTIONS = {"rr": "intervals", "ecg": "ECG at 130 Hz", "ppi": "optical intervals"}
POLAR_MEASUREMENTS = {"ecg": polar.ECG, "ppi": polar.PPI}
POLAR_DEVICES = {"ecg": "a Polar H10", "ppi": "a Polar optical sensor, such as the Verity Sense"}


class Link:
    """`deliver` is given each packet, or None for one that cannot be read."""

    def __init__(self, strap: Strap, deliver: Callable[[Packet | None], None]) -> None:
        from bleak import BleakClient  # `radio` has checked that it is installed

        self.carries = ""
        self.rates_only = 0
        """How many packets in a row have had a heart rate, but no interval."""
        self._name, self._deliver = strap.name, deliver
        self._dropped = asyncio.Event()
        self._client = BleakClient(strap.device, lambda _: self._dropped.set(), timeout=ANSWER_S)
        self._heard_s = time.monotonic()
        self._measurement: int | None = None
        self._optical = False

    async def open(self, wanted: Wanted | None) -> None:
        """With no `signal=`, take intervals from whichever service has them."""
        try:
            with in_words(f"cannot connect to {self._name}", HELD):
                async with radio().turn:
                    await self._client.connect()
            self._dropped.clear()  # bleak may have had to try twice
            fix = "pair it in the system's Bluetooth settings, or remove it there if it is paired"
            with in_words(f"cannot read from {self._name}", fix):
                async with asyncio.timeout(ANSWER_S):
                    await self._subscribe(wanted)
        except BaseException:
            await self.close()
            raise

    async def hold(self) -> str:
        """Returns when the link is of no more use, with the reason."""
        battery_s = self._heard_s = time.monotonic()
        while (now_s := time.monotonic()) - self._heard_s < LONGEST_SILENCE_S:
            if now_s - battery_s > BATTERY_EVERY_S:
                battery_s = now_s
                await self._read_battery()
            with suppress(TimeoutError):
                async with asyncio.timeout(LONGEST_SILENCE_S / 4):
                    await self._dropped.wait()
                return f"the Bluetooth link to {self._name} was lost"
        return f"{self._name} stopped sending"

    async def close(self) -> None:
        # An H10 that is left streaming runs its battery down.
        if self._measurement is not None and self._client.is_connected:
            with suppress(*FAILURES):
                async with asyncio.timeout(LONGEST_EXIT_S):
                    await self._command(polar.stop_command(self._measurement))
        with suppress(*FAILURES):
            async with asyncio.timeout(LONGEST_EXIT_S):
                await self._client.disconnect()

    async def _subscribe(self, wanted: Wanted | None) -> None:
        wanted = wanted or await self._usual()
        self.carries = DESCRIPTIONS[wanted]
        await self._read_battery()
        if self._has(BATTERY):
            with suppress(*FAILURES):  # not every strap notifies it
                await self._client.start_notify(BATTERY, lambda _, data: self._battery(bytes(data)))
        if wanted == "rr":
            await self._start_heart_rate()
        elif polar.offers(await self._features(), POLAR_MEASUREMENTS[wanted]):
            await self._start_polar(POLAR_MEASUREMENTS[wanted])
        else:
            raise InputError(
                f"{self._name} offers no {self.carries}, which takes {POLAR_DEVICES[wanted]}; "
                "leave the signal unstated, to monitor its intervals"
            )

    async def _usual(self) -> Wanted:
        """Polar's optical sensors put no intervals in the Heart Rate service."""
        if not (features := await self._read(polar.CONTROL_POINT)):
            # It may refuse until it is paired, which a chest strap's intervals do not need.
            is_armband = self._has(polar.CONTROL_POINT) and POLAR_ARMBAND.match(self._name)
            return "ppi" if is_armband else "rr"
        is_optical = polar.offers(features, polar.PPI) and not polar.offers(features, polar.ECG)
        return "ppi" if is_optical else "rr"

    async def _features(self) -> bytes:
        """Empty only if the strap has no control point. A refusal is raised."""
        if not self._has(polar.CONTROL_POINT):
            return b""
        return bytes(await self._pairing(lambda: self._client.read_gatt_char(polar.CONTROL_POINT)))

    async def _pairing(self, request: Callable[[], Awaitable[T]]) -> T:
        """Makes a request, and makes it again after pairing if the strap asks for that."""
        try:
            return await request()
        except FAILURES as error:
            if not needs_pairing(error):
                raise
        log.info("%s asks to be paired. Accept, if the system asks you", self._name)
        with suppress(NotImplementedError):  # macOS pairs by itself
            await self._client.pair()
        return await request()

    async def _start_heart_rate(self) -> None:
        if not self._has(HEART_RATE):
            raise InputError(
                f"{self._name} has no Heart Rate service; turn on its heart rate broadcast, or "
                "give a strap that `rrwatch devices` lists"
            )
        self._optical = await self._read(BODY_LOCATION) in OPTICAL_LOCATIONS
        self.carries = DESCRIPTIONS["ppi" if self._optical else "rr"]
        await self._listen(HEART_RATE, self._decode_heart_rate)

    async def _start_polar(self, measurement: int) -> None:
        answer: asyncio.Future[int] = asyncio.get_running_loop().create_future()

        def respond(_: object, data: bytearray) -> None:
            status = polar.start_status(bytes(data), measurement)
            if status is not None and not answer.done():
                answer.set_result(status)
            elif polar.has_stopped(bytes(data), measurement):
                self._dropped.set()

        await self._pairing(lambda: self._client.start_notify(polar.CONTROL_POINT, respond))
        is_ecg = measurement == polar.ECG
        await self._listen(polar.DATA, polar.decode_ecg if is_ecg else polar.PpiDecoder())
        await self._pairing(lambda: self._command(polar.start_command(measurement)))
        if (status := await answer) not in (polar.SUCCESS, polar.ALREADY_STARTED):
            why = polar.REFUSALS.get(status, f"error {status}; close Polar's apps, and try again")
            raise InputError(f"{self._name} will not send its {self.carries}: {why}")
        self._measurement = measurement
        if not is_ecg:
            log.info("%s takes about 25 s to send its first intervals. Keep it still", self._name)

    async def _listen(self, characteristic: str, decode: NotificationDecoder) -> None:
        def receive(_: object, data: bytearray) -> None:
            self._heard_s = time.monotonic()
            if (packets := decode(bytes(data))) is None:
                self._deliver(None)
            for packet in packets or ():
                self._deliver(packet)

        await self._pairing(lambda: self._client.start_notify(characteristic, receive))

    def _decode_heart_rate(self, data: bytes) -> list[Packet] | None:
        if (measurement := heart_rate_service.decode(data)) is None:
            return None
        rate_bpm, rr_1024ths, contact = measurement
        is_rate_only = rate_bpm and not rr_1024ths and contact is not False
        self.rates_only = self.rates_only + 1 if is_rate_only else 0
        ticks = np.array(rr_1024ths, np.float64)
        raw = RawIntervals(ticks, "samples", heart_rate_service.TICKS_PER_S, self._optical)
        return [Packet((raw,) if rr_1024ths else (), contact=contact)]

    async def _read_battery(self) -> None:
        self._battery(await self._read(BATTERY))

    def _battery(self, data: bytes) -> None:
        if len(data) == 1 and data[0] <= 100:
            self._deliver(Packet(battery_pct=data[0]))

    async def _command(self, command: bytes) -> None:
        await self._client.write_gatt_char(polar.CONTROL_POINT, command, response=True)

    def _has(self, characteristic: str) -> bool:
        return any(
            each.uuid == characteristic for each in self._client.services.characteristics.values()
        )

    async def _read(self, characteristic: str) -> bytes:
        """Empty if the strap does not have it, or will not tell."""
        with suppress(*FAILURES):
            async with asyncio.timeout(ANSWER_S):
                return bytes(await self._client.read_gatt_char(characteristic))
        return b""
