"""A chunk of ECG: `{"seq": 17, "rate_hz": 250, "ecg": [...]}`, a named field, or bare samples."""

from typing import Annotated

import msgspec
from msgspec import Meta

from adapters.mqtt.payloads import fields, numbers
from adapters.mqtt.payloads.payload import Payload
from adapters.mqtt.payloads.values import ecg_samples
from adapters.mqtt.reading import Reading, RefusedError
from adapters.mqtt.settings import HIGHEST_ECG_RATE_HZ, LOWEST_ECG_RATE_HZ, MqttSettings

Rate = Annotated[float, Meta(ge=LOWEST_ECG_RATE_HZ, le=HIGHEST_ECG_RATE_HZ)]


def read(payload: Payload, settings: MqttSettings) -> Reading | None:
    document, stated = payload.document, settings.rate_hz
    if isinstance(document, dict) or settings.field:
        found = fields.find(document, settings.field or "ecg")
        name = f"the field {settings.field}" if settings.field else "native JSON"
        stated = document.get("rate_hz", stated) if isinstance(document, dict) else stated
    elif settings.payload == "ecg" or stated is not None:
        found = numbers.split(payload) if document is None else document
        name = "bare numbers"
    else:
        return None
    if found is None:
        return None
    try:
        rate_hz = msgspec.convert(stated, Rate)
    except msgspec.ValidationError:
        raise RefusedError(
            "no_sample_rate",
            f"an ECG needs a sample rate from {LOWEST_ECG_RATE_HZ} to {HIGHEST_ECG_RATE_HZ} Hz; "
            "give rate_hz in the payload or the URL",
        ) from None
    samples = ecg_samples(msgspec.convert(found, list[float | None], strict=False))
    return Reading(f"{name}, ECG at {rate_hz:g} Hz", samples, rate_hz)
