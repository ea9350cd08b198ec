"""The pause rule: one long interval between two beats that were both seen."""

from typing import Any, ClassVar

from monitor.alerts.kernel import rule_kernel
from monitor.alerts.rule import Evidence, KernelRule, Rule, RulePriority, rule_state
from monitor.batch import FieldArray, Fields, Observations
from monitor.events import AlertKind
from monitor.units import ROUNDING_MS

# Only an interval under this share of the limit clears, or 20 a minute would give many alerts.
CLEAR_SHARE = 0.8


@rule_kernel
def _next_turn(beats: FieldArray, windows: FieldArray, start: int, states: FieldArray) -> int:
    """Stops at an interval that is a pause, or that clears the alert."""
    for i in range(start, len(beats)):
        beat = beats[i]
        state = states[beat.slot]
        is_sure = beat.trusted and not (beat.missed_beat or beat.optical)
        if state.enabled and is_sure and beat.rr_ms >= state.limit_ms:
            return i
        is_held = beat.time_s < state.ended_s + state.clear_hold_s
        if state.is_open and not is_held and beat.rr_ms < CLEAR_SHARE * state.limit_ms:
            return i
    return len(beats)


class PauseRule(KernelRule):
    """Pauses that follow closely on each other share an alert, which tells of the longest.

    An optical pulse raises none, because it misses weak beats.
    """

    kinds: ClassVar = {"pause": "Pause"}
    EVIDENCE: ClassVar = {
        "long_interval": Evidence(
            "long interval", "Two beats were far apart, and no signal was lost between them."
        )
    }
    BLANK = rule_state(limit_ms=0.0, clear_hold_s=0.0, ended_s=0.0, longest_s=0.0)
    next_turn = staticmethod(_next_turn)

    class Settings(Rule.Settings, frozen=True):
        priority: RulePriority = "low"
        limit_s: float = 3.0
        clear_hold_s: float = 10.0

        def __post_init__(self) -> None:
            self.require("limit_s", 1, 60)
            self.require("clear_hold_s", 0)

    @classmethod
    def limit_in_words(cls, settings: Any, kind: AlertKind) -> str:
        return f"{settings.pause.limit_s:g} s or more"

    def tune(self, settings: Any) -> None:
        self.state["limit_ms"] = self.settings.limit_s * 1000 - ROUNDING_MS
        self.state["clear_hold_s"] = self.settings.clear_hold_s

    def turn(self, position: int, beat: Fields, seen: Observations) -> None:
        state, alerts = self.state, self.alerts
        if beat["rr_ms"] < state["limit_ms"]:
            alerts.clear("pause", state["ended_s"])
            return
        time_s, length_s = float(beat["time_s"]), float(beat["rr_ms"]) / 1000
        state["ended_s"], detail = time_s, f"{length_s:.1f} s between beats"
        if not self.is_open:
            state["longest_s"] = length_s
            alerts.begin(
                "pause", time_s - length_s, [*self.EVIDENCE], detail, self.settings.priority
            )
        elif round(length_s, 1) > round(float(state["longest_s"]), 1):
            state["longest_s"] = length_s
            alerts.update("pause", detail=detail)
