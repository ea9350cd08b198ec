"""What an ECG's atrial evidence adds to the log-odds of the intervals."""

import numpy as np

from monitor.alerts.kernel import rule_kernel
from monitor.arrays import Floats
from monitor.batch import Fields, record

LOWEST, HIGHEST = -2.5, 3.0  # so that the intervals always have their say

# Paced, junctional and fast rhythms and flutter also lack P waves. So the lack counts only as far
# as the intervals are uneven: by the median of their latest changes, each a share of its interval.
RECENT_CHANGES = 5
EVEN, UNEVEN = 0.03, 0.06
# After a short interval a P wave hides in the T wave, as in a run of atrial tachycardia.
HIDDEN_MS, IN_VIEW_MS = 400.0, 650.0

P_WAVES = record(changes=np.zeros(RECENT_CHANGES), last_ms=np.nan)  # the newest change first


@rule_kernel
def weigh_p_waves(state: Fields, no_p_log_odds: float, rr_ms: float) -> float:
    """Take a beat that has atrial evidence into a `P_WAVES`, and give the log-odds to add."""
    change, changes = abs(rr_ms - state.last_ms) / rr_ms, state.changes
    for lag in range(RECENT_CHANGES - 1, 0, -1):
        changes[lag] = changes[lag - 1]
    changes[0], state.last_ms = change if change > 0 else 0.0, rr_ms
    uneven = min(max((_median(changes) - EVEN) / (UNEVEN - EVEN), 0.0), 1.0)
    in_view = min(max((rr_ms - HIDDEN_MS) / (IN_VIEW_MS - HIDDEN_MS), 0.0), 1.0)
    log_odds = min(max(no_p_log_odds, LOWEST), HIGHEST)
    return min(log_odds, uneven * in_view * log_odds)


@rule_kernel
def _median(values: Floats) -> float:
    """Of a few values, an odd number: the least that is no smaller than most."""
    median = np.inf
    for value in values:
        no_larger = 0
        for other in values:
            no_larger += other <= value
        if 2 * no_larger > len(values):
            median = min(median, value)
    return median
