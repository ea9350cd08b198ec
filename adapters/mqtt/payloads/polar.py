"""The Polar Recorder app: intervals in `data[].rrsMs`, and ECG in `data[].voltage`."""

from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from adapters.mqtt.payloads.payload import Payload
from adapters.mqtt.payloads.values import ecg_samples, intervals_ms
from adapters.mqtt.reading import Reading, heart_rate_only
from adapters.mqtt.settings import MqttSettings

ECG_RATE_HZ = 130.0


class HeartRateSample(Struct, rename="camel"):
    rrs_ms: tuple[float, ...] = ()
    contact_status: bool = True
    contact_status_supported: bool = False


class EcgSample(Struct):
    voltage: float
    stamp_ns: Annotated[int, Meta(ge=0, le=2**63 - 1)] = msgspec.field(default=0, name="timeStamp")


def read(payload: Payload, settings: MqttSettings) -> Reading | None:
    data = payload.document.get("data") if isinstance(payload.document, dict) else None
    if not (isinstance(data, list) and data and isinstance(data[0], dict)):
        return None
    if "voltage" in data[0]:
        return _ecg(msgspec.convert(data, list[EcgSample]), settings.rate_hz or ECG_RATE_HZ)
    if any(isinstance(sample, dict) and "rrsMs" in sample for sample in data):
        return _intervals(msgspec.convert(data, list[HeartRateSample]))
    return None


def _intervals(samples: list[HeartRateSample]) -> Reading:
    rr_ms = intervals_ms([value for sample in samples for value in sample.rrs_ms])
    contact = samples[-1].contact_status if samples[-1].contact_status_supported else None
    doubt = None if len(rr_ms) else heart_rate_only()
    return Reading("Polar Recorder", rr_ms, contact=contact, doubt=doubt)


def _ecg(samples: list[EcgSample], rate_hz: float) -> Reading:
    values = ecg_samples([sample.voltage for sample in samples])
    clock_s = samples[-1].stamp_ns / 1e9 or None
    return Reading(
        f"Polar Recorder, ECG at {rate_hz:g} Hz", values, rate_hz, sample_clock_s=clock_s
    )
