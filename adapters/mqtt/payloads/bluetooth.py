"""The Bluetooth Heart Rate Measurement characteristic, 0x2A37, as raw bytes, hex or base64."""

import base64
import re
import struct
from collections.abc import Iterator
from contextlib import suppress

from adapters.mqtt.payloads.payload import Payload
from adapters.mqtt.payloads.values import intervals_ms
from adapters.mqtt.reading import Reading, RefusedError, heart_rate_only
from adapters.mqtt.settings import MqttSettings

NAME = "Bluetooth 0x2A37"
WIDE_RATE, CONTACT, CONTACT_SUPPORTED, ENERGY, INTERVALS = 1, 2, 4, 8, 16
FIRST_RESERVED_FLAG = 32
HEX_DECORATION = re.compile(rb"0[xX]|[\s:,-]")
# The format has no checksum, so stray bytes can be told from it only by their values.
USUAL_RATE_BPM = (20, 250)
USUAL_INTERVAL_MS = (150, 4000)


def read(payload: Payload, settings: MqttSettings) -> Reading | None:
    for packet in _decodings(payload):
        if (reading := _parse(packet, is_stated=settings.payload == "bluetooth")) is not None:
            return reading
    return None


def _decodings(payload: Payload) -> Iterator[bytes]:
    # Raw flags are a control character, so no text is taken for them.
    yield payload.raw
    text = payload.text.strip(b'"')
    with suppress(ValueError):
        yield bytes.fromhex(HEX_DECORATION.sub(b"", text).decode("ascii"))
    with suppress(ValueError):
        yield base64.b64decode(text + b"=" * (-len(text) % 4), b"-_", validate=True)


def _parse(packet: bytes, *, is_stated: bool) -> Reading | None:
    if not packet or packet[0] >= FIRST_RESERVED_FLAG:
        return None
    flags = packet[0]
    rate_end = 3 if flags & WIDE_RATE else 2
    begin = rate_end + (2 if flags & ENERGY else 0)
    count, odd_byte = divmod(len(packet) - begin, 2)
    if count < 0 or odd_byte or (count and not flags & INTERVALS):
        return None
    rr_ms = intervals_ms(struct.unpack_from(f"<{count}H", packet, begin), "1/1024s")
    contact = bool(flags & CONTACT) if flags & CONTACT_SUPPORTED else None
    reading = Reading(NAME, rr_ms, contact=contact)
    rate_bpm = int.from_bytes(packet[1:rate_end], "little")
    if not count:
        reading.doubt = heart_rate_only()
    elif not is_stated and not (
        USUAL_RATE_BPM[0] <= rate_bpm <= USUAL_RATE_BPM[1]
        and USUAL_INTERVAL_MS[0] <= rr_ms.min() <= rr_ms.max() <= USUAL_INTERVAL_MS[1]
    ):
        reading.doubt = RefusedError(
            "unrecognised", "it is odd for Bluetooth 0x2A37; set payload=bluetooth if it is that"
        )
    return reading
