"""Turns the rules' findings into one alert per episode."""

from itertools import groupby

import numpy as np

from monitor.alerts.apmse_drop import ApmseDropRule
from monitor.alerts.rule import Change, Finding, Observations, Rule
from monitor.arrays import Floats
from monitor.events import AlertKind
from monitor.settings import EngineSettings


class Alerter:
    STATE = ("_rules", "_present_since_s", "_kind", "_since_s", "_evidence")

    def __init__(self, settings: EngineSettings) -> None:
        self._drop_rule = ApmseDropRule(settings.apmse_drop, settings.measures.step)
        self._rules: tuple[Rule, ...] = (self._drop_rule,) if settings.apmse_drop.enabled else ()
        self._present_since_s: dict[str, float] = {}
        self._kind: AlertKind | None = None
        self._since_s = 0.0
        self._evidence: list[str] = []

    @property
    def open_alert(self) -> Change | None:
        return self._kind and Change(0, self._kind, "raised", self._since_s, self._evidence)

    def apmse_levels(self, windows: int) -> Floats:
        """The apMSE threshold in force at each of the windows last reviewed."""
        return (
            self._drop_rule.levels if self._drop_rule in self._rules else np.full(windows, np.nan)
        )

    def review(self, observations: Observations) -> list[Change]:
        findings = sorted(found for rule in self._rules for found in rule.review(observations))
        changes = []
        for _, together in groupby(findings, lambda finding: finding.position):
            changes += self._weigh(list(together))
        return changes

    def _weigh(self, findings: list[Finding]) -> list[Change]:
        position, _, present, since_s = findings[0]
        self._kind, self._since_s, self._evidence = (
            "af" if present else None,
            since_s,
            ["apmse_drop"],
        )
        return [Change(position, "af", "raised" if present else "cleared", since_s, self._evidence)]
