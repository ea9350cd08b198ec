"""Our own payload: `{"seq": 17, "rr_ms": [812, 798]}`."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from adapters.mqtt.payloads.payload import Payload
from adapters.mqtt.payloads.values import check_count, intervals_ms
from adapters.mqtt.reading import Reading, RefusedError
from adapters.mqtt.settings import MqttSettings
from monitor.feed import Gap, Signal

MAX_REASON_CHARACTERS = 200
Seconds = Annotated[float, Meta(ge=0, le=1e9)]


class Mark(Struct, omit_defaults=True):
    """A gap, or a change of signal quality, just before the interval at index `before`."""

    before: Annotated[int, Meta(ge=0)]
    kind: Literal["gap", "good", "poor", "lost"]
    reason: str = ""
    duration_s: Seconds = 0.0

    def as_item(self) -> Gap | Signal:
        reason = self.reason[:MAX_REASON_CHARACTERS]
        return Gap(reason, self.duration_s) if self.kind == "gap" else Signal(self.kind, reason)


class Native(Struct):
    rr_ms: list[float] | float
    start_s: Seconds = 0.0
    marks: tuple[Mark, ...] = ()


def read(payload: Payload, settings: MqttSettings) -> Reading | None:
    if not (isinstance(payload.document, dict) and "rr_ms" in payload.document):
        return None
    message = msgspec.convert(payload.document, Native)
    rr_ms = intervals_ms(message.rr_ms if isinstance(message.rr_ms, list) else [message.rr_ms])
    reading = Reading("native JSON", rr_ms, start_s=message.start_s)
    if message.marks:
        check_count(message.marks)
        places = [*(mark.before for mark in message.marks), len(rr_ms)]
        if places != sorted(places):
            raise RefusedError("malformed", "its marks are out of order, or past its intervals")
        reading.marks = tuple((mark.before, mark.as_item()) for mark in message.marks)
    return reading
