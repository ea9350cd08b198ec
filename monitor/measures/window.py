"""From the counts of streams' windows to their measures."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.errors import fault_in_words
from monitor.kernel import fixed_types, kernel
from monitor.measures.composite import rcmse_curve
from monitor.measures.kernels.windows import Counted
from monitor.measures.power_law import beta_and_pmse, slope_matrix, sum_as_numpy
from monitor.measures.result import defined_while_long_enough
from monitor.measures.sample_entropy import entropy_of_counts, why_undefined
from monitor.measures.series import Series
from monitor.settings import MeasureSettings
from monitor.trends import chosen_trends


class WindowMeasures(NamedTuple):
    amse: float
    apmse: float
    amie: float
    mse: Floats
    pmse: Floats
    beta: Floats
    mie: Floats
    trends: dict[str, float]
    """The further measures that the settings ask for; of a curve, its mean."""
    undefined: dict[str, str]
    """Why, for each measure that holds a NaN."""
    flags: list[str]

    @property
    def apmse_of_rhythm(self) -> float:
        """apMSE, or NaN where it says nothing about the rhythm."""
        return math.nan if "constant" in self.flags else self.apmse


def measure_windows(
    counted: Counted, series_of: Callable[[int], Series], settings: MeasureSettings
) -> list[WindowMeasures]:
    """`series_of` gives a window by its index, for the measures that its counts do not serve."""
    matches, entropies, sds = counted
    scales, m, r = settings.scales, settings.m, settings.r
    base = mse = entropy_of_counts(matches)
    if settings.base == "rcmse":
        base = mse.copy()
        for index in range(len(base)):
            base[index] = rcmse_curve(series_of(index), scales, m, r).values
    slopes = slope_matrix(scales, settings.degree)
    curves, summaries = np.empty((len(sds), 3, scales)), np.empty((len(sds), 5))
    _curves(mse, base, slopes, entropies, settings.mie_m, matches, sds, curves, summaries)

    windows = []
    for index, (amse, apmse, amie, sd, only_ties) in enumerate(summaries.tolist()):
        flags = ["constant"] if not sd else ["r_below_resolution"] if only_ties else []
        own = mse[index], curves[index, 0], curves[index, 1], curves[index, 2]
        window = WindowMeasures(amse, apmse, amie, *own, {}, {}, flags)
        if math.isnan(amse + apmse + amie):
            _explain(window, len(series_of(index).values), m)
        if settings.trends:
            _add_trends(window, series_of(index), settings)
        windows.append(window)
    return windows


@fixed_types
@kernel
def _curves(
    mse: Floats,
    base: Floats,
    slopes: Floats,
    entropies: Floats,
    mie_m: int,
    matches: Ints,
    sds: Floats,
    curves: Floats,
    summaries: Floats,
) -> None:
    """Write each window's pMSE, beta and MIE; and its means, SD, and whether only ties match."""
    windows, scales = mse.shape
    for i in range(windows):
        beta, pmse = beta_and_pmse(base[i], slopes)
        for scale in range(scales):
            curves[i, 0, scale], curves[i, 1, scale] = pmse[scale], beta[scale]
            curves[i, 2, scale] = entropies[i, scale] / (mie_m - 1)
        for column, curve in enumerate((mse[i], pmse, curves[i, 2])):
            summaries[i, column] = sum_as_numpy(curve) / scales
        summaries[i, 3], summaries[i, 4] = sds[i], matches[i, 0, 2]


def _explain(window: WindowMeasures, length: int, m: int) -> None:
    if math.isnan(window.amse):
        window.undefined["mse"] = why_undefined(window.mse, length, m)
    if math.isnan(window.apmse):
        window.undefined["pmse"] = window.undefined["beta"] = "the fit needs MSE at every scale"
    if reason := defined_while_long_enough(window.mie, length).why_undefined:
        window.undefined["mie"] = reason


def _add_trends(window: WindowMeasures, series: Series, settings: MeasureSettings) -> None:
    for trend in chosen_trends(settings):
        if trend.measure is None:
            continue
        mean, reason, counts = trend.measure.compute(series, **trend.parameters).averaged()
        window.trends[trend.key] = float(mean)
        window.trends.update(counts)
        if reason:
            window.undefined[trend.key] = reason


def add_own_trends(
    window: WindowMeasures, rr_ms: Floats, functions: Mapping[str, Callable[[Floats], float]]
) -> dict[str, str]:
    """Returns the errors that any raised, in words."""
    faults = {}
    for name, function in functions.items():
        try:
            value = float(function(rr_ms.copy()))
        except Exception as error:
            value, faults[name] = math.nan, fault_in_words(error)
        window.trends[name] = value if math.isfinite(value) else math.nan
        if not math.isfinite(value):
            window.undefined[name] = faults.get(name, f"it returned {value}")
    return faults
