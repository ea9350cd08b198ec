"""Prints a source's intervals as CSV, as they arrive."""

import asyncio
import logging
import time
from collections.abc import Iterable
from typing import Any

from monitor.errors import RefusedError
from monitor.events import BeatEvent
from monitor.feed import Opened, Retired, Signal, Source
from monitor.results import Passed, Step
from monitor.settings import EngineSettings
from monitor.ward import Depth, Ward

log = logging.getLogger("rrwatch")

HEADER = "time_s,rr_ms,status"


async def list_beats(source: Source, settings: EngineSettings, with_labels: bool = False) -> None:
    """With labels, an ECG's beat is printed when the next has come."""
    depth = Depth.MEASURED if with_labels else Depth.TIMED
    ward, listed = Ward(settings, depth, time.time, with_labels), None
    async with source:
        async for name, item in source:
            if isinstance(item, Opened) and listed is None:
                ward.start(listed := ward.admit(name, item))
                log.info("%s", item.source)
                print(HEADER + ",label" * with_labels, flush=True)
            elif listed and isinstance(item, Opened):
                log.warning("listing %s only; name the stream %s to list it", listed.name, name)
            elif listed and name == listed.name and not isinstance(item, Opened | Retired):
                try:
                    ward.take(listed, item)
                except RefusedError as refusal:
                    source.refused(name, refusal)
                _list(ward, with_labels)
            await asyncio.sleep(0)
    if listed:
        ward.finish(listed)
        _list(ward, with_labels)


def _list(ward: Ward, with_labels: bool) -> None:
    results = ward.collect_alone()
    rows: list[Iterable[Any]] = [
        (each.time, each.rr_ms, each.status, each.label)
        for each in results.events
        if isinstance(each, BeatEvent)
    ]
    for part in results.parts:
        if isinstance(part, Step) and not with_labels:
            beats = part.intervals
            rows += zip(beats.time_s.tolist(), beats.rr_ms.tolist(), beats.statuses(), strict=True)
        elif isinstance(part, Passed) and isinstance(signal := part.item, Signal):
            log.info("signal %s%s", signal.state, f": {signal.reason}" if signal.reason else "")
    lines = (f"{time_s:.15g},{rr_ms:.15g},{','.join(words)}\n" for time_s, rr_ms, *words in rows)
    print(end="".join(lines), flush=True)
