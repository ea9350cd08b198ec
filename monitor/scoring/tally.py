"""Scores a record's AF alerts against its labels. `docs/tuning.md` has the definitions."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from monitor.alerts.register import AlertChange
from monitor.arrays import Bools, Floats, Ints
from monitor.scoring.beats import MAX_WEIGHT_S, runs, within
from monitor.settings import EngineSettings

LONG_EPISODE_S = 120.0
FALSE_ALERT_LEAD_BEATS = 30
EC57_SKIPPED_S = 300.0
# An alert that is still on at the end "never clears" once it has covered this long without AF.
NEVER_CLEARED_S = 600.0


class Counts(NamedTuple):
    """Sums that add up over records."""

    af_s: float
    other_s: float
    live_true_s: float
    live_false_s: float
    hindsight_true_s: float
    hindsight_false_s: float
    long_episodes: float
    long_found: float
    alerts: float
    false_alerts: float
    never_cleared: float
    ec57_episodes: float
    ec57_found: float
    ec57_alerts: float
    ec57_true_alerts: float
    ec57_af_s: float
    ec57_true_s: float
    ec57_alert_s: float
    # These three need no labels, and cover the whole of each record.
    complexity_drops: float
    recorded_s: float
    unjudged_s: float


class Tally(NamedTuple):
    counts: Floats
    """The fields of `Counts`, on the last axis."""
    delays_s: Floats
    """For each long episode, on the last axis; NaN if missed, or if the alert was already on."""


Judge = Callable[[EngineSettings], Tally]
"""Scores one measured record under any thresholds."""


def tally_each(choices: Sequence[EngineSettings], judge: Judge) -> Tally:
    """With a row for each choice."""
    return stacked([judge(settings) for settings in choices])


def stacked(tallies: Sequence[Tally]) -> Tally:
    return Tally._make(map(np.array, zip(*tallies, strict=True)))


class Alerts(NamedTuple):
    """A record's AF alerts, a row each, as ranges [first, last + 1) of its intervals."""

    live: Ints
    hindsight: Ints
    """From each estimated onset to the estimated end."""
    drops: Ints = np.empty((0, 2), np.int64)
    """The `complexity_drop` alerts, as they were shown."""

    @property
    def complexity_drops(self) -> int:
        return len(self.drops)

    @classmethod
    def of(cls, changes: Sequence[AlertChange], time_s: Floats) -> "Alerts":
        def ranges(kind: str, beat_of: Callable[[AlertChange], int]) -> Ints:
            edges = [beat_of(c) for c in changes if c.kind == kind and c.state != "updated"]
            still_on = [len(time_s)] * (len(edges) % 2)
            return np.maximum.accumulate(np.array(edges + still_on, np.int64)).reshape(-1, 2)

        return cls(
            ranges("af", lambda change: change.position),
            ranges("af", lambda change: int(time_s.searchsorted(change.since_s))),
            ranges("complexity_drop", lambda change: change.position),
        )


