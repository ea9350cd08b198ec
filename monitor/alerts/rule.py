"""How an alert rule is declared, and what it sees.

Measuring is costly and has no thresholds; judging is cheap and has them all. `Observations` stands
between the two, so one record's observations can be judged under many settings.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, NamedTuple

from monitor.alerts.register import AlertChange, AlertRegister
from monitor.batch import FieldArray, Fields, Observations, StateTable, record
from monitor.config_tables import Section
from monitor.events import AlertKind
from monitor.feed import Arrest, Signal

RulePriority = Literal["high", "medium", "low"]


class Rule:
    """Raises and clears its own kinds of alert for one stream, and knows of no other rule."""

    kinds: ClassVar[Mapping[AlertKind, str]]
    """Each with its title. The first also names the rule's table in a config."""

    class Settings(Section, frozen=True):
        enabled: bool = True
        priority: RulePriority = "medium"

    settings: Any
    """The rule's `Settings`, as they now are for this stream."""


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
    def limit_in_words(cls, settings: Any, kind: AlertKind) -> str:
        """For a report, such as "under 46 bpm"."""
        return ""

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
            self.settings = getattr(settings, next(iter(self.tables())))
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

    def turn(self, beat: Fields, seen: Observations) -> None:
        """Change the alerts, at a beat where `next_turn` stopped."""
        raise NotImplementedError

    def notice(self, item: Arrest | Signal) -> None:
        """Change the alerts, between beats."""

    def resume(self, found: Mapping[AlertKind, AlertChange], now_s: float) -> None:
        """After a restart, the open alerts are the store's. `found` were found in its beats."""
