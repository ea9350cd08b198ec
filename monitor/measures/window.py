"""All the measures of one window of intervals."""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.measures import increment_entropy, sample_entropy
from monitor.measures.composite import rcmse_curve
from monitor.measures.power_law import beta_curve, pmse_curve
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
    """Why, for each curve that holds a NaN."""
    flags: list[str]


def measure_window(rr_ms: Floats, settings: MeasureSettings) -> WindowMeasures:
    series, scales = Series.of_finite(rr_ms), settings.scales
    mse, only_ties = sample_entropy.mse_curve(series, scales, settings.m, settings.r)
    is_composite = settings.base == "rcmse"
    base = rcmse_curve(series, scales, settings.m, settings.r).values if is_composite else mse
    beta = beta_curve(base, settings.degree)
    pmse = pmse_curve(base, beta)
    mie = increment_entropy.mie_curve(
        series, scales, settings.mie_m, settings.R, settings.mie_words
    )
    amse, apmse, amie = (float(curve.sum()) / scales for curve in (mse, pmse, mie))

    undefined = {}
    if np.isnan(amse):
        undefined["mse"] = sample_entropy.why_undefined(mse, len(rr_ms), settings.m)
    if np.isnan(apmse):
        undefined["pmse"] = undefined["beta"] = "the fit needs MSE at every scale"
    if np.isnan(amie):
        undefined["mie"] = increment_entropy.why_undefined(mie, len(rr_ms))
    trends = {}
    for trend in chosen_trends(settings):
        mean, why_undefined = trend.measure.compute(series, **trend.parameters).averaged()
        trends[trend.key] = float(mean)
        if why_undefined:
            undefined[trend.key] = why_undefined
    flags = ["constant"] if series.sd == 0 else ["r_below_resolution"] if only_ties else []
    return WindowMeasures(amse, apmse, amie, mse, pmse, beta, mie, trends, undefined, flags)
