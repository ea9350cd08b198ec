"""The AF rule: an irregularly irregular rhythm, weighed with its P waves and with apMSE."""

import math
from typing import ClassVar

from monitor.alerts.apmse_drop import APMSE_DROP, track_drop, tune_drop
from monitor.alerts.decision import DECISION, decide, tune_decision
from monitor.alerts.p_waves import P_WAVES, weigh_p_waves
from monitor.alerts.rule import AlertChange, Evidence, Rule, rule_state
from monitor.batch import NO_WINDOW, Record, Records
from monitor.kernel import brief_kernel, fixed_types
from monitor.rhythm.settings import DecisionSettings
from monitor.settings import EngineSettings

IRREGULAR, NO_P, DROP = "irregular_rhythm", "no_p_waves", "apmse_drop"

# When the atrial log-odds alone say that P waves have gone, or are back.
NO_P_DECISION = DecisionSettings(
    bias=0.0, margin=0.5, raise_s=2.0, clear_s=2.0, head_start=0.0, wariness=0.0
)


@fixed_types
@brief_kernel
def _next_turn(beats: Records, windows: Records, start: int, states: Records) -> int:
    """Stops where a piece of evidence comes or goes, and at a drop that nothing explains."""
    for i in range(start, len(beats)):
        beat = beats[i]
        state, is_turn = states[beat.slot], False
        if state.apmse_drop.enabled and beat.window != NO_WINDOW:
            is_turn = track_drop(state.apmse_drop, windows[beat.window])
            is_turn |= _is_unexplained(state, windows[beat.window])
        if state.follows_rhythm:
            log_odds, with_ecg = beat.af_log_odds, False
            if state.atrial_weight and beat.from_ecg:
                no_p = math.nan if beat.suspended else beat.no_p_log_odds
                with_ecg = not math.isnan(no_p)
                if with_ecg:
                    log_odds += state.atrial_weight * weigh_p_waves(state.p_waves, no_p, beat.rr_ms)
                is_turn |= decide(state.no_p_waves, no_p, beat.time_s, False)
            # The model sees a minute or two; a drop says that the last half hour looks like AF too.
            # Ectopy makes a drop and hides P waves alike, so the two do not add up to raise AF.
            if state.irregular_rhythm.on or not with_ecg:
                log_odds += state.apmse_weight * state.apmse_drop.on
            is_turn |= decide(state.irregular_rhythm, log_odds, beat.time_s, with_ecg)
            if beat.window != NO_WINDOW:
                windows[beat.window].af_probability = 0.5 + 0.5 * math.tanh(log_odds / 2)
        if is_turn:
            return i
    return len(beats)


@brief_kernel
def _is_unexplained(state: Record, window: Record) -> bool:
    """Whether a window is low, though there is no AF in it and no alert."""
    is_low = state.apmse_drop.on and window.is_judged and window.apmse < window.threshold
    return bool(is_low and not state.is_open and window.start_s >= state.af_ended_s)


class AfRule(Rule):
    """`af` follows the rhythm, or apMSE where that stands alone. An episode has one alert.

    Beside the rhythm, a drop joins the evidence of an `af` alert, and otherwise raises
    `complexity_drop`. It does not while AF is still inside the window, for that explains it.
    """

    TITLES: ClassVar = {"af": "Possible AF", "complexity_drop": "Complexity drop"}
    EVIDENCE: ClassVar = {
        IRREGULAR: Evidence(
            "irregular rhythm", "The intervals are irregular, with no pattern that repeats."
        ),
        NO_P: Evidence(
            "no P waves", "The ECG shows no P wave that keeps its place before the beats."
        ),
        DROP: Evidence(
            "apMSE drop",
            "The rhythm's complexity (apMSE) has fallen below its threshold, "
            "as it does in AF, in heart failure and with frequent ectopic beats.",
        ),
    }
    BLANK = rule_state(
        follows_rhythm=False,
        apmse_weight=0.0,
        atrial_weight=0.0,
        af_ended_s=-math.inf,
        p_waves=P_WAVES,
        # Each piece of evidence has the fields `on` and `since_s`.
        **{IRREGULAR: DECISION, NO_P: DECISION, DROP: APMSE_DROP},
    )
    next_turn = staticmethod(_next_turn)
    STATE = (*Rule.STATE, "_present_since_s")

    def is_enabled(self, settings: EngineSettings) -> bool:
        return settings.rhythm.enabled or settings.apmse_drop.enabled

    def retune(self, settings: EngineSettings) -> None:
        if self.state["follows_rhythm"] != settings.rhythm.enabled:
            self._start_afresh()  # `af` now means something else
        super().retune(settings)

    def tune(self, settings: EngineSettings) -> None:
        state, rhythm = self.state, settings.rhythm
        self._leading = IRREGULAR if rhythm.enabled else DROP
        if not settings.apmse_drop.enabled:
            self._forget(DROP)
            self._open.pop("complexity_drop", None)
            self._note_open()
        if not rhythm.atrial_weight:
            self._forget(NO_P)
        state["follows_rhythm"] = rhythm.enabled
        state["apmse_weight"], state["atrial_weight"] = rhythm.apmse_weight, rhythm.atrial_weight
        tune_decision(state[IRREGULAR], rhythm)
        tune_decision(state[NO_P], NO_P_DECISION)
        tune_drop(state[DROP], settings.apmse_drop, settings.measures.step)

    def turn(self, position: int, beat: Record, window: Record | None) -> list[AlertChange]:
        changes, state = self._weigh(position), self.state
        if window is not None and _is_unexplained(state, window):
            since_s = max(self._present_since_s[DROP], state["af_ended_s"])
            changes.append(self._raise(position, "complexity_drop", since_s, [DROP], "low"))
        return changes

    def resume(self, stored: list[AlertChange]) -> None:
        """This rule goes by beats alone, so what it has found again in them stands."""

    def _start_afresh(self) -> None:
        super()._start_afresh()
        self._present_since_s: dict[str, float] = {}

    def _forget(self, evidence: str) -> None:
        self.state[evidence] = self.BLANK[evidence]
        self._present_since_s.pop(evidence, None)

    def _weigh(self, position: int) -> list[AlertChange]:
        state, present, ended_s = self.state, self._present_since_s, {}
        for name in (DROP, IRREGULAR, NO_P):
            found = state[name]
            if found["on"] and name not in present:
                present[name] = float(found["since_s"])
            elif name in present and not found["on"]:
                del present[name]
                ended_s[name] = float(found["since_s"])

        changes = []
        af_since_s = present.get(self._leading)
        if "af" in self._open and af_since_s is None:
            state["af_ended_s"] = ended_s[self._leading]
            changes.append(self._clear(position, "af", ended_s[self._leading]))
        elif "complexity_drop" in self._open and af_since_s is not None:
            changes.append(self._clear(position, "complexity_drop", af_since_s))
        elif "complexity_drop" in self._open and DROP in ended_s:
            changes.append(self._clear(position, "complexity_drop", ended_s[DROP]))

        if "af" in self._open:
            evidence = self._alert("af").evidence
            if joined := [each for each in present if each not in evidence]:
                changes.append(self._update(position, "af", evidence=evidence + joined))
        elif af_since_s is not None:
            evidence = sorted(present, key=lambda each: each != self._leading)
            changes.append(self._raise(position, "af", af_since_s, evidence, "medium"))
        return changes
