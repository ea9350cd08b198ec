"""Timing that is fair to all sides on a machine whose speed wanders."""

import statistics
import time
from collections.abc import Callable, Sequence

TURN_S = 0.2


def median_times_s(works: Sequence[Callable[[], object]], rounds: int = 21) -> list[float]:
    """Each work's median time for a call. They take turns, so all meet the same conditions."""
    turns_s = [[_turn_s(work) for work in works] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*turns_s, strict=True)]


def _turn_s(work: Callable[[], object]) -> float:
    calls, began_s = 0, time.perf_counter()
    while not calls or time.perf_counter() - began_s < TURN_S:
        work()
        calls += 1
    return (time.perf_counter() - began_s) / calls
