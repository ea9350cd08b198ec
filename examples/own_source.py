"""A source of your own: a logger that writes `B 812` for a beat, and `OFF 30` for a dropout.

rrwatch run logger:night.log --plugin examples/own_source.py
"""

from collections.abc import Iterator
from pathlib import Path


def logger(address: str) -> Iterator[dict[str, float]]:
    """It runs on a thread, so it could as well wait on a device."""
    with Path(address).open(encoding="utf-8") as lines:
        for mark, number in (line.split() for line in lines if line.strip()):
            yield {"rr_ms": float(number)} if mark == "B" else {"gap_s": float(number)}


SOURCES = {"logger": logger}
