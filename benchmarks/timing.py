"""Timing that is fair to both sides."""

import time
from collections.abc import Callable


def best_s(work: Callable[[], object], budget_s: float = 1.5) -> float:
    """The quickest of as many calls as fit in the budget; at least one. Warm `work` up first."""
    best, deadline_s = float("inf"), time.perf_counter() + budget_s
    while best == float("inf") or time.perf_counter() < deadline_s:
        began_s = time.perf_counter()
        work()
        best = min(best, time.perf_counter() - began_s)
    return best
