"""Whole processes: a day's record, ten days', start-up, and the first compilation."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import rrwatch
from benchmarks.rig import RRWATCH, get, monitor

HEADLESS = ("--speed", "max", "--no-dashboard", "--no-store", "--events", os.devnull)


def once(*arguments: object, **environment: str) -> tuple[float, float]:
    """Seconds and peak megabytes."""
    began_s = time.perf_counter()
    quiet, command, peak_bytes = subprocess.DEVNULL, [*RRWATCH, *map(str, arguments)], 0
    with psutil.Popen(command, stdout=quiet, stderr=quiet, env=os.environ | environment) as process:
        while process.poll() is None:
            peak_bytes = max(peak_bytes, process.memory_info().rss)
            time.sleep(0.01)
    if process.returncode:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - began_s, peak_bytes / 2**20


def report(name: str, *arguments: object, runs: int = 5) -> None:
    seconds, megabytes = np.median([once(*arguments) for _ in range(runs)], axis=0)
    print(f"{name}: {seconds:.2f} s, {megabytes:.0f} MB", flush=True)


def run(data: Path) -> None:
    record = data / "ltafdb/00"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        cold_s, _ = once("run", record, *HEADLESS, NUMBA_CACHE_DIR=str(folder / "cache"))
        print(f"ltafdb/00, compiling first: {cold_s:.1f} s")
        once("run", record, *HEADLESS)
        report("--help", "--help")
        report("ltafdb/00 (106,246 beats), default preset", "run", record, *HEADLESS)
        report("ltafdb/00, paper preset", "run", record, "--config", "paper", *HEADLESS)
        for times in (1, 10):
            np.savetxt(folder / "rr.txt", np.tile(rrwatch.read(record).rr_ms, times), "%.4f")
            report(
                f"the same as text, {times} times over", "run", folder / "rr.txt", *HEADLESS, runs=1
            )

        began_s = time.perf_counter()
        with monitor(folder, "demo") as (_, url):
            get(url)
            print(f"first page of the demo: {time.perf_counter() - began_s:.2f} s")
            get(f"{url}stream?name=simulated-af")
            print(f"and then a stream's page: {time.perf_counter() - began_s:.2f} s")
