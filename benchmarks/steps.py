"""The cost of a one-beat step through the engine, against a fresh `rrwatch.mse` of the window."""

import time
from functools import partial
from pathlib import Path

import numpy as np

import rrwatch
from benchmarks.timing import median_times_s

WINDOW, STEPS = 10_000, 50_000


def run(data: Path) -> None:
    rr_s = rrwatch.read(data / "ltafdb/00").rr_ms[: WINDOW + STEPS] / 1000
    rrwatch.mse(rr_s[:WINDOW])
    rrwatch.Engine(window=200, step=1).push(rr_s[:600])  # loads the kernels
    (fresh_s,) = median_times_s([partial(rrwatch.mse, rr_s[:WINDOW])])
    print(f"a fresh rrwatch.mse of {WINDOW:,} intervals: {1e6 * fresh_s:.0f} us")
    for batch in (1000, 10, 1):
        engine = rrwatch.Engine(window=WINDOW, step=1)
        engine.push(rr_s[:WINDOW])
        batches = np.split(rr_s[WINDOW:], STEPS // batch)
        began_s = time.perf_counter()
        for intervals in batches:
            events = engine.push(intervals)
        step_s = (time.perf_counter() - began_s) / STEPS
        last = next(event for event in reversed(events) if event["type"] == "window")
        np.testing.assert_array_equal(last["mse"], rrwatch.mse(rr_s[-WINDOW:]))
        np.testing.assert_array_equal(last["mie"], rrwatch.mie(rr_s[-WINDOW:]))
        print(f"pushed {batch:,} at a time: {1e6 * step_s:.1f} us, 1/{fresh_s / step_s:.1f} of it")
