"""Second stage of the rhythm rule: from log-odds to episodes.

This is Page's cumulative sum, facing whichever way the rule is not. Evidence for a change adds up,
evidence against takes away, and the sum never falls below zero. The rule turns when the sum
reaches its threshold, and the change is dated from where the sum last left zero.
"""

import math
from typing import NamedTuple

import numpy as np

from monitor.alerts.kernel import inlined_rule_kernel, rule_kernel
from monitor.arrays import Floats
from monitor.batch import FieldArray, Fields, record
from monitor.config_tables import Section
from monitor.errors import InputError

LONGEST_BEAT_S = 2.0  # so that one pause or gap cannot decide
WITH_ECG = 2.0  # a beat may count this many times as much where the atria bear witness too

# AF comes in clusters, so it is less likely after hours without it. Wariness builds up slowly, and
# takes minutes of AF to undo, so that a brief false alert does not open the way for more.
WARY_AFTER_S, UNWARY_AFTER_S = 6 * 3600.0, 120.0

# The scorer needs a few beats to notice a change, so the true one is this much earlier.
ONSET_LAG_S = 6.0
END_LAG_S = 5.0

# This far past the margin a beat counts in full, and no more, so a short burst cannot decide.
CERTAIN_LOG_ODDS = 3.0


class DecisionSettings(Section, frozen=True):
    """How much evidence turns the rule on and off.

    Evidence is counted in seconds of certainty: a beat that is surely AF, or surely not, counts
    for its whole interval, and a doubtful beat for a part of it.
    """

    bias: float = 0.5
    """Added to every log-odds. Higher is more sensitive."""

    margin: float = 1.25
    """Log-odds within this of zero favour the present state. Higher splits fewer episodes."""

    raise_s: float = 8.0
    """Evidence for AF that turns the rule on."""

    clear_s: float = 6.0
    """Evidence against AF that turns it off."""

    head_start: float = 0.65
    """The share of `raise_s` that a stream starts with, since nothing yet speaks against AF."""

    wariness: float = 1.0
    """Added to the margin for raising, by degrees, over six hours without AF."""

    def __post_init__(self) -> None:
        if not math.isfinite(self.bias):
            raise InputError(f"bias must be finite, not {self.bias}")
        if not 0 <= self.margin < math.inf:
            raise InputError(f"margin must be zero or more, and finite, not {self.margin}")
        for name, limit in (("head_start", 1), ("wariness", CERTAIN_LOG_ODDS)):
            if not 0 <= (value := getattr(self, name)) < limit:
                raise InputError(f"{name} must be from 0 to under {limit:g}, not {value}")
        for name, value in (("raise_s", self.raise_s), ("clear_s", self.clear_s)):
            if not 0 < value < math.inf:
                raise InputError(f"{name} must be positive and finite, not {value}")


DECISION = record(
    on=False,
    since_s=np.nan,  # when the latest change, or the one that is building up, began
    evidence_s=0.0,
    last_beat_s=np.nan,
    earliest_s=np.nan,
    wary=0.0,  # from 0 to 1
    bias=0.0,  # the rest are the settings
    margin=0.0,
    raise_s=0.0,
    clear_s=0.0,
    head_start=0.0,
    wariness=0.0,
)


class Turn(NamedTuple):
    """The rule turned on or off."""

    beat: int  # index into the batch
    on: bool
    since_s: float  # when AF is estimated to have begun or ended


class RhythmDecision:
    """Decides for a stream alone, by its intervals, in batches of any size."""

    def __init__(self, settings: DecisionSettings) -> None:
        self._states = DECISION.reshape(1).copy()
        tune_decision(self._states[0], settings)

    def push(self, log_odds: Floats, time_s: Floats) -> list[Turn]:
        """Take the scorer's output and the time of each beat; return the turns, in order."""
        if len(log_odds) != len(time_s):
            raise ValueError(f"{len(log_odds)} log-odds but {len(time_s)} times")
        turns, beat, state = [], -1, self._states[0]
        while (beat := _next_turn(log_odds, time_s, beat + 1, self._states)) < len(log_odds):
            turns.append(Turn(beat, bool(state["on"]), float(state["since_s"])))
        return turns


def tune_decision(state: Fields, settings: DecisionSettings) -> None:
    for name in DecisionSettings.__struct_fields__:
        state[name] = getattr(settings, name)


@inlined_rule_kernel
def decide(state: Fields, log_odds: float, time_s: float, with_ecg: bool) -> bool:
    """Take one beat into a `DECISION`, and say whether it turned.

    A log-odds of exactly 0 or of NaN leaves the sum as it is. `with_ecg` says that it includes
    atrial evidence.
    """
    if np.isnan(state.last_beat_s):
        state.last_beat_s = state.earliest_s = time_s
        state.evidence_s = state.head_start * state.raise_s
    last_beat_s, state.last_beat_s = state.last_beat_s, time_s
    if not abs(log_odds) > 0:
        return False
    beat_s = min(max(time_s - last_beat_s, 0.0), LONGEST_BEAT_S)
    if state.on:
        state.wary = max(state.wary - beat_s * (1 / UNWARY_AFTER_S), 0.0)
        leaning, wariness = -(log_odds + state.bias), 0.0
    else:
        state.wary = min(state.wary + beat_s * (1 / WARY_AFTER_S), 1.0)
        leaning, wariness = log_odds + state.bias, state.wariness * state.wary
    if state.evidence_s == 0 and leaning <= state.margin + wariness:
        return False
    if state.evidence_s == 0 or np.isnan(state.since_s):
        state.since_s = time_s - (END_LAG_S if state.on else ONSET_LAG_S)
    # Wariness discounts a doubtful beat. A certain one counts in full all the same.
    certainty = (leaning - state.margin - wariness) / (CERTAIN_LOG_ODDS - wariness)
    most = WITH_ECG if with_ecg else 1.0
    state.evidence_s = max(state.evidence_s + beat_s * min(max(certainty, -most), most), 0.0)
    if state.evidence_s < (state.clear_s if state.on else state.raise_s):
        return False
    # The change is not dated before the stream, or the last change.
    state.since_s = max(state.since_s, state.earliest_s)
    state.on, state.evidence_s, state.earliest_s = not state.on, 0.0, time_s
    return True


@rule_kernel
def _next_turn(log_odds: Floats, time_s: Floats, start: int, states: FieldArray) -> int:
    for i in range(start, len(log_odds)):
        if decide(states[0], log_odds[i], time_s[i], False):
            return i
    return len(log_odds)
