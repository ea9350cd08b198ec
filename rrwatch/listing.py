"""Prints a source's intervals as CSV, as they arrive."""

import asyncio
import logging

from monitor.feed import Beats, Gap, Item, Message, Opened, Signal, Source
from monitor.settings import IntervalSettings
from monitor.timeline import Intervals, Timeline

log = logging.getLogger("rrwatch")

HEADER = "time_s,rr_ms,status"


async def list_beats(source: Source, settings: IntervalSettings) -> None:
    timeline, listed = Timeline(settings), None
    async with source:
        async for stream, item in source:
            if isinstance(item, Opened) and listed is None:
                listed = stream
                log.info("%s", item.source)
                print(HEADER, flush=True)
            elif isinstance(item, Opened):
                log.warning("listing %s only; name the stream %s to list it", listed, stream)
            elif stream == listed:
                _list(item, timeline)
            if isinstance(item, Message):
                item.acknowledge()
            await asyncio.sleep(0)


def _list(item: Item, timeline: Timeline) -> None:
    if isinstance(item, Message):
        for part in item.items:
            _list(part, timeline)
    elif isinstance(item, Gap):
        timeline.skip(item)
    elif isinstance(item, Signal):
        log.info("signal %s%s", item.state, f": {item.reason}" if item.reason else "")
    elif isinstance(item, Beats):
        print(end="".join(f"{row}\n" for row in csv_rows(timeline.place(item))), flush=True)


def csv_rows(intervals: Intervals) -> list[str]:
    columns = (intervals.time_s.tolist(), intervals.rr_ms.tolist(), intervals.statuses())
    return [
        f"{time_s:.15g},{rr_ms:.15g},{status}"
        for time_s, rr_ms, status in zip(*columns, strict=True)
    ]
