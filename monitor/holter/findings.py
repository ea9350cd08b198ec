"""What each kind of alert amounts to in a recording: its episodes, and its time.

An alert is not what it tells of. It stays on through its holds, several pauses may share one, and
people may correct two until they overlap. So pauses and the time beyond a rate limit are measured
on the beats, and time that lies in two episodes counts once.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from monitor.alerts.arrest import ArrestRule
from monitor.alerts.pause import PauseRule
from monitor.alerts.rate import RateRule
from monitor.alerts.rule import KernelRule
from monitor.arrays import Bools, Floats
from monitor.holter.coverage import Coverage, shared
from monitor.scoring.beats import MAX_WEIGHT_S
from monitor.settings import EngineSettings
from monitor.store.verdicts import Episode, merged
from monitor.timeline import Intervals
from monitor.units import ROUNDING_MS
from monitor.wording import ALERT_TITLES

OFF, NEEDS_ECG = "off", "needs an ECG"


class Occurrence(NamedTuple):
    """A row of the report's list: one pause, or one episode."""

    kind: str
    start_s: float
    end_s: float
    time_s: float
    """How much of it counts: all, but for gaps and for a rate that is back inside its limit."""
    episodes: tuple[Episode, ...]
    """The alerts and added episodes behind it. A pause may have none."""
    limit: str

    @property
    def is_rejected(self) -> bool:
        return any(episode.judgement == "reject" for episode in self.episodes)

    @property
    def is_confirmed(self) -> bool:
        return any(episode.judgement in ("confirm", "missed") for episode in self.episodes)

    @property
    def onset_uncertainty_s(self) -> float:
        return self.episodes[0].onset_uncertainty_s if self.episodes else 0.0

    @property
    def was_still_on(self) -> bool:
        return any(
            (each.is_open or each.was_cut_short) and each.span_s[1] == each.end_s <= self.end_s
            for each in self.episodes
        )


class Finding(NamedTuple):
    """A kind of alert, as a report sums it up."""

    title: str
    limits: list[tuple[float, str]]
    """Each in words, from its time on."""
    listed: list[Occurrence]
    """In order, the rejected ones included."""
    time: Coverage

    @property
    def was_watched(self) -> bool:
        """A person may have looked for what no rule did."""
        return any(words not in (OFF, NEEDS_ECG) for _, words in self.limits) or bool(self.listed)

    @property
    def standing(self) -> list[Occurrence]:
        return [each for each in self.listed if not each.is_rejected]

    @property
    def longest(self) -> Occurrence | None:
        return max(self.standing, key=lambda each: each.time_s, default=None)


