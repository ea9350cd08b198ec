"""Publishes events to `PREFIX/alerts/STREAM` and `PREFIX/windows/STREAM`."""

import time
from collections.abc import Sequence
from functools import lru_cache
from urllib.parse import quote

from adapters.mqtt.address import MAX_TOPIC_CHARACTERS, parse_address
from adapters.mqtt.credentials import read_password, tls_context
from adapters.mqtt.sender import Sender
from adapters.mqtt.settings import MqttSettings
from adapters.outputs.queued import QueuedOutput, is_about_outputs
from adapters.outputs.settings import OutputSettings
from monitor.events import ENCODER, AlertEvent, Event
from monitor.live.journal import Journal
from monitor.live.outbox import OutputHealth

MAX_LEVELS = 32
# A refused topic may never be used again, and its failure must not hide the next for ever.
REFUSAL_SHOWN_S = 600.0


class MqttOutput(QueuedOutput):
    kind = "mqtt"
    batch_size = 100

    def __init__(
        self, settings: OutputSettings, mqtt: MqttSettings, journal: Journal | None
    ) -> None:
        address = parse_address(settings.mqtt_url, mqtt, wildcards=False)
        # A broker that is down is waited for, but a missing file is a mistake to name at once.
        read_password(address.settings)
        tls_context(address)
        self._prefix = address.topic.rstrip("/")
        destination = f"{address.broker}/{self._prefix}"
        super().__init__(f"the output to {address.broker}", destination, settings, journal)
        self.takes_windows = settings.mqtt_windows
        self._sender = Sender(address)
        self._refusals: dict[str, tuple[str, float]] = {}
        """Why and when each topic's last alert was refused. Other topics' success says nothing."""

    @property
    def problem(self) -> str | None:
        return self._sender.problem

    def health(self) -> OutputHealth:
        since_s = time.monotonic() - REFUSAL_SHOWN_S
        self._refusals = {t: each for t, each in self._refusals.items() if each[1] > since_s}
        self.refusal = next((why for why, _ in self._refusals.values()), None)
        return super().health()

    async def __aexit__(self, *_: object) -> None:
        try:
            await super().__aexit__()
        finally:
            await self._sender.close()

    async def deliver(self, events: Sequence[Event]) -> None:
        messages = [(self._topic(event), ENCODER.encode(event)) for event in events]
        refusals = await self._sender.publish(messages)
        for event, (topic, _), refusal in zip(events, messages, refusals, strict=True):
            if refusal is None:
                self._refusals.pop(topic, None)
            elif isinstance(event, AlertEvent):
                self.dropped.add("refused", f"gave up on an alert: {refusal}")
                if not is_about_outputs(event):
                    self._refusals[topic] = refusal, time.monotonic()
            else:
                self.dropped.add("refused window", f"gave up on a window: {refusal}")

    def _topic(self, event: Event) -> str:
        kind = "alerts" if isinstance(event, AlertEvent) else "windows"
        return f"{self._prefix}/{kind}/{_as_levels(event.stream)}"


@lru_cache(maxsize=10_000)
def _as_levels(stream: str) -> str:
    """Escapes what a broker would hang up on: wildcards, control characters, too many levels."""
    unsafe = "+#%/" if stream.count("/") >= MAX_LEVELS else "+#%"
    return "".join(
        c if c.isprintable() and c not in unsafe else quote(c, safe="", errors="replace")
        for c in stream[:MAX_TOPIC_CHARACTERS]
    )
