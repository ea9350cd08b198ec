"""The arrest rule: a connected ECG that shows no heartbeat. Intervals alone never raise it."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from monitor.alerts.kernel import rule_kernel
from monitor.alerts.register import AlertChange
from monitor.alerts.rule import Evidence, KernelRule, Rule, RulePriority, rule_state
from monitor.batch import FieldArray, Fields, Observations
from monitor.events import AlertKind
from monitor.feed import Arrest, Signal


@rule_kernel
def _next_turn(beats: FieldArray, windows: FieldArray, start: int, states: FieldArray) -> int:
    """Stops where beats have been back for long enough."""
    for i in range(start, len(beats)):
        beat = beats[i]
        state = states[beat.slot]
        if state.is_open and beat.trusted:
            if beat.rr_ms >= state.limit_s * 1000:
                state.back_since_s = math.inf  # a lone escape beat does not end the arrest
            state.back_since_s = min(state.back_since_s, beat.time_s)
            if beat.time_s - state.back_since_s >= state.clear_hold_s:
                return i
    return len(beats)


class ArrestRule(KernelRule):
    """A quiet trace is `asystole`. One that swings is `chaotic_ecg`, which is not a diagnosis.

    Both stay on until beats are back. If the lead comes off, `signal_lost` takes their place.
    """

    kinds: ClassVar = {"asystole": "Asystole", "chaotic_ecg": "No distinct beats"}
    EVIDENCE: ClassVar = {
        "no_heartbeat": Evidence(
            "no heartbeat", "The lead is connected, and no channel shows a heartbeat."
        ),
        "chaotic_trace": Evidence(
            "the ECG swings without beats",
            "The ECG swings with no distinct beats, and no channel shows a heartbeat. "
            "The monitor cannot tell a dangerous rhythm from heavy artefact: check the patient.",
        ),
    }
    NEEDS_ECG = True
    BLANK = rule_state(
        limit_s=0.0,
        clear_hold_s=0.0,
        back_since_s=math.inf,  # the first beat since the arrest
        last_s=0.0,
    )
    next_turn = staticmethod(_next_turn)

    class Settings(Rule.Settings, frozen=True):
        priority: RulePriority = "high"
        limit_s: float = 4.0
        clear_hold_s: float = 3.0

        def __post_init__(self) -> None:
            self.require("limit_s", 2, 60)
            self.require("clear_hold_s", 0)

    def tune(self, settings: Any) -> None:
        for name in ("limit_s", "clear_hold_s"):
            self.state[name] = getattr(self.settings, name)

    def notice(self, item: Arrest | Signal) -> None:
        if isinstance(item, Signal):
            if item.state == "lost":
                self._clear_all(self.state["last_s"])
        elif item.chaotic or item.time_s - item.since_s >= self.settings.limit_s:
            self.state["back_since_s"], self.state["last_s"] = math.inf, item.time_s
            kind, evidence = ("asystole", "no_heartbeat")
            if item.chaotic:
                kind, evidence = ("chaotic_ecg", "chaotic_trace")
            self.alerts.begin(kind, item.since_s, [evidence], "", self.settings.priority)

    def turn(self, position: int, beat: Fields, seen: Observations) -> None:
        self._clear_all(self.state["back_since_s"])

    def resume(self, found: Mapping[AlertKind, AlertChange], now_s: float) -> None:
        if self.is_open and not self.state["last_s"]:  # stored beats do not show how long it lasted
            self.state["last_s"] = now_s

    def _clear_all(self, since_s: float) -> None:
        for kind in [kind for kind in self.alerts.open if kind in self.kinds]:
            self.alerts.clear(kind, since_s)