class FindingsByKind:
    """`by_kind` has all the kinds that the rules declare, or that a rule of the user's own did."""

    def __init__(
        self,
        beats: Intervals,
        sure: Bools,
        rates_bpm: Floats,
        settings: Sequence[tuple[float, EngineSettings]],
        titles: dict[str, str],
        episodes: Sequence[Episode],
        span_s: tuple[float, float],
    ) -> None:
        """`sure` says which intervals to believe, and `rates_bpm` has the rate around each."""
        self._beats, self._sure, self._rates_bpm = beats, sure, rates_bpm
        self._settings, self._span_s = settings, span_s
        self._intervals_s = np.column_stack((beats.time_s - beats.rr_ms / 1000, beats.time_s))
        rules = {
            kind: rule
            for _, each in settings
            for rule in each.rules
            for kind in rule.declared(each)
        }
        self.by_kind: dict[str, Finding] = {}
        for kind in [*rules, *(k for k in titles if k not in ALERT_TITLES and k not in rules)]:
            own = [episode for episode in episodes if episode.kind == kind]
            limits = self._limits(kind, rule := rules.get(kind))
            if rule is PauseRule:
                found = self._pauses(own, limits)
            elif rule and issubclass(rule, RateRule):
                found = self._rate(own, limits, self._beyond_s(kind, rule.DIRECTION))
            else:
                counted = Coverage(np.array([span_s])) if rule is ArrestRule else self.with_beats
                listed = self._listed(own, limits, counted)
                found = listed, Coverage(shared(_standing_s(listed), counted.spans_s))
            self.by_kind[kind] = Finding(titles.get(kind, kind), limits, *found)

    @cached_property
    def with_beats(self) -> Coverage:
        """The time that AF burden is a share of."""
        starts_s, ends_s = self._intervals_s.T
        return Coverage(np.column_stack((np.maximum(starts_s, ends_s - MAX_WEIGHT_S), ends_s)))

    def _limits(self, kind: str, rule: type[KernelRule] | None) -> list[tuple[float, str]]:
        def in_words(settings: EngineSettings) -> str:
            if rule is None:
                return "your own rule"
            if rule is PauseRule:  # the report finds pauses itself, though not in a pulse
                is_pulse = self._beats.optical.any() and self._beats.optical.all()
                return NEEDS_ECG if is_pulse else rule.limit_in_words(settings, kind)
            if rule.NEEDS_ECG and not self._beats.from_ecg.any():
                return NEEDS_ECG
            return rule.limit_in_words(settings, kind) if kind in rule.watched(settings) else OFF

        # Of two changes between the same beats, only the later has judged any.
        limits = {from_s: in_words(settings) for from_s, settings in self._settings}
        return [next(same) for _, same in groupby(limits.items(), key=lambda limit: limit[1])]

    def _in_force(self, setting: Callable[[EngineSettings], float]) -> Floats:
        """A setting as it was for each beat. A change holds from the next one."""
        changes_s = [from_s for from_s, _ in self._settings[1:]]
        values = np.array([setting(each) for _, each in self._settings])
        return values[np.searchsorted(changes_s, self._beats.time_s - 1e-6)]

    def _beyond_s(self, kind: str, direction: float) -> Floats:
        def limit_bpm(settings: EngineSettings) -> float:
            own = getattr(settings, kind)
            return own.limit_bpm if own.enabled else np.nan

        limits_bpm = self._in_force(limit_bpm)
        return self._intervals_s[direction * (self._rates_bpm - limits_bpm) > 1e-9]

    def _listed(
        self, episodes: list[Episode], limits: list[tuple[float, str]], counted: Coverage
    ) -> list[Occurrence]:
        """Only the `counted` time of an episode counts."""
        standing = _overlapping([each for each in episodes if each.judgement != "reject"])
        rejected = ((each.span_s, [each]) for each in episodes if each.judgement == "reject")
        listed = []
        for span_s, group in (*standing, *rejected):
            start_s, end_s = self._clipped(*span_s)
            raised_s = group[0].events[0].time if group[0].events else end_s
            about = (counted.within((start_s, end_s)), tuple(group), _at(limits, raised_s))
            listed.append(Occurrence(group[0].kind, start_s, end_s, *about))
        return sorted(listed, key=lambda each: each.start_s)

    def _rate(
        self, episodes: list[Episode], limits: list[tuple[float, str]], beyond_s: Floats
    ) -> tuple[list[Occurrence], Coverage]:
        """Time beyond the limit counts with no alert too, unless a person has overruled one."""
        added_s = merged([each.span_s for each in episodes if not each.events])
        counted = Coverage(np.vstack((beyond_s, added_s)))
        listed = self._listed(episodes, limits, counted)
        alerts_s = [(each.onset_s, each.end_s) for each in episodes]
        overruled_s = merged(alerts_s, without=_standing_s(listed))
        return listed, Coverage(merged(counted.spans_s.clip(*self._span_s), without=overruled_s))

    def _pauses(
        self, episodes: list[Episode], limits: list[tuple[float, str]]
    ) -> tuple[list[Occurrence], Coverage]:
        limit_ms = self._in_force(lambda settings: settings.pause.limit_s * 1000 - ROUNDING_MS)
        is_pause = self._sure & ~self._beats.optical & (self._beats.rr_ms >= limit_ms)
        pauses = _overlapping([each for each in episodes if each.judgement == "missed"])
        by_people = Coverage(np.reshape([span_s for span_s, _ in pauses], (-1, 2)))
        alerts = sorted((each for each in episodes if each.events), key=lambda each: each.onset_s)
        onsets_s = [each.onset_s for each in alerts]
        for start_s, end_s in self._intervals_s[is_pause].tolist():
            if not by_people.within((start_s, end_s)):
                middle_s = (start_s + end_s) / 2
                place = int(np.searchsorted(onsets_s, middle_s))
                own = [each for each in alerts[max(place - 1, 0) : place] if each.end_s > middle_s]
                pauses.append(((start_s, end_s), own))
        listed = []
        for span_s, own in sorted(pauses, key=lambda pause: pause[0]):
            start_s, end_s = self._clipped(*span_s)
            limit = _at(limits, end_s)
            listed.append(Occurrence("pause", start_s, end_s, end_s - start_s, tuple(own), limit))
        return listed, Coverage(_standing_s(listed))

    def _clipped(self, *edges_s: float) -> tuple[float, float]:
        """A person's times may lie before the first beat, or after the last."""
        start_s, end_s = np.clip(edges_s, *self._span_s).tolist()
        return start_s, end_s


def _overlapping(episodes: list[Episode]) -> list[tuple[tuple[float, float], list[Episode]]]:
    """Episodes in order of onset, in groups that lie apart, each with its span."""
    groups: list[list[Episode]] = []
    end_s = -np.inf
    for episode in episodes:
        if episode.span_s[0] >= end_s:
            groups.append([])
        groups[-1].append(episode)
        end_s = max(end_s, episode.span_s[1])
    return [((own[0].span_s[0], max(each.span_s[1] for each in own)), own) for own in groups]


def _standing_s(listed: list[Occurrence]) -> Floats:
    return merged([(each.start_s, each.end_s) for each in listed if not each.is_rejected])


def _at(limits: list[tuple[float, str]], time_s: float) -> str:
    return next((words for from_s, words in reversed(limits) if from_s < time_s), limits[0][1])
