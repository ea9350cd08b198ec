"""Standard heart rate variability, of normal beats. AF is left out. So are abnormal beats where
they are labelled; where they are not, they are corrected.

Nothing here feeds the alerts, for correction would erase the irregularity that they look for.
"""

from typing import NamedTuple

import numpy as np

from monitor.alerts.decision import DecisionSettings, RhythmDecision
from monitor.alerts.screen import may_hide_a_beat
from monitor.arrays import Bools, Floats, Ints
from monitor.batch import FieldArray
from monitor.hrv import indices
from monitor.hrv.correction import corrected
from monitor.hrv.indices import NnStretch
from monitor.rhythm.scorer import RhythmScorer
from monitor.timeline import Intervals

# Outside these, an interval is a dropout or a double count: no neighbour can stand in for it.
SHORTEST_MS, LONGEST_MS = 150.0, 4000.0
# An episode's ends are estimates, and a few beats of AF would outweigh minutes of sinus rhythm.
AF_MARGIN_S = 15.0
# With less, the normal intervals are those beside ectopic beats, and tell little of the sinus node.
LEAST_NORMAL_SHARE = 0.2


class Hrv(NamedTuple):
    indices: dict[str, float]
    """NaN where `undefined` gives a reason."""
    undefined: dict[str, str]
    used: int
    """The intervals that the indices are of, after correction."""
    corrected: int
    af_left_out: int
    other_left_out: int
    abnormal_left_out: int
    """Intervals that begin or end on a beat that is not labelled normal."""

    @property
    def counts(self) -> dict[str, int]:
        return {name: getattr(self, name) for name in self._fields[2:]}


def hrv(
    rr_ms: Floats,
    *,
    correct: bool = True,
    is_nn: Bools | None = None,
    in_af: Bools | None = None,
    unusable: Bools | None = None,
    after_gap: Bools | None = None,
    time_s: Floats | None = None,
) -> Hrv:
    """`is_nn` comes from labels, and takes the place of correction. No difference reaches across
    an interval that is left out, and no spectrum or box across a gap, AF or a poor signal."""
    none = np.zeros(len(rr_ms), np.bool_)
    in_af, unusable, after_gap = (none if x is None else x for x in (in_af, unusable, after_gap))
    if correct:
        unusable = unusable | (rr_ms < SHORTEST_MS) | (rr_ms > LONGEST_MS)
    kept = ~(in_af | unusable)
    abnormal = kept & ~is_nn if correct and is_nn is not None else none
    time_s = rr_ms.cumsum() / 1000 if time_s is None else time_s
    columns = np.array((np.where(abnormal, np.nan, rr_ms), time_s))
    starts = np.flatnonzero(np.diff(kept, prepend=False) | after_gap)
    parts = zip(np.split(columns, starts, axis=1)[1:], kept[starts], strict=False)
    stretches, changed = [NnStretch(*part) for part, is_kept in parts if is_kept], 0
    for place, (values_ms, times_s) in enumerate(stretches if correct and is_nn is None else ()):
        nn_ms, count = corrected(values_ms)
        stretches[place] = NnStretch(nn_ms, times_s[0] + (nn_ms.cumsum() - nn_ms[0]) / 1000)
        changed += count

    used = sum(len(each.nn_ms) for each in stretches) - int(abnormal.sum())
    is_withheld = used < LEAST_NORMAL_SHARE * kept.sum()
    values, undefined = indices.compute([] if is_withheld else stretches)
    if is_withheld:
        why = f"too few normal intervals remain, {used:,} of {kept.sum():,}"
        undefined = dict.fromkeys(undefined, why)
    if in_af.any():
        undefined = {name: f"{why}, and AF was left out" for name, why in undefined.items()}
    left_out = (int(each.sum()) for each in (in_af, unusable & ~in_af, abnormal))
    return Hrv(values, undefined, used, changed, *left_out)


class LabelledRhythm:
    """A whole stream's NN intervals. One that seems to hide a missed beat is none."""

    def __init__(self, beats: Intervals, screened: FieldArray, in_af: Bools) -> None:
        self._beats, self._in_af, self._unusable = beats, in_af, ~screened["trusted"]
        self._is_nn = beats.between_normal_beats & ~may_hide_a_beat(screened)

    def hrv(self, chosen: Ints | None = None) -> Hrv:
        """Of the intervals at these places, which may skip some; by default, of all."""
        beats = self._beats
        chosen = np.arange(len(beats.rr_ms)) if chosen is None else chosen
        return hrv(
            beats.rr_ms[chosen],
            is_nn=self._is_nn[chosen],
            in_af=self._in_af[chosen],
            unusable=self._unusable[chosen],
            after_gap=beats.after_gap[chosen] | (np.diff(chosen, prepend=chosen[:1]) > 1),
            time_s=beats.time_s[chosen],
        )


def find_af(rr_ms: Floats) -> Bools:
    """Which intervals the rhythm rule, at its defaults, puts in or next to an episode."""
    time_s, in_af = rr_ms.cumsum() / 1000, np.zeros(len(rr_ms), np.bool_)
    log_odds = RhythmScorer().push(rr_ms, in_af)
    for _, is_on, since_s in RhythmDecision(DecisionSettings()).push(log_odds, time_s):
        edge_s = since_s - AF_MARGIN_S if is_on else since_s + AF_MARGIN_S
        in_af[np.searchsorted(time_s, edge_s) :] = is_on
    return in_af
