"""Bare numbers, as ESPHome sends: `812`, `0.812`, `812 798`, `812,798` or `[812, 798]`."""

import re

import msgspec

from adapters.mqtt.payloads.payload import Payload
from adapters.mqtt.payloads.values import check_count, unlabelled
from adapters.mqtt.reading import Reading, RefusedError
from adapters.mqtt.settings import MqttSettings

# A leading zero, an eighth digit, or an exponent without a point is left to be read as hex.
NUMBER = re.compile(rb"-?(0|[1-9][0-9]{0,6})(\.[0-9]+([eE][-+]?[0-9]+)?)?")
SEPARATOR = re.compile(rb"[\s,;]+")
DECIMAL_COMMA = re.compile(rb"[0-9],[0-9]+|[0-9]+,[0-9]{1,2}")


def read(payload: Payload, settings: MqttSettings) -> Reading | None:
    if isinstance(payload.document, list):
        if any(isinstance(element, dict) for element in payload.document):
            return None
        values = msgspec.convert(payload.document, list[float])
    elif (found := split(payload)) is not None:
        values = found
    else:
        return None
    if DECIMAL_COMMA.fullmatch(payload.text):
        raise RefusedError("malformed", "its comma may be a decimal comma; write 812.5, or a list")
    return unlabelled("bare numbers", values, settings.unit)


def split(payload: Payload) -> list[float] | None:
    words = SEPARATOR.split(payload.text.strip(b'",;'))
    if not all(map(NUMBER.fullmatch, words)):
        return None
    check_count(words)
    return [float(word) for word in words]
