"""The rhythm rule: the model's log-odds of AF, weighed with what apMSE says, decide episodes."""

from monitor.alerts import apmse_drop
from monitor.alerts.rule import Finding, Observations
from monitor.arrays import Floats
from monitor.rhythm.decision import RhythmDecision
from monitor.settings import RhythmSettings

EVIDENCE = "irregular_rhythm"


class IrregularRhythmRule:
    STATE = ("_decision", "_apmse_dropped")

    def __init__(self, settings: RhythmSettings) -> None:
        self._decision = RhythmDecision(settings)
        self._apmse_weight = settings.apmse_weight
        self._apmse_dropped = False

    def review(self, observations: Observations, earlier: list[Finding]) -> list[Finding]:
        drops = [finding for finding in earlier if finding.evidence == apmse_drop.EVIDENCE]
        log_odds = self._with_apmse(observations.af_log_odds, drops)
        changes = self._decision.push(log_odds, observations.time_s)
        return [Finding(position, EVIDENCE, on, since_s) for position, on, since_s in changes]

    def _with_apmse(self, log_odds: Floats, drops: list[Finding]) -> Floats:
        """The model sees a minute or two; a drop says that the last half hour looks like AF too."""
        if not drops:
            return log_odds + self._apmse_weight if self._apmse_dropped else log_odds
        weighed, begin = log_odds.copy(), 0
        for end in [*(drop.position for drop in drops), None]:
            if self._apmse_dropped:
                weighed[begin:end] += self._apmse_weight
            if end is not None:
                begin, self._apmse_dropped = end, not self._apmse_dropped
        return weighed
