"""How an alert rule is declared, and what it sees.

Measuring is costly and has no thresholds; judging is cheap and has them all. `Observations` stands
between the two, so one record's observations can be judged under many settings.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal, NamedTuple

from monitor.alerts.register import AlertChange, AlertRegister
from monitor.batch import NO_WINDOW, FieldArray, Fields, Observations, StateTable, record
from monitor.config_tables import Section
from monitor.events import AlertKind
from monitor.feed import Arrest, Signal
from monitor.paths import as_unicode
from monitor.trends import ALWAYS_FOLLOWED

LONGEST_DETAIL = 200

RulePriority = Literal["high", "medium", "low"]


class Heartbeat(NamedTuple):
    """One interval, as a rule in plain Python sees it."""

    time_s: float
    rr_ms: float
    heart_rate_bpm: float
    status: str
    trusted: bool
    """It is not noise, an artefact or a dropout."""
    window: dict[str, float] | None
    """The followed measures, where this beat ends a full window in a good signal."""
    label: str = "N"
    """As it is known at this beat. An ECG's may still be revised at the next."""


class Rule:
    """Raises and clears its own kinds of alert. Each recording has an instance of its own.

    A subclass sets `kinds`, writes `update`, and may add keys to `Settings`.
    """

    __slots__ = ("_alerts", "_now_s", "settings")  # so that its `vars` are a subclass's own

    kinds: ClassVar[Mapping[AlertKind, str]]
    """Each with its title. The first also names the rule's table in a config."""

    class Settings(Section, frozen=True):
        enabled: bool = True
        priority: RulePriority = "medium"

    settings: Any
    """The rule's `Settings`, as they now are for this recording."""
    _alerts: AlertRegister
    _now_s: float

    def update(self, beat: Heartbeat) -> None:
        """Called for every interval, in order."""
        raise NotImplementedError

    def raise_alert(self, kind: AlertKind, detail: str = "", since_s: float | None = None) -> None:
        """It does nothing if that alert is on. `since_s` is its onset, if that was before now."""
        words = as_unicode(str(detail))[:LONGEST_DETAIL]
        self._alerts.begin(
            kind, self._onset_s(kind, since_s), [kind], words, self.settings.priority
        )

    def clear_alert(self, kind: AlertKind, since_s: float | None = None) -> None:
        """It does nothing if that alert is not on. `since_s` is its end, if that was before now."""
        self._alerts.clear(kind, self._onset_s(kind, since_s))

    def _onset_s(self, kind: AlertKind, since_s: float | None) -> float:
        if kind not in self.kinds:
            raise ValueError(f"{kind!r} is not among this rule's kinds")
        if since_s is not None and math.isnan(since_s):
            raise ValueError("since_s is NaN")
        return self._now_s if since_s is None else min(max(float(since_s), 0.0), self._now_s)


def followed_at(beat: Fields, seen: Observations) -> dict[str, float] | None:
    """The measures of the window that ends at this beat, if there is one fit to be judged."""
    index = beat["window"]
    if index == NO_WINDOW or not (window := seen.windows[index])["is_judged"]:
        return None
    measured = seen.measures[index]
    values = (*measured[:3], *(float(window[name]) for name in ALWAYS_FOLLOWED[3:]))
    return dict(zip(ALWAYS_FOLLOWED, values, strict=True), **measured.trends)


class Evidence(NamedTuple):
    """The words for one piece of evidence."""

    phrase: str
    sentence: str


def rule_state(**fields: Any) -> FieldArray:
    """A rule's `BLANK`, with two more fields: whether it is on, and has an alert open."""
    return record(enabled=False, is_open=False, **fields)


class KernelRule(Rule):
    """A rule that is quick enough for a large ward.

    Its thresholds, and all that it remembers from beat to beat, are a row of a table. A kernel,
    `next_turn`, follows the beats of all streams in that table, and stops only where an alert may
    change. There, that stream's `turn` makes the change.
    """

    EVIDENCE: ClassVar[Mapping[str, Evidence]] = {}
    NEEDS_ECG: ClassVar[bool] = False
    BLANK: ClassVar[FieldArray] = rule_state()
    """The row of a stream that has had no beats."""
    next_turn: ClassVar["staticmethod[[FieldArray, FieldArray, int, FieldArray], int]"]
    """Takes a batch's beats and windows, the position to start from, and every stream's state.

    It gives the position of the beat that it stopped after, or else the length of the batch.
    """

    def __init__(self, table: StateTable, slot: int, alerts: AlertRegister) -> None:
        self._table, self._slot, self.alerts = table, slot, alerts
        self.watching: Mapping[AlertKind, str] = {}
        self.forget()

    @classmethod
    def tables(cls) -> dict[str, type[Any]]:
        """Its tables of settings, by name."""
        return {next(iter(cls.kinds)): cls.Settings}

    @classmethod
    def watched(cls, settings: Any) -> Mapping[AlertKind, str]:
        """The kinds that it can raise under these `EngineSettings`."""
        return cls.kinds if getattr(settings, next(iter(cls.kinds))).enabled else {}

    @classmethod
    def declared(cls, settings: Any) -> Mapping[AlertKind, str]:
        """Its kinds, be they watched or not."""
        return {**cls.kinds, **cls.watched(settings)}

    @classmethod
    def limit_in_words(cls, settings: Any, kind: AlertKind) -> str:
        """For a report, such as "under 46 bpm"."""
        return ""

    @classmethod
    def idle_keys(cls, settings: Any) -> Mapping[str, str]:
        """The keys of its table that another overrules in these `EngineSettings`, each with why."""
        return {}

    @property
    def state(self) -> Fields:
        return self._table.rows[self._slot]

    @property
    def is_open(self) -> bool:
        return not self.alerts.open.keys().isdisjoint(self.watching)

    def retune(self, settings: Any, now_s: float) -> None:
        """Go on under other `EngineSettings`. A rule that is turned off forgets all."""
        self.watching = self.watched(settings)
        if self.watching:
            self.settings = getattr(settings, next(iter(self.tables()), ""), None)
            self.state["enabled"] = True
            self.tune(settings)
        else:
            self.forget()

    def forget(self) -> None:
        self._table.reset(self._slot)
        self.memory: dict[str, Any] = {}
        """Plain values that only Python needs. A snapshot keeps them, as it does `state`."""

    def tune(self, settings: Any) -> None:
        """Write the thresholds into `state`."""

    def turn(self, position: int, beat: Fields, seen: Observations) -> None:
        """Change the alerts, at a beat where `next_turn` stopped."""
        raise NotImplementedError

    def notice(self, item: Arrest | Signal) -> None:
        """Change the alerts, between beats."""

    def resume(self, found: Mapping[AlertKind, AlertChange], now_s: float) -> None:
        """After a restart, the open alerts are the store's. `found` were found in its beats."""
