"""Rules in plain Python: users' own, and the one that reports their failures."""

import copy
import inspect
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, ClassVar

from monitor.alerts.register import TECHNICAL_TITLES
from monitor.alerts.rule import Evidence, Heartbeat, KernelRule, Rule, followed_at
from monitor.batch import NO_WINDOW, FieldArray, Fields, Observations
from monitor.errors import fault_in_words
from monitor.events import AlertKind, status_of

# A failure's alert stays on for this long, so that one that comes and goes gives one alert.
FAILURE_HOLD_S = 60.0


def _every_beat(beats: FieldArray, windows: FieldArray, start: int, states: FieldArray) -> int:
    return start


class HostRule(KernelRule):
    """Runs one stream's instance of a user's rule. Its attributes are the host's `memory`."""

    HOSTED: ClassVar[type[Rule]]
    next_turn = staticmethod(_every_beat)

    def forget(self) -> None:
        super().forget()
        self._rule, self._is_ready = self.HOSTED.__new__(self.HOSTED), False
        self.memory = vars(self._rule)
        # A list in the class's body would otherwise carry one patient's beats to the next.
        for name, value in inspect.getmembers_static(self.HOSTED):
            if (
                isinstance(value, list | dict | set | deque)
                and name != "kinds"
                and name[:2] != "__"
            ):
                self.memory[name] = copy.copy(value)

    def tune(self, settings: Any) -> None:
        self._rule.settings, self._rule._alerts = self.settings, self.alerts
        with suppress(Exception):  # it is tried again at the first beat, and reported then
            self._prepare()

    def turn(self, position: int, beat: Fields, seen: Observations) -> None:
        if not self.watching:
            return
        time_s, rr_ms, rate_bpm = (float(beat[name]) for name in Heartbeat._fields[:3])
        about = (status_of(beat["in_range"], beat["after_gap"]), bool(beat["trusted"]))
        self._rule._now_s = time_s
        try:
            self._prepare()
            window, label = followed_at(beat, seen), chr(beat["label"])
            self._rule.update(Heartbeat(time_s, rr_ms, rate_bpm, *about, window, label))
        except Exception as error:
            seen.faults.setdefault(position, {})[next(iter(self.kinds))] = fault_in_words(error)

    def _prepare(self) -> None:
        if not self._is_ready:
            self.HOSTED.__init__(self._rule)
            self._is_ready = True


def hosted(rule: type[Rule]) -> type[KernelRule]:
    declared = {"HOSTED": rule, "kinds": dict(rule.kinds), "Settings": rule.Settings}
    return type(rule.__name__, (HostRule,), declared)


class FailureRule(KernelRule):
    """It comes after every other rule, and so knows which have failed at a beat."""

    kinds: ClassVar = {"plugin_failure": TECHNICAL_TITLES["plugin_failure"]}
    EVIDENCE: ClassVar = {
        "plugin_error": Evidence(
            "a plug-in raised an error",
            "A measure or a rule of your own has raised an error. All else goes on as usual.",
        )
    }
    next_turn = staticmethod(_every_beat)

    @classmethod
    def tables(cls) -> dict[str, type[Any]]:
        return {}

    @classmethod
    def watched(cls, settings: Any) -> Mapping[AlertKind, str]:
        return cls.kinds

    def turn(self, position: int, beat: Fields, seen: Observations) -> None:
        """`memory` has each failing plug-in's first error, and when it last failed."""
        faults, time_s = seen.faults.get(position, {}), float(beat["time_s"])
        if not (faults or self.memory or self.is_open):
            return
        for name, words in faults.items():
            self.memory[name] = (self.memory.get(name, (words,))[0], time_s)
        for name, (_, last_s) in list(self.memory.items()):
            # A measure runs only where a window ends, and those may be minutes apart.
            if time_s - last_s > FAILURE_HOLD_S and beat["window"] != NO_WINDOW:
                del self.memory[name]
        detail = "; ".join(f"{name}: {words}" for name, (words, _) in self.memory.items())
        self.alerts.switch("plugin_failure", ("plugin_error", detail) if detail else None, time_s)