class Reference:
    """A record's labels as running totals, so that scoring costs per alert and not per beat.

    Given `reviewed_spans_s`, time outside them is neither AF nor free of it, and weighs nothing.
    """

    def __init__(
        self,
        rr_ms: Floats,
        time_s: Floats,
        af_spans_s: Floats,
        reviewed_spans_s: Floats | None = None,
        recorded_and_unjudged_s: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        known = np.ones(len(time_s), np.bool_)
        if reviewed_spans_s is not None:
            known = within(time_s, reviewed_spans_s)
        in_af = within(time_s, af_spans_s) & known
        weight_s = np.minimum(rr_ms / 1000, MAX_WEIGHT_S) * known
        self._known_beats = np.append(0.0, known.cumsum())
        self._coverage_s = recorded_and_unjudged_s
        self._time_s = time_s
        self._total_s = np.append(0, weight_s.cumsum())
        self._af_s = np.append(0, (weight_s * in_af).cumsum())
        self.episodes = runs(in_af)
        lasted_s = time_s[self.episodes[:, 1] - 1] - time_s[self.episodes[:, 0]]
        self._long = self.episodes[lasted_s >= LONG_EPISODE_S - 1e-6]
        began_s = time_s[0] - min(rr_ms[0] / 1000, MAX_WEIGHT_S)
        self._ec57_from = int(np.searchsorted(time_s, began_s + EC57_SKIPPED_S, "right"))

    def are_known(self, alerts: Alerts) -> Bools:
        """Which alerts lie mostly in labelled time. Of the others, nothing can be said."""
        beats = alerts.hindsight[:, 1] - alerts.hindsight[:, 0]
        return 2 * _sums(self._known_beats, alerts.hindsight) >= beats

    def are_false(self, alerts: Alerts) -> Bools:
        with_lead = np.maximum(alerts.live - [FALSE_ALERT_LEAD_BEATS, 0], 0)
        return (_first_overlap(with_lead, self.episodes) < 0) & self.are_known(alerts)

    def score(self, alerts: Alerts) -> Tally:
        live, af_s, known = alerts.live, self._af_s[-1], self.are_known(alerts)
        finder = _first_overlap(self._long, live)
        found = finder >= 0
        raised, began = live[finder[found], 0], self._long[found, 0]
        delays_s = np.full(len(self._long), np.nan)
        delay_s = self._time_s[raised] - self._time_s[began]
        delays_s[found] = np.where(raised >= began, delay_s, np.nan)
        counts = (
            af_s,
            self._total_s[-1] - af_s,
            *self._true_and_false_s(live),
            *self._true_and_false_s(alerts.hindsight),
            len(self._long),
            found.sum(),
            known.sum(),
            self.are_false(alerts).sum(),
            self._never_clears(live),
            *self._ec57(alerts.hindsight, known),
            alerts.complexity_drops,
            *self._coverage_s,
        )
        return Tally(np.array(counts, np.float64), delays_s)

    def _never_clears(self, live: Ints) -> bool:
        is_on_at_end = len(live) > 0 and live[-1, 1] == len(self._time_s)
        return is_on_at_end and self._true_and_false_s(live[-1:])[1] >= NEVER_CLEARED_S

    def _true_and_false_s(self, ranges: Ints) -> tuple[float, float]:
        true_s = float(_sums(self._af_s, ranges).sum())
        return true_s, max(float(_sums(self._total_s, ranges).sum()) - true_s, 0.0)

    def _ec57(self, hindsight: Ints, known: Bools) -> tuple[float, ...]:
        episodes, alerts = (_from(ranges, self._ec57_from) for ranges in (self.episodes, hindsight))
        known_alerts = _from(hindsight[known], self._ec57_from)
        true_s, false_s = self._true_and_false_s(alerts)
        return (
            len(episodes),
            (_first_overlap(episodes, alerts) >= 0).sum(),
            len(known_alerts),
            (_first_overlap(known_alerts, episodes) >= 0).sum(),
            self._af_s[-1] - self._af_s[self._ec57_from],
            true_s,
            true_s + false_s,
        )


def _sums(running_total: Floats, ranges: Ints) -> Floats:
    sums: Floats = running_total[ranges[:, 1]] - running_total[ranges[:, 0]]
    return sums


def _from(ranges: Ints, first: int) -> Ints:
    clipped = np.maximum(ranges, first)
    kept: Ints = clipped[clipped[:, 1] > clipped[:, 0]]
    return kept


def _first_overlap(ranges: Ints, others: Ints) -> Ints:
    """For each range, the index of the first of the ordered `others` that overlaps it, or -1."""
    first = np.searchsorted(others[:, 1], ranges[:, 0], "right")
    beyond = np.searchsorted(others[:, 0], ranges[:, 1], "left")
    return np.where(first < beyond, first, -1)
