"""Pooled accuracy of the rhythm rule on a set of records, to report a cross-validation."""

from collections.abc import Iterator

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.rhythm.decision import RhythmDecision
from monitor.rhythm.settings import DecisionSettings
from training.records import Record

LONGEST_WEIGHT_S = 3.0
SHORTEST_EPISODE_S = 120.0
GRACE_BEATS = 30  # an alert that comes this soon after AF is late, not false


class Figures:
    """Adds up records; `str` gives the figures on one line."""

    def __init__(self, settings: DecisionSettings) -> None:
        self.settings = settings
        self.live_s = np.zeros((2, 2))  # by reference, then by alert
        self.reviewed_s = np.zeros((2, 2))
        self.episodes = self.found = self.false_alerts = 0
        self.delays_s: list[float] = []

    def add(self, record: Record, log_odds: Floats) -> None:
        """Decide on one record's log-odds, and count the outcome."""
        live, reviewed = np.zeros((2, len(log_odds)), np.bool_)
        for change in RhythmDecision(self.settings).push(log_odds, record.time_s):
            live[change.beat :] = change.on
            reviewed[np.searchsorted(record.time_s, change.since_s) :] = change.on

        scored = slice(record.first_labelled, None)
        live, reviewed = live[scored], reviewed[scored]
        is_af, time_s = record.is_af[scored], record.time_s[scored]
        weight_s = np.minimum(record.rr_ms[scored] / 1000, LONGEST_WEIGHT_S)
        self.live_s += np.bincount(2 * is_af + live, weight_s, 4).reshape(2, 2)
        self.reviewed_s += np.bincount(2 * is_af + reviewed, weight_s, 4).reshape(2, 2)

        for start, stop in _runs(live):
            self.false_alerts += not is_af[max(start - GRACE_BEATS, 0) : stop].any()
        for start, stop in _runs(is_af):
            if time_s[stop - 1] - time_s[start] >= SHORTEST_EPISODE_S:
                self.episodes += 1
                if live[start:stop].any():
                    self.found += 1
                    if start == 0 or not live[start - 1]:
                        self.delays_s.append(time_s[start + live[start:].argmax()] - time_s[start])

    def __str__(self) -> str:
        days = self.live_s[0].sum() / 86_400
        line = f"{self.false_alerts} false alerts, {self.false_alerts / days:.2f} a day"
        if not self.delays_s:
            return line
        (_, false_s), (missed_s, true_s) = self.live_s
        return (
            f"{line}; live {_se_sp(self.live_s)}, "
            f"F1 {200 * true_s / (2 * true_s + false_s + missed_s):.1f}; "
            f"reviewed {_se_sp(self.reviewed_s)}; found {self.found} of {self.episodes}, "
            f"median delay {np.median(self.delays_s):.1f} s"
        )


def _se_sp(confusion_s: Floats) -> str:
    specificity, sensitivity = 100 * confusion_s.diagonal() / confusion_s.sum(axis=1)
    return f"Se {sensitivity:.1f} Sp {specificity:.1f}"


def _runs(flags: Bools) -> Iterator[tuple[int, int]]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return zip(edges[::2], edges[1::2], strict=True)
