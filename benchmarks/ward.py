"""The ward's own share of a large monitor: its CPU time a message, its memory, and its restart."""

from pathlib import Path

import numpy as np
import psutil

import rrwatch
from benchmarks.timing import Stopwatch
from monitor import snapshot
from monitor.arrays import Floats
from monitor.feed import Beats, Opened
from monitor.settings import EngineSettings
from monitor.store.recorder import INTERVALS_BETWEEN_SNAPSHOTS
from monitor.stream import Stream
from monitor.timeline import Intervals
from monitor.ward import Ward, load_kernels, timed

STREAMS, SECONDS = 10_000, 25
SETTINGS = EngineSettings()


def restarted(ward: Ward, stored: Intervals, state: bytes, begin: int) -> Stream:
    """A stream with a full window, whose snapshot is of any age that it can have."""
    assert ward.engine
    middle = begin + SETTINGS.measures.window
    end = middle + begin % INTERVALS_BETWEEN_SNAPSHOTS
    ward.start(stream := ward.admit(f"bed {begin}", Opened("")))
    snapshot.restore(ward, stream, state)
    ward.engine.windows.refill(stream.slot, stored.part(slice(begin, middle)), middle - begin)
    stream.timeline.now_ms = 1000 * float(stored.time_s[middle - 1])
    ward.place(stream, [Beats(stored.rr_ms[middle:end])])
    ward.collect_alone()
    return stream


def by_second(rr_ms: Floats) -> list[Floats]:
    """The intervals that end in each second."""
    return np.split(rr_ms, np.searchsorted(rr_ms.cumsum(), 1000 * np.arange(1, SECONDS + 1)))[:-1]


def run(data: Path) -> None:
    rr_ms = rrwatch.read(data / "ltafdb/00").rr_ms
    rr_ms = rr_ms[(rr_ms > 150) & (rr_ms < 2000)]
    load_kernels(SETTINGS)
    ward = Ward(SETTINGS)
    state = snapshot.capture(ward, ward.admit("", Opened("")))
    begins, stored = range(0, 9 * STREAMS, 9), Intervals.joined(timed([Beats(rr_ms)]))

    process = psutil.Process()
    before = process.memory_info().rss
    with Stopwatch() as watch:
        streams = [restarted(ward, stored, state, begin) for begin in begins]
    print(
        f"{STREAMS:,} streams restarted in {watch.total_s:.1f} s of CPU,",
        f"and hold {(process.memory_info().rss - before) / STREAMS / 1000:.0f} kB each",
    )
    with Stopwatch() as watch:
        size = sum(len(snapshot.capture(ward, each)) for each in streams) / STREAMS
    took_us = 1e6 * watch.total_s / STREAMS
    print(f"a snapshot takes {took_us:.0f} us and {size:,.0f} bytes")

    feeds = [
        by_second(rr_ms[begin + ward.accepted(stream) :][:200])
        for begin, stream in zip(begins, streams, strict=True)
    ]
    for tick in (10, 100, 1000):
        watch, intervals = Stopwatch(), 0
        for second in range(SECONDS):
            messages = [Beats(feed[second]) for feed in feeds]
            with watch:
                for first in range(0, STREAMS, tick):
                    part = slice(first, first + tick)
                    for stream, message in zip(streams[part], messages[part], strict=True):
                        ward.place(stream, (message,))
                    intervals += ward.uncollected
                    ward.collect_alone()
        count = STREAMS * SECONDS
        print(
            f"{tick:,} messages a step, of {intervals / count:.1f} intervals:",
            f"{1e6 * watch.total_s / count:.1f} us of CPU a message",
        )
