"""What a waveform costs in the store, and how long it takes to get it back."""

import asyncio
import statistics
import subprocess
import sys
import tempfile
import time
from itertools import cycle, islice
from pathlib import Path

import numpy as np

from benchmarks.timing import Stopwatch
from monitor.feed import Opened, Waveform
from monitor.live.journal import Journal
from monitor.store.database import open_for_reading, open_for_writing
from monitor.store.reader import StoreReader
from monitor.store.recorder import Recorder
from monitor.ward import Ward
from rrwatch.config import load_config
from rrwatch.running import run_monitor

RATE_HZ, SAMPLES_PER_RECORD, RECORDS_A_DAY = 360, 650_000, 48
STREAMS, PIECES_PER_S, LIVE_S, COMMITS_PER_S = 300, 4, 60, 20
# A small parent for each command: a child of this process would inherit its peak memory.
METER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


def run(data: Path) -> None:
    headers = sorted((data / "mitdb").glob("*.hea"))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _sizes(headers, folder)
        store = _a_day(headers, folder)
        _strips(store)
        asyncio.run(_live(store, folder / "live.sqlite"))


def _sizes(headers: list[Path], folder: Path) -> None:
    sizes = []
    for header in headers:
        store = folder / f"{header.stem}.sqlite"
        config = load_config(
            store={"path": str(store)},
            files={"ecg": True},
            replay={"speed": "max"},
            dashboard={"enabled": False},
        )
        run_monitor([header], config)
        sizes.append(store.stat().st_size / (2 * SAMPLES_PER_RECORD))
    print(
        f"{len(sizes)} mitdb records, both leads, each in a store of its own, the whole file: "
        f"{statistics.mean(sizes):.2f} bytes a sample ({min(sizes):.2f} to {max(sizes):.2f})"
    )


def _a_day(headers: list[Path], folder: Path) -> Path:
    """mitdb's records end to end: 24 h of two leads, rich in episodes."""
    with (folder / "day.dat").open("wb") as signals:
        for header in islice(cycle(headers), RECORDS_A_DAY):
            signals.write(header.with_suffix(".dat").read_bytes())
    leads = "".join(f"day.dat 212 200 11 1024 0 0 0 {lead}\n" for lead in ("MLII", "V1"))
    record, store = folder / "day.hea", folder / "day.sqlite"
    record.write_text(f"day 2 {RATE_HZ} {RECORDS_A_DAY * SAMPLES_PER_RECORD}\n{leads}")
    edf, page = folder / "day.edf", folder / "day.html"
    print(
        "\n| 24 h, two leads at 360 Hz | Wall | CPU | Peak memory | File |\n|---|---|---|---|---|"
    )
    _row("run", store, "run", record, "--speed", "max", "--no-dashboard", "--store", store)
    _row("export --edf", edf, "export", store, "--edf", edf)
    _row("export --what waveform", None, "export", store, "--what", "waveform")
    _row("report, of the store", page, "report", store, "--output", page)
    _row("report, of the record", page, "report", record, "--output", page, "--force")
    return store


def _row(title: str, output: Path | None, *arguments: object) -> None:
    command = [sys.executable, "-c", METER, sys.executable, "-m", "rrwatch", *map(str, arguments)]
    began_s = time.perf_counter()
    cpu_s, peak_kb = map(
        float, subprocess.run(command, check=True, capture_output=True).stdout.split()
    )
    wall_s = time.perf_counter() - began_s
    size = f"{output.stat().st_size / 1e6:.1f} MB" if output else ""
    print(
        f"| {title} | {wall_s:.1f} s | {cpu_s:.1f} s | {peak_kb / 1e3:.0f} MB | {size} |",
        flush=True,
    )


def _strips(store: Path) -> None:
    """As a page does it: open the store, and read both leads and the beats."""
    times_ms = []
    for start_s in np.random.default_rng(0).uniform(0, 86_000, 200):
        began_s = time.perf_counter()
        with open_for_reading(store) as connection:
            reader = StoreReader(connection)
            assert all(reader.strip(1, start_s, start_s + 10, index) for index in (0, 1))
            reader.intervals_between(1, start_s, start_s + 10)
        times_ms.append(1000 * (time.perf_counter() - began_s))
    print(
        f"\nA 10 s strip: median {statistics.median(times_ms):.1f} ms, worst {max(times_ms):.1f} ms"
    )
    with open_for_reading(store) as connection:
        query = "SELECT sum(length(samples)) FROM blocks GROUP BY channel"
        leads = " and ".join(f"{size / 1e6:.1f} MB" for (size,) in connection.execute(query))
    print(f"Of the day's store, the leads' blocks take {leads}")


async def _live(day: Path, store: Path) -> None:
    """Only the storing: the samples are already on their clock, and no beats are looked for."""
    with open_for_reading(day) as connection:
        parts = list(StoreReader(connection).waveforms(1, 0, 0, LIVE_S))
    values, size = np.concatenate([part.values for part in parts]), RATE_HZ // PIECES_PER_S
    config = load_config(store={"path": str(store)})
    with open_for_writing(store) as connection:
        journal = Journal(connection, config.store)
        task = asyncio.create_task(journal.run(set))
        recorder = Recorder(ward := Ward(config))
        streams = [ward.admit(f"bed {n}", Opened("")) for n in range(STREAMS)]
        for number, stream in enumerate(streams, 1):
            stream.number = number
            recorder.open(stream, "live")
            ward.start(stream)
        await journal.write(recorder.rows(ward.collect()))
        with Stopwatch() as watch:
            for begin in range(0, LIVE_S * RATE_HZ, size):
                piece = Waveform(begin / RATE_HZ, parts[0].channel, values[begin : begin + size])
                for stream in streams:
                    ward.take(stream, piece)
                    if stream.number % (STREAMS * PIECES_PER_S // COMMITS_PER_S) == 0:
                        await journal.write(recorder.rows(ward.collect()))
        share = watch.total_s / LIVE_S
        journal.close()
        await task
    print(
        f"Storing {STREAMS} live leads, {PIECES_PER_S} pieces a second each, in {COMMITS_PER_S} "
        f"commits a second: {share:.0%} of a core"
    )
