"""A measure of your own, with a limit on it.

python examples/own_measure.py RECORD
rrwatch run RECORD --plugin examples/own_measure.py
"""

import sys
from typing import Any

import rrwatch


def jumps_pct(rr_ms: Any) -> float:
    """How many of the window's intervals differ from the one before by over 100 ms."""
    return float(100 * (abs(rr_ms[1:] - rr_ms[:-1]) > 100).mean())


TRENDS = [jumps_pct]

if __name__ == "__main__":
    jumpy = {"name": "jumpy", "measure": "jumps_pct", "above": 30, "margin": 5, "hold_s": 30}
    engine = rrwatch.Engine(window=200, trends=TRENDS, limits=[jumpy])
    for event in engine.play(rrwatch.read(sys.argv[1])):
        if event.get("kind") == "jumpy":
            print(f"{event['time']:6.0f} s  jumpy {event['state']}: {event['detail']}")
