"""`[[limits]]`: an alert when a followed measure stays above or below a level."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from monitor.alerts.rule import Evidence, KernelRule, RulePriority, followed_at
from monitor.batch import FieldArray, Fields, Observations
from monitor.config_tables import Section
from monitor.errors import InputError
from monitor.events import AlertKind
from monitor.trends import followed_key


class Limit(Section, frozen=True, omit_defaults=True):
    name: str
    """The kind of its alert."""
    measure: str
    above: float | None = None
    below: float | None = None
    hold_s: float = 60.0
    margin: float = 0.0
    """It clears when the measure is back inside the level by this much, for `clear_hold_s`."""
    clear_hold_s: float | None = None
    """By default, `hold_s`."""
    priority: RulePriority = "medium"

    def __post_init__(self) -> None:
        levels = [level for level in (self.below, self.above) if level is not None]
        if not levels or not all(map(math.isfinite, levels)):
            raise InputError("a limit needs a finite number for above, for below, or for both")
        for key in ("hold_s", "margin", *["clear_hold_s"] * (self.clear_hold_s is not None)):
            self.require(key, 0)
        if len(levels) == 2 and levels[0] + self.margin >= levels[1] - self.margin:
            raise InputError("below must be less than above, by more than twice the margin")

    def side(self, value: float, margin: float = 0.0) -> str:
        """`above` or `below` if the value is beyond that level, or within `margin` of it."""
        if self.above is not None and value > self.above - margin:
            return "above"
        return "below" if self.below is not None and value < self.below + margin else ""

    def in_words(self, *sides: str) -> str:
        levels = ((side, getattr(self, side)) for side in sides)
        return " or ".join(f"{side} {level:g}" for side, level in levels if level is not None)


def _next_window(beats: FieldArray, windows: FieldArray, start: int, states: FieldArray) -> int:
    ends = windows["position"]
    index = ends.searchsorted(start)
    return int(ends[index]) if index < len(ends) else len(beats)


class LimitRule(KernelRule):
    """Follows every limit. Undefined and provisional values neither raise nor clear."""

    kinds: ClassVar = {}
    EVIDENCE: ClassVar = {
        f"{side}_limit": Evidence(f"{side} its limit", f"The measure has stayed {side} its limit.")
        for side in ("above", "below")
    }
    next_turn = staticmethod(_next_window)

    @classmethod
    def tables(cls) -> dict[str, type[Any]]:
        return {}

    @classmethod
    def watched(cls, settings: Any) -> Mapping[AlertKind, str]:
        names = (limit.name for limit in settings.limits)
        return {name: name[0].upper() + name[1:].replace("_", " ") for name in names}

    @classmethod
    def limit_in_words(cls, settings: Any, kind: AlertKind) -> str:
        (limit,) = (each for each in settings.limits if each.name == kind)
        return f"{limit.measure} {limit.in_words('below', 'above')}"

    def tune(self, settings: Any) -> None:
        self._limits = [
            (each, followed_key(each.measure, settings.measures)) for each in settings.limits
        ]

    def turn(self, position: int, beat: Fields, seen: Observations) -> None:
        """`memory` has, for each limit that is on its way to a change, when that began."""
        values, time_s = followed_at(beat, seen), float(beat["time_s"])
        for limit, key in self._limits:
            if values is None or math.isnan(value := values[key]):
                continue
            is_on = limit.name in self.alerts.open
            side = limit.side(value, limit.margin if is_on else 0.0)
            if bool(side) == is_on:
                self.memory.pop(limit.name, None)
                continue
            since_s = self.memory.setdefault(limit.name, time_s)
            hold_s = (
                limit.clear_hold_s if is_on and limit.clear_hold_s is not None else limit.hold_s
            )
            if time_s - since_s < hold_s:
                continue
            del self.memory[limit.name]
            if is_on:
                self.alerts.clear(limit.name, since_s)
            else:
                detail = f"{limit.measure} is {value:.4g}, {limit.in_words(side)}"
                self.alerts.begin(limit.name, since_s, [f"{side}_limit"], detail, limit.priority)
