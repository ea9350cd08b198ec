"""All the measures of one window of intervals."""

from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.measures import increment_entropy, sample_entropy
from monitor.measures.power_law import beta_curve, pmse_curve
from monitor.measures.series import Series
from monitor.settings import MeasureSettings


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
    beta = beta_curve(mse)
    pmse = pmse_curve(mse, beta)
    mie = increment_entropy.mie_curve(
        series, scales, settings.mie_m, settings.R, settings.mie_words
    )
    amse, apmse, amie = (float(curve.sum()) / scales for curve in (mse, pmse, mie))

    undefined = {}
    if np.isnan(amse):
        undefined["mse"] = sample_entropy.why_undefined(mse, len(rr_ms), settings.m)
        undefined["pmse"] = undefined["beta"] = "the fit needs MSE at every scale"
    if np.isnan(amie):
        undefined["mie"] = increment_entropy.why_undefined(mie, len(rr_ms))
    flags = ["constant"] if series.sd == 0 else ["r_below_resolution"] if only_ties else []
    return WindowMeasures(amse, apmse, amie, mse, pmse, beta, mie, {}, undefined, flags)
