"""Tells the person at the terminal about streams and alerts."""

import logging

from monitor.events import AlertEvent, Event, StreamEvent
from monitor.wording import ALERT_TITLES, clock, evidence_in_words

log = logging.getLogger("rrwatch")


class Console:
    def send(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, AlertEvent):
                title, evidence = ALERT_TITLES[event.kind], evidence_in_words(event)
                when = clock(event.time)
                log.info("[%s] %s %s at %s (%s)", event.stream, title, event.state, when, evidence)
            elif isinstance(event, StreamEvent) and event.state == "started":
                resumed = f"; {event.detail} (--fresh starts anew)" if event.detail else ""
                log.info("[%s] %s%s", event.stream, event.source, resumed)
            elif isinstance(event, StreamEvent) and event.state == "ended":
                log.info(
                    "[%s] %s at beat %s", event.stream, event.detail or "ended", f"{event.beat:,}"
                )
