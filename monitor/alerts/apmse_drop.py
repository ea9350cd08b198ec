"""Finds a fall of apMSE below a threshold, or below a share of the stream's own baseline."""

import numpy as np

from monitor.alerts.kernel import rule_kernel
from monitor.batch import Fields, record
from monitor.config_tables import Section

# The baseline counts once it has seen this share of `baseline_beats`.
BASELINE_READY_SHARE = 0.25

_LIMITS = (
    "raise_below",
    "raise_share",
    "raise_hold_s",
    "clear_above",
    "clear_share",
    "clear_hold_s",
)


class ApmseDropSettings(Section, frozen=True):
    enabled: bool = True
    raise_below: float = 0.25
    clear_above: float = 0.40
    raise_share: float = 0.30
    clear_share: float = 0.45
    baseline_beats: int = 20_000
    raise_hold_s: float = 120.0
    clear_hold_s: float = 120.0

    def __post_init__(self) -> None:
        for key in ("raise_below", "clear_above", "raise_hold_s", "clear_hold_s"):
            self.require(key, 0)
        self.require("raise_share", 0, 1)
        self.require("clear_share", 0, 1)
        self.require("baseline_beats", 1, 10**9)
        self.require_order("raise_below", "clear_above")
        self.require_order("raise_share", "clear_share")


APMSE_DROP = record(
    enabled=False,
    on=False,
    since_s=np.nan,  # the middle of the window in which apMSE crossed the level
    crossed_s=np.nan,  # the end of that window; NaN if apMSE is not across
    baseline=0.0,
    baseline_windows=0,
    memory_windows=0.0,
    **dict.fromkeys(_LIMITS, 0.0),
)


def tune_drop(state: Fields, settings: ApmseDropSettings, step: int) -> None:
    for name in ("enabled", *_LIMITS):
        state[name] = getattr(settings, name)
    state["memory_windows"] = max(settings.baseline_beats / step, 1.0)


@rule_kernel
def track_drop(state: Fields, window: Fields) -> bool:
    """Take one window into an `APMSE_DROP`, and say whether it turned.

    The window's `threshold` becomes the level that apMSE had to cross for that.
    """
    level, share, hold_s = state.raise_below, state.raise_share, state.raise_hold_s
    if state.on:
        level, share, hold_s = state.clear_above, state.clear_share, state.clear_hold_s
    if state.baseline_windows >= BASELINE_READY_SHARE * state.memory_windows:
        level = max(level, share * state.baseline)
    window.threshold = level
    if not window.is_judged or np.isnan(window.apmse):
        return False
    crossed = window.apmse > level if state.on else window.apmse < level
    if not crossed:
        state.crossed_s = np.nan
    elif np.isnan(state.crossed_s):
        state.crossed_s, state.since_s = window.time_s, window.middle_s
    if crossed and window.time_s - state.crossed_s >= hold_s:
        state.on, state.crossed_s = not state.on, np.nan
        return True
    if not crossed and not state.on:
        # The baseline learns from ordinary windows only, or a long episode would become it.
        state.baseline_windows += 1
        weight = 1 / min(state.baseline_windows, state.memory_windows)
        state.baseline += weight * (window.apmse - state.baseline)
    return False
