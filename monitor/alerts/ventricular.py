"""The rule for ventricular tachycardia: a fast run of beats that the ECG labels V."""

from typing import Any, ClassVar

import numpy as np

from monitor.alerts.kernel import rule_kernel
from monitor.alerts.rule import Evidence, KernelRule, Rule, RulePriority, rule_state
from monitor.batch import FieldArray, Fields, Observations
from monitor.beat_labels import UNLABELLED, VENTRICULAR
from monitor.feed import Arrest, Signal

KIND = "ventricular_tachycardia"
MOST_BEATS = 32
# Movement passes for a run too. So in a poor signal one must be this many times as long, and even:
# its longest interval within this ratio of its shortest.
LONGER_IF_POOR, EVEN_RATIO = 2, 1.5
RING = LONGER_IF_POOR * MOST_BEATS
BRIDGED_S = 1.5  # a run goes on across a break that leaves no more than this between its beats


@rule_kernel
def _next_turn(beats: FieldArray, windows: FieldArray, start: int, states: FieldArray) -> int:
    """Stops at each beat of a run that is long and fast enough, and where the alert may clear."""
    for i in range(start, len(beats)):
        beat = beats[i]
        state = states[beat.slot]
        if not state.enabled or not (beat.from_ecg or state.is_open):
            continue
        _follow(state, beat)
        if beat.label == VENTRICULAR and _is_tachycardia(state, beat.suspended):
            state.fast_s = beat.time_s
            return i
        if state.is_open and beat.time_s - state.fast_s >= state.clear_hold_s:
            return i
    return len(beats)


@rule_kernel
def _follow(state: Fields, beat: Fields) -> None:
    """Count the V beats in a row up to this one, by the last word on each."""
    if beat.previous_label != UNLABELLED:
        state.label = beat.previous_label
    is_broken = beat.after_gap and beat.time_s - beat.rr_ms / 1000 - state.last_s > BRIDGED_S
    if state.label != VENTRICULAR or is_broken:
        state.run, state.start_s = 0, beat.time_s
    state.recent_ms[state.run % RING] = beat.rr_ms
    state.run, state.label, state.last_s = state.run + 1, beat.label, beat.time_s


@rule_kernel
def _is_tachycardia(state: Fields, is_poor: bool) -> bool:
    beats = state.beats * LONGER_IF_POOR if is_poor and not state.is_open else state.beats
    if state.run < beats:
        return False
    total_ms, shortest_ms, longest_ms = 0.0, np.inf, 0.0
    for back in range(1, beats):
        rr_ms = state.recent_ms[(state.run - back) % RING]
        total_ms += rr_ms
        shortest_ms, longest_ms = min(shortest_ms, rr_ms), max(longest_ms, rr_ms)
    state.rate_bpm = 60_000 * (beats - 1) / total_ms
    is_even = beats == state.beats or longest_ms < EVEN_RATIO * shortest_ms
    return bool(is_even and state.rate_bpm > state.limit_bpm)


class VentricularRule(KernelRule):
    """Runs that follow closely on each other share an alert, which tells of the longest."""

    kinds: ClassVar = {KIND: "Possible ventricular tachycardia"}
    EVIDENCE: ClassVar = {
        "ventricular_run": Evidence(
            "a fast run of ventricular beats",
            "Several beats in a row came fast, and were labelled ventricular by their shape. "
            "Artefact and aberrant conduction can look the same: check the patient and the trace.",
        )
    }
    NEEDS_ECG = True
    BLANK = rule_state(
        beats=0,
        limit_bpm=0.0,
        clear_hold_s=0.0,
        run=0,  # the V beats in a row before the latest beat, and that one
        start_s=0.0,
        label=np.uint8(UNLABELLED),
        last_s=0.0,
        fast_s=0.0,
        rate_bpm=0.0,
        recent_ms=np.zeros(RING),
    )
    next_turn = staticmethod(_next_turn)

    class Settings(Rule.Settings, frozen=True):
        priority: RulePriority = "high"
        beats: int = 5
        limit_bpm: float = 100.0
        clear_hold_s: float = 10.0

        def __post_init__(self) -> None:
            self.require("beats", 3, MOST_BEATS)
            self.require("limit_bpm", 10, 400)
            self.require("clear_hold_s", 0)

    @classmethod
    def limit_in_words(cls, settings: Any, kind: str) -> str:
        own = getattr(settings, kind)
        return f"{own.beats} or more V beats, over {own.limit_bpm:g} bpm"

    def tune(self, settings: Any) -> None:
        for name in ("beats", "limit_bpm", "clear_hold_s"):
            self.state[name] = getattr(self.settings, name)

    def turn(self, position: int, beat: Fields, seen: Observations) -> None:
        state, alerts = self.state, self.alerts
        if state["fast_s"] != beat["time_s"]:
            alerts.clear(KIND, state["fast_s"])
            return
        count = int(state["run"])
        detail = f"{count} or more ventricular beats, at {state['rate_bpm']:.0f} a minute"
        if not self.is_open:
            alerts.begin(KIND, state["start_s"], [*self.EVIDENCE], detail, self.settings.priority)
            self.memory["told"] = count
        elif count >= 2 * self.memory.get("told", count):  # a long run gives few events
            alerts.update(KIND, detail=detail)
            self.memory["told"] = count

    def notice(self, item: Arrest | Signal) -> None:
        """A heart that has stopped is no longer fast, and no beat will come to say so."""
        if self.is_open and isinstance(item, Arrest) and not item.chaotic:
            self.alerts.clear(KIND, self.state["fast_s"])
