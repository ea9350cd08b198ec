"""Steps that the dispersion, permutation and symbolic entropies share."""

import math
from collections.abc import Iterator
from functools import cache
from statistics import NormalDist

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.measures.kernels.levels import FINEST_GRID, running_totals, sample_sd
from monitor.measures.kernels.patterns import classify, exact_mean, mean_frequencies
from monitor.measures.series import Series


def interleaved_sums(series: Series, scales: int) -> Iterator[tuple[int, Ints]]:
    """Each scale, with the sums of all its blocks: coarse series k is `sums[k::scale]`."""
    totals = running_totals(series.levels)
    for scale in range(1, scales + 1):
        yield scale, (totals[scale:] - totals[:-scale]).view(np.int64)


class NormalClasses:
    """Classes that would be equally likely if `reference` were normally distributed."""

    def __init__(self, reference: Ints, classes: int, tie_slack: int) -> None:
        # The mean is kept as a fraction, because a value that equals it belongs to the class above.
        whole, self._remainder = exact_mean(reference)
        self._origin, self._count = whole - tie_slack, len(reference)
        sd = sample_sd(reference)
        if sd <= tie_slack:  # all at the mean, so in the middle class whatever the SD
            sd = FINEST_GRID
        self._offsets = _normal_quantiles(classes) * sd

    def of(self, sums: Ints, scale: int = 1) -> Ints:
        """The class, from 0, of each mean of `scale` values, given their sum."""
        above_origin = np.ceil(self._remainder * scale / self._count + self._offsets * scale)
        edges = np.clip(above_origin, -(2.0**62), 2.0**62).astype(np.int64)
        return classify(sums - self._origin * scale, edges)


@cache
def _normal_quantiles(classes: int) -> Floats:
    return np.array([NormalDist().inv_cdf(edge / classes) for edge in range(1, classes)])


def pooled_entropy(patterns: Ints, kinds: int, phases: int) -> float:
    """In nats, of the interleaved series' mean frequencies; NaN if one has no pattern."""
    if len(patterns) < phases:
        return math.nan
    return shannon_entropy(mean_frequencies(patterns, kinds, phases))


def shannon_entropy(frequencies: Floats) -> float:
    """In nats."""
    return abs(float(frequencies @ np.log(frequencies)))
