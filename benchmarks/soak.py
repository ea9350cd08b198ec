"""30 days of beats on 10 live streams, with the store on, while pages open and close."""

import tempfile
from itertools import cycle
from pathlib import Path

import numpy as np
import psutil

from benchmarks import rig

STREAMS, DAYS = 10, 30
BEATS_PER_DAY, BEATS_PER_MESSAGE = 108_000, 1000  # 75 a minute
PAGES_PER_DAY = 4


def run(data: Path) -> None:
    rr_ms = rig.holter_ms(data, records=20)
    pages = cycle([page for n in range(STREAMS) for page in (f"stream?name=ward/{n}", "")])
    with (
        tempfile.TemporaryDirectory() as name,
        rig.broker(folder := Path(name)) as port,
        rig.monitor(
            folder, "run", f"mqtt://{rig.HOST}:{port}/ward/+", "--store", folder / "s.db"
        ) as (process, url),
        rig.browser() as browser,
    ):
        devices, usage, megabytes = rig.Devices(port, STREAMS), psutil.Process(process.pid), []
        for day in range(1, DAYS + 1):
            for _ in range(PAGES_PER_DAY):
                page = browser.new_page()
                page.goto(url + next(pages))
                for _ in range(BEATS_PER_DAY // BEATS_PER_MESSAGE // PAGES_PER_DAY):
                    beats = np.arange(BEATS_PER_MESSAGE) + devices.beats[0]
                    batches = (rr_ms.take(beats + n * 150_000, mode="wrap") for n in range(STREAMS))
                    devices.send([(n, batch.tolist()) for n, batch in enumerate(batches)])
                rig.wait_for(lambda: rig.metric(url, "rrwatch_beats_total") == sum(devices.beats))
                page.close()
            megabytes.append(usage.memory_info().rss / 2**20)
            print(f"day {day}: {megabytes[-1]:.0f} MB", flush=True)
        store_mb = (folder / "s.db").stat().st_size / 2**20 / DAYS / STREAMS
    growth = 100 * (max(megabytes) / megabytes[0] - 1)
    print(f"after day 1, at most {growth:+.1f}%; store {store_mb:.1f} MB a stream a day")
