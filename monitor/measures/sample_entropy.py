"""Multiscale sample entropy (Costa, Goldberger and Peng 2002)."""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.measures.kernels.matches import count_matches_by_scale
from monitor.measures.series import Series


class MseCurve(NamedTuple):
    values: Floats
    """Sample entropy at scales 1, 2, ..., in nats; NaN where it is undefined."""
    only_ties: bool
    """r is below the series' resolution, so at scale 1 a value matches only its equals."""


def mse_curve(series: Series, scales: int, m: int, r: float) -> MseCurve:
    """SampEn = ln(B / A), where B pairs of templates match over m values and A over m + 1."""
    counts = count_matches_by_scale(series.levels, scales, m, r * series.sd)
    short_matches, long_matches = counts[:, 0], counts[:, 1]
    values = np.log(short_matches / np.where(long_matches, long_matches, np.nan))
    return MseCurve(values, bool(counts[0, 2]))


def why_undefined(curve: Floats, length: int, m: int) -> str:
    """The reason for the NaNs in the MSE curve of `length` values."""
    scales = np.flatnonzero(np.isnan(curve)) + 1
    first_too_short = length // (m + 2) + 1
    unmatched = scales[scales < first_too_short].tolist()
    reasons = []
    if unmatched:
        listed = ", ".join(map(str, unmatched))
        reasons.append(f"no two templates match at scale{'s' * (len(unmatched) > 1)} {listed}")
    if first_too_short <= len(curve):
        reasons.append(too_short(length, first_too_short))
    return "; ".join(reasons)


def too_short(length: int, first_scale: int) -> str:
    return f"a series of {length} is too short for scale {first_scale} and above"
