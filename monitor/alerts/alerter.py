"""Turns the rules' findings into one alert per episode."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from monitor.alerts.apmse_drop import ApmseDropRule
from monitor.alerts.rule import Finding, Observations, Rule
from monitor.arrays import Floats
from monitor.events import AlertKind, AlertState
from monitor.settings import EngineSettings


class Change(NamedTuple):
    """An alert is raised, updated or cleared."""

    position: int
    kind: AlertKind
    state: AlertState
    since_s: float
    evidence: list[str]


class Alerter:
    def __init__(self, settings: EngineSettings) -> None:
        self._drop_rule = ApmseDropRule(settings.apmse_drop, settings.measures.step)
        self._rules: list[Rule] = [self._drop_rule] if settings.apmse_drop.enabled else []
        self._present: dict[str, float] = {}
        self._open: Change | None = None

    def apmse_levels(self, windows: int) -> Floats:
        """The apMSE threshold in force at each of the windows last reviewed."""
        return self._drop_rule.levels if self._rules else np.full(windows, np.nan)

    def review(self, observations: Observations) -> list[Change]:
        findings = sorted(found for rule in self._rules for found in rule.review(observations))
        changes = []
        for _, together in groupby(findings, lambda finding: finding.position):
            changes += self._weigh(list(together))
        return changes

    def _weigh(self, findings: list[Finding]) -> list[Change]:
        for finding in findings:
            if finding.present:
                self._present[finding.evidence] = finding.since_s
            else:
                del self._present[finding.evidence]
        position, alert = findings[0].position, self._open
        if alert is None:
            since_s = min(self._present.values())
            self._open = Change(position, "af", "raised", since_s, list(self._present))
            return [self._open]
        if not self._present:
            self._open = None
            return [alert._replace(position=position, state="cleared", since_s=findings[0].since_s)]
        joined = [evidence for evidence in self._present if evidence not in alert.evidence]
        if not joined:
            return []
        evidence = alert.evidence + joined
        self._open = alert._replace(position=position, state="updated", evidence=evidence)
        return [self._open]
