"""Counts beats by their labels, and finds the couplets, bigeminy and runs of the ectopic ones."""

import math
from typing import NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats, Ints
from monitor.beat_labels import ECTOPIC, LABEL_TITLES, NORMAL, UNLABELLED, LabelCodes

SHORTEST_RUN = 3
SHORTEST_BIGEMINY = 3
"""Single ectopic beats, with one normal beat between each and the next."""


class EctopicRun(NamedTuple):
    start_s: float
    end_s: float
    """The times of its first and its last beat."""
    beats: int

    @property
    def bpm(self) -> float:
        return 60 * (self.beats - 1) / max(self.end_s - self.start_s, 1e-3)


class PatternCounts(NamedTuple):
    couplets: int
    bigeminy: int
    """Spells of it."""
    runs: int


class BeatCounts(NamedTuple):
    beats: dict[str, int]
    """By label."""
    patterns: dict[str, PatternCounts]
    """By ectopic label."""
    uncounted: int

    def burden(self, label: str) -> float:
        """Its share of the beats that were counted."""
        total = sum(self.beats.values())
        return self.beats[label] / total if total else math.nan


class Ectopy:
    """Of one stream's consecutive beats. An `UNLABELLED` beat is not counted, and like a gap it
    ends any pattern."""

    def __init__(self, time_s: Floats, labels: LabelCodes, after_gap: Bools) -> None:
        self._time_s, self._labels = time_s, labels
        self._runs: dict[str, Ints] = {}
        self._opens_pattern: dict[str, Bools] = {}
        stretch = after_gap.cumsum()
        for code in ECTOPIC:
            places = np.flatnonzero(labels == code)
            groups = _chains(places, (np.diff(places) == 1) & (np.diff(stretch[places]) == 0))
            sizes = groups[:, 1] - groups[:, 0] + 1
            singles = groups[sizes == 1, 0]
            alternate = (np.diff(singles) == 2) & (labels[singles[:-1] + 1] == NORMAL)
            spells = _chains(singles, alternate & (np.diff(stretch[singles]) == 0))
            bigeminy = spells[(spells[:, 1] - spells[:, 0]) // 2 + 1 >= SHORTEST_BIGEMINY]
            runs = self._runs[chr(code)] = groups[sizes >= SHORTEST_RUN]
            opens = self._opens_pattern[chr(code)] = np.zeros((3, len(labels)), np.bool_)
            for row, pattern in zip(opens, (groups[sizes == 2], bigeminy, runs), strict=True):
                row[pattern[:, 0]] = True

    def counts(self, part: slice | Ints = slice(None)) -> BeatCounts:
        """A pattern counts where its first beat is, so the counts of parts add up."""
        tally = np.bincount(self._labels[part], minlength=256).tolist()
        patterns = {
            label: PatternCounts(*opens[:, part].sum(axis=1).tolist())
            for label, opens in self._opens_pattern.items()
        }
        beats = {label: tally[ord(label)] for label in LABEL_TITLES}
        return BeatCounts(beats, patterns, tally[UNLABELLED])

    def runs(self, label: str) -> list[EctopicRun]:
        return [
            EctopicRun(float(self._time_s[first]), float(self._time_s[last]), last - first + 1)
            for first, last in self._runs[label].tolist()
        ]

    def longest_run(self, label: str) -> EctopicRun | None:
        return max(self.runs(label), key=lambda run: (run.beats, run.bpm), default=None)

    def fastest_run(self, label: str) -> EctopicRun | None:
        return max(self.runs(label), key=lambda run: (run.bpm, run.beats), default=None)


def _chains(places: Ints, is_linked: Bools) -> Ints:
    """Rows of the first and last place of each chain. A link joins a place to the next."""
    opens, closes = np.r_[True, ~is_linked][: len(places)], np.r_[~is_linked, True][: len(places)]
    return np.column_stack((places[opens], places[closes]))
