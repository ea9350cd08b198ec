"""Prints a source's intervals as CSV, as they arrive."""

import asyncio
import logging
import time

from monitor.errors import RefusedError
from monitor.feed import Opened, Retired, Signal, Source
from monitor.results import Step
from monitor.settings import EngineSettings
from monitor.timeline import Intervals
from monitor.ward import Depth, Ward

log = logging.getLogger("rrwatch")

HEADER = "time_s,rr_ms,status"


async def list_beats(source: Source, settings: EngineSettings) -> None:
    ward, listed = Ward(settings, Depth.TIMED, time.time), None
    async with source:
        async for name, item in source:
            if isinstance(item, Opened) and listed is None:
                ward.start(listed := ward.admit(name, item))
                log.info("%s", item.source)
                print(HEADER, flush=True)
            elif listed and isinstance(item, Opened):
                log.warning("listing %s only; name the stream %s to list it", listed.name, name)
            elif listed and name == listed.name and not isinstance(item, Opened | Retired):
                try:
                    ward.take(listed, item)
                except RefusedError as refusal:
                    source.refused(name, refusal)
                _list(ward)
            await asyncio.sleep(0)
    if listed:
        ward.finish(listed)
        _list(ward)


def _list(ward: Ward) -> None:
    for part in ward.collect_alone().parts:
        if isinstance(part, Step):
            print(end="".join(f"{row}\n" for row in csv_rows(part.intervals)), flush=True)
        elif isinstance(signal := part.item, Signal):
            log.info("signal %s%s", signal.state, f": {signal.reason}" if signal.reason else "")


def csv_rows(intervals: Intervals) -> list[str]:
    columns = (intervals.time_s.tolist(), intervals.rr_ms.tolist(), intervals.statuses())
    return [
        f"{time_s:.15g},{rr_ms:.15g},{status}"
        for time_s, rr_ms, status in zip(*columns, strict=True)
    ]
