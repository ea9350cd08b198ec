"""Turns the bytes of a message into a `Reading`. A new format is a file and a line in `FORMATS`."""

from collections.abc import Callable

import msgspec

from adapters.mqtt.payloads import bluetooth, ecg, fields, movesense, native, numbers, polar
from adapters.mqtt.payloads.payload import Payload
from adapters.mqtt.reading import Reading, RefusedError, heart_rate_only
from adapters.mqtt.settings import HEART_RATE_NAMES, MqttSettings

# Each returns None for a payload that is not its kind. `auto` tries them in this order.
FORMATS: dict[str, Callable[[Payload, MqttSettings], Reading | None]] = {
    "native": native.read,
    "ecg": ecg.read,
    "polar": polar.read,
    "movesense": movesense.read,
    "numbers": numbers.read,
    "bluetooth": bluetooth.read,
}
QUOTED_BYTES = 40


def read_payload(raw: bytes, settings: MqttSettings, last_format: str = "") -> Reading:
    """`last_format` is that of the topic's last message. Only `RefusedError` is ever raised."""
    payload = Payload(raw)
    try:
        reading = _read(payload, settings, last_format)
        if isinstance(payload.document, dict):
            fields.add_seq_and_time(reading, payload.document, settings)
    except msgspec.ValidationError as error:
        raise RefusedError("malformed", f"{str(error)[:200]}; see docs/mqtt.md") from None
    if reading.doubt is not None and reading.format != last_format:
        raise reading.doubt
    return reading


def _read(payload: Payload, settings: MqttSettings, last_format: str) -> Reading:
    if settings.payload != "auto":
        readers = [FORMATS[settings.payload]]
    elif settings.field:
        readers = [fields.read if settings.rate_hz is None else ecg.read]
    elif last_format == bluetooth.NAME:
        # In hex, a packet with no intervals can look like one: 1048.
        readers = [bluetooth.read, *FORMATS.values()]
    else:
        readers = list(FORMATS.values())
    for read in readers:
        if (reading := read(payload, settings)) is not None:
            return reading

    start = repr(payload.raw[:QUOTED_BYTES])[1:]
    if settings.field:
        raise RefusedError("unrecognised", f"{start} has no field {settings.field}; check field")
    if _names_heart_rate(payload.document):
        raise heart_rate_only()
    raise RefusedError(
        "unrecognised",
        f'cannot read {start}; send JSON like {{"rr_ms": [812]}}, or set payload or field',
    )


def _names_heart_rate(document: object) -> bool:
    if isinstance(document, list):
        return any(map(_names_heart_rate, document))
    if not isinstance(document, dict):
        return False
    # Sensor Logger puts the quantity in a value: {"name": "heart rate", ...}.
    names = (*document, str(document.get("name")))
    return any(name.lower().replace(" ", "") in HEART_RATE_NAMES for name in names) or any(
        map(_names_heart_rate, document.values())
    )
