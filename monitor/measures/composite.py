"""Composite and refined composite multiscale entropy (Wang et al. 2022, equations 3 and 4).

A scale has as many coarse series as its blocks have starting points, here called phases.
"""

from collections.abc import Iterator

import numpy as np

from monitor.arrays import Ints
from monitor.measures.kernels.levels import running_totals
from monitor.measures.kernels.phases import count_matches_by_phase
from monitor.measures.result import Measurement
from monitor.measures.sample_entropy import MseCurve, entropy_of_counts, explained
from monitor.measures.series import Series


def cmse(series: Series, scales: int, m: int, r: float, tolerance: float | None) -> Measurement:
    """The mean of the phases' sample entropies, so it is undefined if any of them is."""
    by_scale = _counts_by_phase(series, scales, m, r, tolerance)
    curve = np.array([entropy_of_counts(counts).mean() for counts in by_scale])
    last_phase_top_scale = (len(series.levels) + 1) // (m + 3)
    return explained(curve, series, m, last_phase_top_scale)


def rcmse_curve(
    series: Series, scales: int, m: int, r: float, tolerance: float | None = None
) -> MseCurve:
    """Equation 4: the sample entropy of the phases' counts taken together."""
    by_scale = _counts_by_phase(series, scales, m, r, tolerance)
    pooled = np.array([counts.sum(axis=0) for counts in by_scale])
    return MseCurve(entropy_of_counts(pooled), bool(pooled[0, 2]))


def rcmse(series: Series, scales: int, m: int, r: float, tolerance: float | None) -> Measurement:
    return explained(rcmse_curve(series, scales, m, r, tolerance).values, series, m)


def _counts_by_phase(
    series: Series, scales: int, m: int, r: float, tolerance: float | None
) -> Iterator[Ints]:
    totals, within = running_totals(series.levels), series.tolerance_in_levels(r, tolerance)
    return (count_matches_by_phase(totals, scale, m, within) for scale in range(1, scales + 1))
