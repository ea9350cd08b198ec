"""The apMSE drop rule: a fall below a threshold, or below a share of the stream's own baseline."""

import math

import numpy as np
from numpy.typing import NDArray

from monitor.alerts.rule import Finding, Observations
from monitor.arrays import Floats
from monitor.kernel import kernel
from monitor.settings import ApmseDropSettings

EVIDENCE = "apmse_drop"

# The baseline counts once it has seen this share of `baseline_beats`.
BASELINE_READY_SHARE = 0.25

_STATE = np.dtype(
    [
        ("dropped", np.bool_),
        ("crossed_s", np.float64),  # when apMSE crossed the level; NaN if it has not
        ("crossed_middle_s", np.float64),
        ("baseline", np.float64),
        ("baseline_windows", np.int64),
    ]
)


class ApmseDropRule:
    STATE = ("_state",)

    def __init__(self, settings: ApmseDropSettings, step: int) -> None:
        to_raise = (settings.raise_below, settings.raise_share, settings.raise_hold_s)
        to_clear = (settings.clear_above, settings.clear_share, settings.clear_hold_s)
        self._limits = np.array([to_raise, to_clear], np.float64)
        self._memory_windows = max(settings.baseline_beats / step, 1.0)
        self._state = np.array([(False, math.nan, math.nan, 0.0, 0)], _STATE)
        self.levels = np.empty(0)
        """For each window last reviewed, the level that apMSE had to cross to change the state."""

    def review(self, observations: Observations, earlier: list[Finding]) -> list[Finding]:
        if not len(observations.apmse):
            return []
        time_s = observations.time_s[observations.window_position]
        windows = (observations.apmse, time_s, observations.window_middle_s)
        dropped = bool(self._state["dropped"][0])
        self.levels, since_s = _track(self._state, *windows, self._limits, self._memory_windows)
        findings = []
        for window in np.isfinite(since_s).nonzero()[0]:
            dropped = not dropped
            position = int(observations.window_position[window])
            findings.append(Finding(position, EVIDENCE, dropped, float(since_s[window])))
        return findings


@kernel
def _track(
    states: NDArray[np.void],
    apmse: Floats,
    time_s: Floats,
    middle_s: Floats,
    limits: Floats,
    memory_windows: float,
) -> tuple[Floats, Floats]:
    """Each window's level; and, where it changed the state, the estimated time of the change."""
    state = states[0]
    levels, since_s = np.empty(len(apmse)), np.full(len(apmse), np.nan)
    for i in range(len(apmse)):
        level, share, hold_s = limits[1 if state["dropped"] else 0]
        if state["baseline_windows"] >= BASELINE_READY_SHARE * memory_windows:
            level = max(level, share * state["baseline"])
        levels[i] = level
        if np.isnan(apmse[i]):
            continue
        crossed = apmse[i] > level if state["dropped"] else apmse[i] < level
        if not crossed:
            state["crossed_s"] = np.nan
        elif np.isnan(state["crossed_s"]):
            state["crossed_s"], state["crossed_middle_s"] = time_s[i], middle_s[i]
        if crossed and time_s[i] - state["crossed_s"] >= hold_s:
            state["dropped"], state["crossed_s"] = not state["dropped"], np.nan
            since_s[i] = state["crossed_middle_s"]
        elif not crossed and not state["dropped"]:
            # The baseline learns from ordinary windows only, or a long episode would become it.
            state["baseline_windows"] += 1
            weight = 1 / min(state["baseline_windows"], memory_windows)
            state["baseline"] += weight * (apmse[i] - state["baseline"])
    return levels, since_s
