"""Turns the rules' findings into one alert per episode."""

import math
from itertools import groupby

import numpy as np

from monitor.alerts import apmse_drop, irregular_rhythm
from monitor.alerts.rule import Change, Finding, Observations, Rule
from monitor.arrays import Floats
from monitor.events import AlertKind
from monitor.settings import EngineSettings

DROP = apmse_drop.EVIDENCE


class Alerter:
    """`af` follows the rhythm rule, or the apMSE rule where that stands alone.

    Beside the rhythm rule, a drop joins the evidence of an `af` alert, and otherwise raises
    `complexity_drop`. It does not while AF is still inside the window, for that explains it.
    """

    STATE = ("_rules", "_present_since_s", "_kind", "_since_s", "_evidence", "_af_ended_s")

    def __init__(self, settings: EngineSettings) -> None:
        self._drop_rule = apmse_drop.ApmseDropRule(settings.apmse_drop, settings.measures.step)
        rules: dict[Rule, bool] = {
            self._drop_rule: settings.apmse_drop.enabled,
            irregular_rhythm.IrregularRhythmRule(settings.rhythm): settings.rhythm.enabled,
        }
        self._rules = tuple(rule for rule, enabled in rules.items() if enabled)
        self._af_evidence = irregular_rhythm.EVIDENCE if settings.rhythm.enabled else DROP
        self._present_since_s: dict[str, float] = {}
        self._kind: AlertKind | None = None
        self._since_s = 0.0
        self._evidence: list[str] = []
        self._af_ended_s = -math.inf

    @property
    def open_alert(self) -> Change | None:
        return self._kind and Change(0, self._kind, "raised", self._since_s, self._evidence)

    def apmse_levels(self, windows: int) -> Floats:
        """The apMSE threshold in force at each of the windows last reviewed."""
        is_on = self._drop_rule in self._rules
        return self._drop_rule.levels if is_on else np.full(windows, np.nan)

    def review(self, observations: Observations) -> list[Change]:
        findings: list[Finding] = []
        for rule in self._rules:
            findings += rule.review(observations, findings)
        if not findings:
            return self._unexplained_drop(observations, 0, len(observations.time_s))
        changes, reviewed = [], 0
        for position, together in groupby(sorted(findings), lambda finding: finding.position):
            changes += self._unexplained_drop(observations, reviewed, position)
            changes += self._weigh(position, list(together))
            reviewed = position
        return changes + self._unexplained_drop(observations, reviewed, len(observations.time_s))

    def _weigh(self, position: int, findings: list[Finding]) -> list[Change]:
        present, ended_s = self._present_since_s, {}
        for finding in findings:
            if finding.present:
                present[finding.evidence] = finding.since_s
            else:
                del present[finding.evidence]
                ended_s[finding.evidence] = finding.since_s

        changes = []
        af_since_s = present.get(self._af_evidence)
        if self._kind == "af" and af_since_s is None:
            self._af_ended_s = ended_s[self._af_evidence]
            changes.append(self._clear(position, self._af_ended_s))
        elif self._kind == "complexity_drop" and af_since_s is not None:
            changes.append(self._clear(position, af_since_s))
        elif self._kind == "complexity_drop" and DROP in ended_s:
            changes.append(self._clear(position, ended_s[DROP]))

        if self._kind is None and af_since_s is not None:
            evidence = sorted(present, key=lambda each: each != self._af_evidence)
            changes.append(self._raise(position, "af", af_since_s, evidence))
        elif self._kind == "af" and (joined := [e for e in present if e not in self._evidence]):
            self._evidence = self._evidence + joined
            changes.append(Change(position, "af", "updated", self._since_s, self._evidence))
        return changes

    def _unexplained_drop(self, observations: Observations, begin: int, end: int) -> list[Change]:
        """Raises `complexity_drop` at the first window in [begin, end) that is low without AF."""
        if self._kind or DROP not in self._present_since_s:
            return []
        first, last = np.searchsorted(observations.window_position, (begin, end))
        is_free_of_af = observations.window_start_s[first:last] >= self._af_ended_s
        is_low = observations.apmse[first:last] < self._drop_rule.levels[first:last]
        unexplained = is_free_of_af & is_low
        if not unexplained.any():
            return []
        position = int(observations.window_position[first + unexplained.argmax()])
        since_s = max(self._present_since_s[DROP], self._af_ended_s)
        return [self._raise(position, "complexity_drop", since_s, [DROP])]

    def _raise(self, position: int, kind: AlertKind, since_s: float, evidence: list[str]) -> Change:
        self._kind, self._since_s, self._evidence = kind, since_s, evidence
        return Change(position, kind, "raised", since_s, evidence)

    def _clear(self, position: int, since_s: float) -> Change:
        kind, self._kind = self._kind, None
        assert kind
        return Change(position, kind, "cleared", max(since_s, self._since_s), self._evidence)
