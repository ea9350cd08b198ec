"""The AF rule: an irregularly irregular rhythm, weighed with its P waves and with apMSE."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from monitor.alerts.apmse_drop import APMSE_DROP, ApmseDropSettings, track_drop, tune_drop
from monitor.alerts.decision import DECISION, DecisionSettings, decide, tune_decision
from monitor.alerts.kernel import rule_kernel
from monitor.alerts.p_waves import P_WAVES, weigh_p_waves
from monitor.alerts.register import AlertChange
from monitor.alerts.rule import Evidence, KernelRule, rule_state
from monitor.batch import NO_WINDOW, FieldArray, Fields, Observations
from monitor.beat_labels import ECTOPIC
from monitor.events import AlertEvent, AlertKind

IRREGULAR, NO_P, DROP, ECTOPY = "irregular_rhythm", "no_p_waves", "apmse_drop", "ectopy"
# From this share of ectopic beats, a low window is as a rule not low on its normal beats.
EXPLAINING_SHARE = 0.01

# When the atrial log-odds alone say that P waves have gone, or are back.
NO_P_DECISION = DecisionSettings(
    bias=0.0, margin=0.5, raise_s=2.0, clear_s=2.0, head_start=0.0, wariness=0.0
)


def dating_uncertainty_s(change: AlertEvent) -> float:
    """For an alert that has just been raised or cleared: how far from `since` the truth may lie.

    A drop is dated to the middle of a window, but its cause may be anywhere in it, up to the
    present. That is half a window either way, and the hold.
    """
    is_dated_by_window = change.evidence[:1] == [DROP]
    return round(max(change.time - change.since, 0.0), 3) if is_dated_by_window else 0.0


class RhythmSettings(DecisionSettings, frozen=True):
    enabled: bool = True
    apmse_weight: float = 1.0
    atrial_weight: float = 2.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require("apmse_weight", 0)
        self.require("atrial_weight", 0)


@rule_kernel
def _next_turn(beats: FieldArray, windows: FieldArray, start: int, states: FieldArray) -> int:
    """Stops where a piece of evidence comes or goes, and at a drop that nothing explains."""
    for i in range(start, len(beats)):
        beat = beats[i]
        state, is_turn = states[beat.slot], False
        if state.apmse_drop.enabled and beat.window != NO_WINDOW:
            is_turn = track_drop(state.apmse_drop, windows[beat.window])
            is_turn |= _is_unexplained(state, windows[beat.window])
            state.has_ectopy = windows[beat.window].ectopic_share >= state.explaining_share
        if state.follows_rhythm:
            log_odds, with_ecg = beat.af_log_odds, False
            if state.atrial_weight and beat.from_ecg:
                no_p = math.nan if beat.suspended else beat.no_p_log_odds
                if no_p > 0 and beat.label in ECTOPIC:  # it has no sinus P wave in any rhythm
                    no_p = 0.0
                with_ecg = not math.isnan(no_p)
                if with_ecg:
                    log_odds += state.atrial_weight * weigh_p_waves(state.p_waves, no_p, beat.rr_ms)
                is_turn |= decide(state.no_p_waves, no_p, beat.time_s, False)
            # The model sees a minute or two; a drop says that the last half hour looks like AF too.
            # Ectopy makes a drop and hides P waves alike, so the two do not add up to raise AF.
            # The ectopic share has no say here: a record's own labels must not move its alerts.
            if state.irregular_rhythm.on or not with_ecg:
                log_odds += state.apmse_weight * state.apmse_drop.on
            is_turn |= decide(state.irregular_rhythm, log_odds, beat.time_s, with_ecg)
            if beat.window != NO_WINDOW:
                windows[beat.window].af_probability = 0.5 + 0.5 * math.tanh(log_odds / 2)
        if is_turn:
            return i
    return len(beats)


@rule_kernel
def _is_unexplained(state: Fields, window: Fields) -> bool:
    """Whether a window is low, though there is no AF in it and no alert."""
    is_low = state.apmse_drop.on and window.is_judged and window.apmse < window.threshold
    return bool(is_low and not state.is_open and window.start_s >= state.af_ended_s)


class AfRule(KernelRule):
    """`af` follows the rhythm, or apMSE where that stands alone. An episode has one alert.

    Beside the rhythm, a drop joins the evidence of an `af` alert, and otherwise raises
    `complexity_drop`. It does not while AF is still inside the window, for that explains it.
    """

    kinds: ClassVar = {"af": "Possible AF", "complexity_drop": "Complexity drop"}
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
        ECTOPY: Evidence(
            "ectopic beats that can explain it",
            "The window holds enough ectopic beats to lower apMSE by themselves.",
        ),
    }
    BLANK = rule_state(
        follows_rhythm=False,
        apmse_weight=0.0,
        atrial_weight=0.0,
        af_ended_s=-math.inf,
        explaining_share=math.inf,
        has_ectopy=False,  # the latest window has enough to explain a drop
        p_waves=P_WAVES,
        # Each piece of evidence has the fields `on` and `since_s`.
        **{IRREGULAR: DECISION, NO_P: DECISION, DROP: APMSE_DROP},
    )
    next_turn = staticmethod(_next_turn)

    @classmethod
    def tables(cls) -> dict[str, type[Any]]:
        return {"apmse_drop": ApmseDropSettings, "rhythm": RhythmSettings}

    @classmethod
    def watched(cls, settings: Any) -> Mapping[AlertKind, str]:
        # One of the two can raise `af`. It takes both to tell a drop from AF.
        return dict([*cls.kinds.items()][: settings.rhythm.enabled + settings.apmse_drop.enabled])

    @classmethod
    def limit_in_words(cls, settings: Any, kind: AlertKind) -> str:
        return "apMSE falls without AF" if kind == "complexity_drop" else ""

    def retune(self, settings: Any, now_s: float) -> None:
        if self.state["follows_rhythm"] != settings.rhythm.enabled:  # `af` means something else
            self.forget()
            for kind in self.kinds:
                self.alerts.clear(kind, now_s)
        super().retune(settings, now_s)

    def tune(self, settings: Any) -> None:
        state, rhythm = self.state, settings.rhythm
        for evidence, is_used in (
            (DROP, settings.apmse_drop.enabled),
            (NO_P, rhythm.atrial_weight),
        ):
            if not is_used:
                state[evidence] = self.BLANK[evidence]
                self.memory.pop(evidence, None)
        if settings.measures.beats == "all":
            state["explaining_share"] = EXPLAINING_SHARE
        state["follows_rhythm"] = rhythm.enabled
        state["apmse_weight"], state["atrial_weight"] = rhythm.apmse_weight, rhythm.atrial_weight
        tune_decision(state[IRREGULAR], rhythm)
        tune_decision(state[NO_P], NO_P_DECISION)
        tune_drop(state[DROP], settings.apmse_drop, settings.measures.step)

    def turn(self, position: int, beat: Fields, seen: Observations) -> None:
        state = self.state
        of_drop = [DROP, ECTOPY] if state["has_ectopy"] else [DROP]
        self._weigh(of_drop)
        state["is_open"] = self.is_open
        if beat["window"] != NO_WINDOW and _is_unexplained(state, seen.windows[beat["window"]]):
            since_s = max(self.memory[DROP], state["af_ended_s"])
            self.alerts.begin("complexity_drop", since_s, of_drop, "", "low")

    def resume(self, found: Mapping[AlertKind, AlertChange], now_s: float) -> None:
        """This rule goes by beats alone, so what it has found again in them stands."""
        for kind in self.kinds:
            if alert := found.get(kind):
                self.alerts.begin(kind, *alert[3:])
            else:
                self.alerts.clear(kind, now_s)

    def _weigh(self, of_drop: list[str]) -> None:
        # `memory` has the onset of each piece of evidence that is present, in the order they came.
        state, alerts, present, ended_s = self.state, self.alerts, self.memory, {}
        for name in (DROP, IRREGULAR, NO_P):
            found = state[name]
            if found["on"] and name not in present:
                present[name] = float(found["since_s"])
            elif name in present and not found["on"]:
                del present[name]
                ended_s[name] = float(found["since_s"])

        leading = IRREGULAR if state["follows_rhythm"] else DROP
        af_since_s = present.get(leading)
        if "af" in alerts.open and af_since_s is None:
            state["af_ended_s"] = ended_s[leading]
            alerts.clear("af", ended_s[leading])
        elif af_since_s is not None:
            alerts.clear("complexity_drop", af_since_s)
        elif DROP in ended_s:
            alerts.clear("complexity_drop", ended_s[DROP])

        if af := alerts.open.get("af"):
            if joined := [each for each in present if each not in af.evidence]:
                alerts.update("af", evidence=af.evidence + joined)
        elif af_since_s is not None:
            evidence = sorted(present, key=lambda each: each != leading)
            alerts.begin("af", af_since_s, of_drop if leading == DROP else evidence, "", "medium")
