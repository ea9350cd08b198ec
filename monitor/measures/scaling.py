"""The bi-scaling law of Gao et al. 2015: K2 ~ (H - 1) ln(block size) - ln(tolerance)."""

import math
from bisect import bisect_left

import numpy as np

from monitor.arrays import Floats
from monitor.measures.kernels.matches import count_matches
from monitor.measures.result import Measurement
from monitor.measures.sample_entropy import mse, mse_curve
from monitor.measures.series import Series


def analysed(series: Series, increments: bool) -> Series:
    """The law is for noises, so a series that wanders like a random walk is differenced first."""
    return series.increments() if increments else series


def k2(
    series: Series, scales: int, m: int, r: float, tolerance: float | None, increments: bool
) -> Measurement:
    """K2 at one tolerance and each block size, which is MSE (section 2.2)."""
    return mse(analysed(series, increments), scales, m, r, tolerance)


def hurst(
    series: Series, scales: int, m: int, r: float, tolerance: float | None, increments: bool
) -> Measurement:
    """Equation 23: H is 1 plus the slope of K2 against ln(block size)."""
    entropy, why_undefined, _ = k2(series, scales, m, r, tolerance, increments)
    if why_undefined:
        return Measurement(math.nan, why_undefined)
    if analysed(series, increments).sd == 0:
        return Measurement(math.nan, "a constant series has no fluctuations to scale")
    slope, _ = _fit_line(np.log(np.arange(1.0, scales + 1)), np.asarray(entropy))
    return Measurement(1 + slope)


def smallest_scale(
    series: Series, m: int, pairs: int, increments: bool, relative: bool
) -> Measurement:
    """The least tolerance at which `pairs` pairs of unequal templates match over m + 1 values."""
    series = analysed(series, increments)

    def matches(tolerance: int) -> int:
        return count_matches(series.levels, m, tolerance)[1]

    wanted, widest = matches(series.tie_slack) + pairs, int(series.levels.max(initial=0))
    # Wide tolerances are the slowest to count, so the search starts low and widens.
    upper = max(int(series.sd / 64), 1)
    while matches(upper) < wanted:
        if upper >= widest:
            return Measurement(math.nan, f"fewer than {pairs} pairs of templates differ")
        upper *= 4
    least = bisect_left(range(upper), wanted, key=matches)
    return Measurement(least / series.sd if relative else least * series.level_size)


def fit_error(
    series: Series, m: int, r_min: float, r_max: float, points: int, increments: bool
) -> Measurement:
    """The RMS distance of K2 from its least-squares line in ln(tolerance), at block size 1."""
    series = analysed(series, increments)
    shares = np.geomspace(r_min, r_max, points)
    narrowest = mse(series, 1, m, r_min, None)
    if narrowest.why_undefined:  # a wider tolerance only adds matches
        return Measurement(math.nan, f"with r = {r_min:g}, {narrowest.why_undefined}")
    entropy = np.concatenate([mse_curve(series, 1, m, r).values for r in shares.tolist()])
    _, residuals = _fit_line(np.log(shares), entropy)
    return Measurement(math.sqrt(np.mean(residuals**2)))


def _fit_line(x: Floats, y: Floats) -> tuple[float, Floats]:
    """The least-squares slope, and what it leaves unexplained."""
    x, y = x - x.mean(), y - y.mean()
    slope = float(x @ y / (x @ x))
    return slope, y - slope * x
