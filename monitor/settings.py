"""The engine's settings. The defaults are the `bedside` preset, which explains each of them."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeVar

from msgspec import Struct, convert, defstruct, structs, to_builtins

from monitor.alerts.limits import Limit, LimitRule
from monitor.alerts.own import FailureRule
from monitor.alerts.register import TECHNICAL_TITLES
from monitor.alerts.rule import KernelRule
from monitor.alerts.table import RULES
from monitor.config_tables import Section
from monitor.errors import InputError
from monitor.measures.parameters import (
    PMSE_DEGREE,
    MieWords,
    PmseBase,
    check_mie,
    check_mse,
    check_pmse,
    whole_number,
)
from monitor.trends import OWN, chosen_trends, followed_key

MAX_WINDOW = 1_000_000
MIN_POINTS_AT_TOP_SCALE = 10
LONGEST_KIND = 80
OWN_KINDS = "own_kinds"

Settings = TypeVar("Settings", bound=Struct)


class MeasureSettings(Section, frozen=True):
    window: int = 2000
    step: int = 25
    scales: int = 20
    m: int = 2
    r: float = 0.15
    degree: int = PMSE_DEGREE
    base: PmseBase = "mse"
    mie_m: int = 2
    R: int = 2
    mie_words: MieWords = "apart"
    trends: tuple[str, ...] = ()
    beats: Literal["all", "normal"] = "all"

    def __post_init__(self) -> None:
        whole_number("window", self.window, 1, MAX_WINDOW)
        whole_number("step", self.step, 1, MAX_WINDOW)
        check_mse(self.scales, self.m, self.r)
        check_pmse(self.scales, whole_number("degree", self.degree, 1, 10))
        check_mie(self.scales, self.mie_m, self.R, self.mie_words, m_name="mie_m")
        chosen_trends(self)
        if self.r > 1:
            raise InputError(f"r is a share of the SD, such as 0.15; it cannot be {self.r}")
        shortest = self.scales * max(MIN_POINTS_AT_TOP_SCALE, self.m + 2, self.mie_m + 1)
        if self.window < shortest:
            raise InputError(
                f"window = {self.window} is too short for {self.scales} scales; "
                f"use a window of at least {shortest}, or fewer scales"
            )
        if self.step > self.window:
            raise InputError(
                f"step = {self.step} would skip beats between windows; "
                f"use a step of at most the window, {self.window}"
            )


class IntervalSettings(Section, frozen=True):
    shortest_s: float = 0.15
    longest_s: float = 2.0

    def __post_init__(self) -> None:
        self.require("shortest_s", 0.001, 60)
        self.require("longest_s", 0.001, 60)
        self.require_order("shortest_s", "longest_s")


class MeasuringSettings(Section, frozen=True):
    """What is measured and followed. These cannot change while a stream runs."""

    measures: MeasureSettings = MeasureSettings()
    intervals: IntervalSettings = IntervalSettings()
    limits: tuple[Limit, ...] = ()


def with_tables(base: type[Struct], rules: Iterable[type[KernelRule]], **constants: Any) -> Any:
    """A subclass of `base`, with a field for each table of these rules."""
    tables = [(name, kind, kind()) for rule in rules for name, kind in rule.tables().items()]
    return defstruct(base.__name__, tables, bases=(base,), namespace=constants, frozen=True)


if TYPE_CHECKING:

    class _WithRules(MeasuringSettings, frozen=True):
        def __getattr__(self, table: str) -> Any: ...

else:
    _WithRules = with_tables(MeasuringSettings, RULES)


@dataclass(frozen=True, eq=False)
class Plugins:
    """A user's own code. Settings hold only its names and tables, so a store never needs it."""

    trends: Mapping[str, Callable[..., float]] = field(default_factory=dict)
    rules: tuple[type[KernelRule], ...] = ()
    sources: Mapping[str, Callable[[str], Any]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.trends or self.rules or self.sources)

    def added_to(self, base: type[Settings]) -> type[Settings]:
        """A kind of settings that has these plug-ins, and their rules' tables."""
        tables = [name for rule in self.rules for name in rule.tables()]
        for name in tables:
            if hasattr(base, name) or tables.count(name) > 1:
                raise InputError(f"a rule cannot be called {name}, which is taken; rename its kind")
        return with_tables(base, self.rules, PLUGINS=self) if self else base

    @cached_property
    def engine_settings(self) -> "type[EngineSettings]":
        return self.added_to(EngineSettings)


class EngineSettings(_WithRules, frozen=True):
    PLUGINS: ClassVar[Plugins] = Plugins()

    def __post_init__(self) -> None:
        slow, fast = self.bradycardia, self.tachycardia
        if slow.enabled and fast.enabled and slow.limit_bpm >= fast.limit_bpm:
            raise InputError(
                f"[bradycardia] limit_bpm ({slow.limit_bpm:g}) must be below "
                f"[tachycardia] limit_bpm ({fast.limit_bpm:g})"
            )
        for limit in self.limits:
            if not (0 < len(limit.name) <= LONGEST_KIND and limit.name.isprintable()):
                raise InputError(f"a limit's name is 1 to {LONGEST_KIND} printable characters")
            followed_key(limit.measure, self.measures)
        of_rules = (kind for rule in (*RULES, *self.PLUGINS.rules) for kind in rule.kinds)
        kinds = Counter([*TECHNICAL_TITLES, *of_rules, *(limit.name for limit in self.limits)])
        if taken := [kind for kind, count in kinds.items() if count > 1]:
            raise InputError(f"there is a kind of alert called {taken[0]} already; rename yours")

    @property
    def rules(self) -> list[type[KernelRule]]:
        own = self.PLUGINS
        further = [*own.rules, *[LimitRule] * bool(self.limits)]
        return [*RULES, *further, *[FailureRule] * bool(own.trends or own.rules)]

    def own_titles(self) -> dict[str, str]:
        """Of the kinds that it watches for, and that are not built in."""
        rules: list[type[KernelRule]] = [*self.PLUGINS.rules, LimitRule]
        return {kind: title for rule in rules for kind, title in rule.watched(self).items()}

    def for_engine(self) -> "EngineSettings":
        """These settings alone, without any that a subclass adds."""
        kind = self.PLUGINS.engine_settings
        return kind(*(getattr(self, key) for key in kind.__struct_fields__))

    def without_plugins(self) -> "EngineSettings":
        """Also without their trends, and the limits on those."""
        tables = {key: getattr(self, key) for key in EngineSettings.__struct_fields__}
        trends = tuple(key for key in self.measures.trends if not key.startswith(OWN))
        tables["measures"] = structs.replace(self.measures, trends=trends)
        keys = ((each, followed_key(each.measure, self.measures)) for each in self.limits)
        tables["limits"] = tuple(each for each, key in keys if key not in self.PLUGINS.trends)
        return EngineSettings(**tables)

    def to_store(self) -> dict[str, Any]:
        tables: dict[str, Any] = to_builtins(self)
        return tables | {OWN_KINDS: titles} if (titles := self.own_titles()) else tables

    @staticmethod
    def from_store(tables: dict[str, Any]) -> "EngineSettings":
        """The tables of users' own rules are passed over. A rule that had none was not there."""
        tables = {name: {"enabled": False} for rule in RULES for name in rule.tables()} | tables
        known = {key: tables[key] for key in EngineSettings.__struct_fields__ if key in tables}
        return convert(known, EngineSettings)
