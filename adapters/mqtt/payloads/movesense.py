"""Movesense sensors: intervals in ms in `rrData`, at the top or under `Body`."""

import msgspec

from adapters.mqtt.payloads.fields import find
from adapters.mqtt.payloads.payload import Payload
from adapters.mqtt.payloads.values import intervals_ms
from adapters.mqtt.reading import Reading
from adapters.mqtt.settings import MqttSettings

PATHS = ("Body.rrData", "rrData")


def read(payload: Payload, settings: MqttSettings) -> Reading | None:
    for path in PATHS:
        if (found := find(payload.document, path)) is not None:
            return Reading("Movesense", intervals_ms(msgspec.convert(found, list[float])))
    return None
