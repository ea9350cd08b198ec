"""The engine's settings. The defaults are the `bedside` preset, which explains each of them."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from msgspec import Struct, defstruct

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
from monitor.trends import chosen_trends

MAX_WINDOW = 1_000_000
MIN_POINTS_AT_TOP_SCALE = 10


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
    """What is measured. These cannot change while a stream runs."""

    measures: MeasureSettings = MeasureSettings()
    intervals: IntervalSettings = IntervalSettings()


def with_tables(base: type[Struct], rules: Iterable[type[KernelRule]]) -> Any:
    """A subclass of `base`, with a field for each table of these rules."""
    tables = [(name, kind, kind()) for rule in rules for name, kind in rule.tables().items()]
    return defstruct(base.__name__, tables, bases=(base,), frozen=True)


if TYPE_CHECKING:

    class _WithRules(MeasuringSettings, frozen=True):
        def __getattr__(self, table: str) -> Any: ...

else:
    _WithRules = with_tables(MeasuringSettings, RULES)


class EngineSettings(_WithRules, frozen=True):
    def __post_init__(self) -> None:
        slow, fast = self.bradycardia, self.tachycardia
        if slow.enabled and fast.enabled and slow.limit_bpm >= fast.limit_bpm:
            raise InputError(
                f"[bradycardia] limit_bpm ({slow.limit_bpm:g}) must be below "
                f"[tachycardia] limit_bpm ({fast.limit_bpm:g})"
            )

    def for_engine(self) -> "EngineSettings":
        """These settings alone, without any that a subclass adds."""
        return EngineSettings(*(getattr(self, key) for key in EngineSettings.__struct_fields__))
