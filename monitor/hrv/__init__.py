"""Standard heart rate variability, of normal beats: AF is left out, and artefacts are corrected.

Nothing here feeds the alerts, for correction would erase the irregularity that they look for.
"""

from typing import NamedTuple

import numpy as np

from monitor.alerts.decision import DecisionSettings, RhythmDecision
from monitor.arrays import Bools, Floats
from monitor.hrv import indices
from monitor.hrv.correction import corrected
from monitor.rhythm.scorer import RhythmScorer

# Outside these, an interval is a dropout or a double count: no neighbour can stand in for it.
SHORTEST_MS, LONGEST_MS = 150.0, 4000.0
# An episode's ends are estimates, and a few beats of AF would outweigh minutes of sinus rhythm.
AF_MARGIN_S = 15.0


class Hrv(NamedTuple):
    indices: dict[str, float]
    """NaN where `undefined` gives a reason."""
    undefined: dict[str, str]
    used: int
    """The intervals that the indices are of, after correction."""
    corrected: int
    af_left_out: int
    other_left_out: int

    @property
    def counts(self) -> dict[str, int]:
        return {name: getattr(self, name) for name in self._fields[2:]}


def hrv(
    rr_ms: Floats,
    *,
    correct: bool = True,
    in_af: Bools | None = None,
    unusable: Bools | None = None,
    after_gap: Bools | None = None,
) -> Hrv:
    """No difference, spectrum or box reaches across a gap, or across intervals left out."""
    none = np.zeros(len(rr_ms), np.bool_)
    in_af, unusable, after_gap = (none if x is None else x for x in (in_af, unusable, after_gap))
    if correct:
        unusable = unusable | (rr_ms < SHORTEST_MS) | (rr_ms > LONGEST_MS)
    kept = ~(in_af | unusable)
    starts = np.flatnonzero(np.diff(kept, prepend=False) | after_gap)
    parts = zip(np.split(rr_ms, starts)[1:], kept[starts], strict=False)
    stretches, changed = [part for part, is_kept in parts if is_kept], 0
    if correct and stretches:
        results = [corrected(stretch) for stretch in stretches]
        stretches, changed = [each for each, _ in results], sum(count for _, count in results)

    values, undefined = indices.compute(stretches)
    if in_af.any():
        undefined = {name: f"{why}, and AF was left out" for name, why in undefined.items()}
    left_out = int(in_af.sum()), int((unusable & ~in_af).sum())
    return Hrv(values, undefined, sum(map(len, stretches)), changed, *left_out)


def find_af(rr_ms: Floats) -> Bools:
    """Which intervals the rhythm rule, at its defaults, puts in or next to an episode."""
    time_s, in_af = rr_ms.cumsum() / 1000, np.zeros(len(rr_ms), np.bool_)
    log_odds = RhythmScorer().push(rr_ms, in_af)
    for _, is_on, since_s in RhythmDecision(DecisionSettings()).push(log_odds, time_s):
        edge_s = since_s - AF_MARGIN_S if is_on else since_s + AF_MARGIN_S
        in_af[np.searchsorted(time_s, edge_s) :] = is_on
    return in_af
