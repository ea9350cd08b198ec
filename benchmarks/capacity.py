"""How many live streams one monitor keeps up with: a message a second each, over a real broker.

Windows are full, the store is on, and the ward page is open. The broker, the devices and the
browser share the machine with the monitor.
"""

import json
import sqlite3
import sys
import tempfile
import threading
import time
from contextlib import closing
from pathlib import Path
from typing import IO

import numpy as np
import psutil

from benchmarks import rig
from monitor.arrays import Floats

STREAM_COUNTS = (200, 2000, 2500, 3000)
WINDOW, STEP, SECONDS, TICKS_PER_S = 2000, 25, 40, 50


class Listener(threading.Thread):
    """Notes when each event comes out of the monitor, which is after its commit."""

    def __init__(self, events: IO[bytes]) -> None:
        super().__init__(daemon=True)
        self.heard_s: dict[tuple[str, int], float] = {}
        self.said_late = False
        self._events = events

    def run(self) -> None:
        for line in self._events:
            if b'"provisional":true' not in line:
                event = json.loads(line)
                self.said_late |= event.get("kind") == "monitor_late"
                if event["type"] == "window":
                    self.heard_s[event["stream"], event["beat"]] = time.monotonic()


def fill_windows(devices: rig.Devices, series: list[Floats], url: str) -> None:
    """A few at a time, and each to a different point, so that their steps do not coincide."""
    for begin in range(0, len(series), 50):
        group = range(begin, min(begin + 50, len(series)))
        devices.send([(n, series[n][: WINDOW + n % STEP].tolist()) for n in group])
        rig.wait_for(lambda: rig.metric(url, "rrwatch_beats_total") == sum(devices.beats))


def play(devices: rig.Devices, series: list[Floats]) -> dict[tuple[str, int], float]:
    """Each device sends the beats of its last second. When each step's last beat was due out."""
    due_s, began_s = {}, time.monotonic()
    first = list(devices.beats)
    beat_times_s = [
        rr_ms[start:].cumsum() / 1000 for rr_ms, start in zip(series, first, strict=True)
    ]
    for tick in range(SECONDS * TICKS_PER_S):
        now_s, messages = began_s + tick / TICKS_PER_S, []
        time.sleep(max(now_s - time.monotonic(), 0))
        for n in range(tick % TICKS_PER_S, len(series), TICKS_PER_S):
            sent = devices.beats[n]
            until = first[n] + int(beat_times_s[n].searchsorted(tick // TICKS_PER_S + 1))
            until = max(until, sent + 1)
            messages.append((n, series[n][sent:until].tolist()))
            if until // STEP > sent // STEP:
                due_s[f"ward/{n}", until // STEP * STEP] = now_s
        devices.send(messages)
    return due_s


def measure(rr_ms: Floats, streams: int, folder: Path) -> None:
    starts = np.random.default_rng(0).integers(len(rr_ms) - 2 * WINDOW, size=streams)
    series = [rr_ms[start : start + WINDOW + 10 * SECONDS] for start in starts]
    (folder / "c.toml").write_text("[live]\nsignal_lost_after_s = 3600  # filling takes a while")
    flags = ("--store", folder / "s.db", "--events", "-", "--config", folder / "c.toml")
    with (
        rig.broker(folder) as port,
        rig.monitor(folder, "run", f"mqtt://{rig.HOST}:{port}/ward/+", *flags) as (process, url),
        rig.browser() as browser,
    ):
        assert process.stdout
        listener, devices = Listener(process.stdout), rig.Devices(port, streams)
        listener.start()
        fill_windows(devices, series, url)
        browser.new_page().goto(url)
        time.sleep(2)
        listener.said_late, usage = False, psutil.Process(process.pid)
        usage.cpu_percent()
        psutil.cpu_times_percent()
        due_s = play(devices, series)
        cpu_percent = usage.cpu_percent()
        stolen_percent = getattr(psutil.cpu_times_percent(), "steal", 0)  # by a VM's host
        rig.wait_for(lambda: rig.metric(url, "rrwatch_beats_total") == sum(devices.beats))
        rig.wait_for(lambda: all(key in listener.heard_s for key in due_s))
        megabytes = usage.memory_info().rss / 2**20
    with closing(sqlite3.connect(folder / "s.db")) as store:
        lost = sum(devices.beats) - store.execute("SELECT count(*) FROM beats").fetchone()[0]
    median_s, p99_s = np.percentile(
        [listener.heard_s[key] - s for key, s in due_s.items()], [50, 99]
    )
    print(
        f"{streams:,} streams: {lost} beats lost;",
        f"publish to event {median_s:.3f} s, p99 {p99_s:.3f} s;",
        f"{cpu_percent:.0f}% of a core; {megabytes:.0f} MB;",
        f"{stolen_percent:.0f}% of the machine stolen",
        "(said it was late)" * listener.said_late,
        flush=True,
    )


def run(data: Path, stream_counts: tuple[int, ...] = STREAM_COUNTS) -> None:
    rr_ms = rig.holter_ms(data)
    for streams in stream_counts:
        with tempfile.TemporaryDirectory() as folder:
            measure(rr_ms, streams, Path(folder))


if __name__ == "__main__":
    run(Path(sys.argv[1]), tuple(map(int, sys.argv[2:])))
