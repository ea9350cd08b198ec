"""Any JSON, by the path to a field: `data[].rr`, where `[]` means every element of a list."""

from typing import Annotated, Any

import msgspec
from msgspec import Meta

from adapters.mqtt.payloads.payload import Payload
from adapters.mqtt.payloads.values import unlabelled
from adapters.mqtt.reading import Reading, RefusedError
from adapters.mqtt.settings import MqttSettings

Seq = Annotated[int, Meta(ge=0, le=2**63 - 1)]
# As seconds, this would be the year 5138. As milliseconds, it is 1973.
FIRST_TIME_IN_MS = 1e11


def read(payload: Payload, settings: MqttSettings) -> Reading | None:
    found = find(payload.document, settings.field)
    if found is None:
        return None
    # Not strict, because many publishers put their numbers in quotes.
    values = msgspec.convert(found, list[float], strict=False)
    return unlabelled(f"the field {settings.field}", values, settings.unit)


def find(document: Any, path: str) -> list[Any] | None:
    """Every value at `path`, in order, or None if there is no such field."""
    nodes = _spread([document])
    for key in filter(None, path.replace("[]", "").split(".")):
        children = [node[key] for node in nodes if isinstance(node, dict) and key in node]
        if not children:
            return None
        nodes = _spread(children)
    return None if document is None else nodes


def _spread(nodes: list[Any]) -> list[Any]:
    return [item for node in nodes for item in (node if isinstance(node, list) else (node,))]


def add_seq_and_time(reading: Reading, document: dict[str, Any], settings: MqttSettings) -> None:
    if (seq := _last(document, settings.seq_field)) is not None:
        try:
            reading.seq = msgspec.convert(seq, Seq, strict=False)
        except msgspec.ValidationError:
            problem = "its seq is not a whole number from 0 up; correct it, or set seq_field"
            raise RefusedError("malformed", problem) from None
    # In other people's JSON, a field called `time` is as likely to be the time of sending.
    is_ours = reading.format.startswith("native")
    if (time := _last(document, settings.time_field or ("time" if is_ours else ""))) is not None:
        if type(time) not in (int, float) or not abs(time) < FIRST_TIME_IN_MS * 1000:
            raise RefusedError("malformed", "its time is not a Unix time in seconds")
        time_s = time / 1000 if time >= FIRST_TIME_IN_MS else float(time)
        # A device that has not yet set its clock says 0, or less.
        reading.unix_time_s = time_s if time_s > 0 else None


def _last(document: dict[str, Any], path: str) -> Any:
    if "." not in path:
        return document.get(path) if path else None
    found = find(document, path)
    return found[-1] if found else None
