"""Tells the person at the terminal about streams and alerts."""

import logging
import time

from monitor.events import AlertEvent, Event, StreamEvent
from monitor.wording import clock, evidence_in_words, title_of

log = logging.getLogger("rrwatch")

# In a large ward, these lines would bury the alerts.
MOST_TOLD, TOLD_WITHIN_S = 100, 60.0


class Console:
    def __init__(self) -> None:
        self._told, self._since_s = 0, time.monotonic()

    def send(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, AlertEvent):
                title, evidence = title_of(event), evidence_in_words(event)
                when = clock(event.time)
                log.info("[%s] %s %s at %s (%s)", event.stream, title, event.state, when, evidence)
            elif isinstance(event, StreamEvent) and event.state != "failed" and self._has_room():
                log.info("[%s] %s", event.stream, _start_or_end(event))

    def _has_room(self) -> bool:
        if (now_s := time.monotonic()) > self._since_s + TOLD_WITHIN_S:
            self._told, self._since_s = 0, now_s
        self._told += 1
        if self._told == MOST_TOLD + 1:
            log.info("more streams are starting or ending; --events lists them all")
        return self._told <= MOST_TOLD


def _start_or_end(event: StreamEvent) -> str:
    if event.state == "ended":
        return f"{event.detail or 'ended'} at beat {event.beat:,}"
    return f"{event.source}; {event.detail} (--fresh starts anew)" if event.detail else event.source
