"""The measures, for any series: a list, an array or a pandas series, in any unit.

An undefined value is NaN, and comes with an `UndefinedWarning` that says why. A series that is
empty, or holds NaN or infinity, raises `InputError`.
"""

import math
import warnings

from numpy.typing import ArrayLike

from monitor.arrays import Floats
from monitor.errors import UndefinedWarning
from monitor.measures import increment_entropy, power_law, sample_entropy
from monitor.measures.parameters import MieWords, check_mie, check_mse, check_pmse
from monitor.measures.series import Series


def mse(x: ArrayLike, scales: int = 20, m: int = 2, r: float = 0.15) -> Floats:
    """Multiscale entropy at scales 1 to `scales`, in nats (Costa et al. 2002).

    At each scale, SampEn = ln(B / A) of the means of non-overlapping blocks. B pairs of templates
    lie within the tolerance (Chebyshev distance <=) over `m` values, and A over `m` + 1.
    The tolerance is `r` times the SD (N - 1) of `x` itself, and is the same at every scale.
    """
    return _mse(x, scales, m, r)


def amse(x: ArrayLike, scales: int = 20, m: int = 2, r: float = 0.15) -> float:
    """The mean of `mse` over the scales, in nats (Han et al. 2020, equation 7)."""
    return float(_mse(x, scales, m, r).mean())


def beta(x: ArrayLike, scales: int = 20, m: int = 2, r: float = 0.15) -> Floats:
    """The local power-law exponent at each scale (Han et al. 2020, equation 4).

    beta = 2 slope + 1, where slope is that of a degree-4 polynomial fitted to MSE against
    ln(scale). It is near 0 for white noise and near 1 for 1/f noise.
    """
    return _beta(_mse(x, scales, m, r))


def pmse(x: ArrayLike, scales: int = 20, m: int = 2, r: float = 0.15) -> Floats:
    """Power-law exponent modulated MSE, in nats: MSE |beta| / 2 (Han et al. 2020, equation 5)."""
    curve = _mse(x, scales, m, r)
    return power_law.pmse_curve(curve, _beta(curve))


def apmse(x: ArrayLike, scales: int = 20, m: int = 2, r: float = 0.15) -> float:
    """The mean of `pmse` over the scales, in nats (Han et al. 2020, equation 6)."""
    curve = _mse(x, scales, m, r)
    return float(power_law.pmse_curve(curve, _beta(curve)).mean())


def mie(
    x: ArrayLike, scales: int = 20, m: int = 2, R: int = 2, words: MieWords = "apart"
) -> Floats:
    """Multiscale increment entropy at scales 1 to `scales`, in bits (Wang et al. 2022).

    An increment v has a sign, and a size min(R, floor(|v| R / step)), where step is the SD (N - 1)
    of the increments of `x` itself. MIE is the entropy of words of `m` increments, over `m` - 1.
    The paper can be read as keeping sign and size "apart", or as taking their "product".
    """
    return _mie(x, scales, m, R, words)


def amie(
    x: ArrayLike, scales: int = 20, m: int = 2, R: int = 2, words: MieWords = "apart"
) -> float:
    """The mean of `mie` over the scales, in bits."""
    return float(_mie(x, scales, m, R, words).mean())


def _mse(x: ArrayLike, scales: int, m: int, r: float) -> Floats:
    scales, m, r = check_mse(scales, m, r)
    series = Series.of(x)
    curve = sample_entropy.mse_curve(series, scales, m, r).values
    if math.isnan(curve.sum()):
        _warn_undefined("MSE", sample_entropy.why_undefined(curve, len(series.levels), m))
    return curve


def _beta(mse_curve: Floats) -> Floats:
    check_pmse(len(mse_curve))
    return power_law.beta_curve(mse_curve)


def _mie(x: ArrayLike, scales: int, m: int, R: int, words: MieWords) -> Floats:
    scales, m, R = check_mie(scales, m, R, words)
    series = Series.of(x)
    curve = increment_entropy.mie_curve(series, scales, m, R, words)
    if math.isnan(curve.sum()):
        _warn_undefined("MIE", increment_entropy.why_undefined(curve, len(series.levels)))
    return curve


def _warn_undefined(measure: str, reason: str) -> None:
    warnings.warn(f"{measure} is undefined: {reason}", UndefinedWarning, stacklevel=4)
