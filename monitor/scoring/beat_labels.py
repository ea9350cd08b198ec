"""Scores beat labels against a record's own, beat by beat."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.beat_labels import (
    ECTOPIC,
    SUPRAVENTRICULAR,
    UNLABELLED,
    UNREADABLE,
    VENTRICULAR,
    LabelCodes,
)
from monitor.scoring.beats import within

MATCH_S = 0.15
# An ECG shows where a beat comes from. Intervals show only that it is early.
SCORED = {"V": (VENTRICULAR,), "S": (SUPRAVENTRICULAR,), "premature": ECTOPIC}


class LabelCounts(NamedTuple):
    right: int
    missed: int
    false: int

    @classmethod
    def pooled(cls, counts: Iterable["LabelCounts"]) -> "LabelCounts":
        return cls._make(map(sum, zip(cls(0, 0, 0), *counts, strict=True)))

    def figures(self) -> dict[str, float]:
        """Sensitivity and positive predictivity are in percent, and NaN with no such beat."""
        beats, given = self.right + self.missed, self.right + self.false
        return {
            "beats": beats,
            "labelled": given,
            "se": 100 * self.right / beats if beats else np.nan,
            "ppv": 100 * self.right / given if given else np.nan,
        }


class ClassedBeats(NamedTuple):
    """Every beat of a record, the first included, with the label that its annotators gave it."""

    time_s: Floats
    labels: LabelCodes
    flutter_spans_s: Floats

    def labels_at(self, time_s: Floats) -> LabelCodes:
        """The label of the beat that each of these matches. An extra beat is unlabelled."""
        partner = partners(time_s, self.time_s)
        return np.where(partner < 0, UNLABELLED, self.labels[partner]).astype(np.uint8)

    def score(self, time_s: Floats, labels: LabelCodes) -> dict[str, LabelCounts]:
        """Fusion and unclassified beats, and ventricular flutter, count neither way."""
        truth = self.labels_at(time_s)
        counts = (truth != UNREADABLE) & ~within(time_s, self.flutter_spans_s)
        own = self.labels[~within(self.time_s, self.flutter_spans_s)]
        scores = {}
        for name, codes in SCORED.items():
            given = counts & np.isin(labels, codes)
            right = int(np.isin(truth[given], codes).sum())
            missed = int(np.isin(own, codes).sum()) - right
            scores[name] = LabelCounts(right, missed, int(given.sum()) - right)
        return scores


def partners(time_s: Floats, others_s: Floats) -> Ints:
    """For each time, which of the others it matches, or -1. A pair are each other's nearest."""
    if not len(time_s):
        return np.zeros(0, np.int64)
    partner, back = _nearest(time_s, others_s), _nearest(others_s, time_s)
    is_mutual = back[partner] == np.arange(len(time_s))
    return np.where(is_mutual & (np.abs(others_s[partner] - time_s) <= MATCH_S), partner, -1)


def _nearest(time_s: Floats, others_s: Floats) -> Ints:
    return np.searchsorted((others_s[:-1] + others_s[1:]) / 2, time_s)
