"""The measures of Han et al. 2020, which weigh entropy by the power-law exponent."""

from numpy.typing import ArrayLike

from monitor.arrays import Floats
from monitor.measures.parameters import (
    PmseBase,
    finite_number,
)
from monitor.measures.power_law import analytical_curve
from monitor.measures.table import MEASURES
from rrwatch.measures.computing import curve, number


def beta(
    x: ArrayLike,
    scales: int = 20,
    m: int = 2,
    r: float = 0.15,
    *,
    tolerance: float | None = None,
    degree: int = 4,
    base: PmseBase = "mse",
) -> Floats:
    """The local power-law exponent at each scale, a pure number: 2 slope + 1 (equation 4).

    slope is that of a polynomial of `degree` fitted to `mse` against ln(scale), so the fit needs
    every scale. beta is near 0 for white noise and near 1 for 1/f noise.
    `base="rcmse"` fits `rcmse` instead, which the paper does not do.
    """
    return curve("beta", x, scales=scales, m=m, r=r, tolerance=tolerance, degree=degree, base=base)


def pmse(
    x: ArrayLike,
    scales: int = 20,
    m: int = 2,
    r: float = 0.15,
    *,
    tolerance: float | None = None,
    degree: int = 4,
    base: PmseBase = "mse",
) -> Floats:
    """Power-law exponent modulated MSE, in nats: MSE |beta| / 2 (Han et al. 2020, equation 5).

    MSE is the measured curve, not the fitted one. The parameters are those of `beta`.
    """
    return curve("pmse", x, scales=scales, m=m, r=r, tolerance=tolerance, degree=degree, base=base)


def apmse(
    x: ArrayLike,
    scales: int = 20,
    m: int = 2,
    r: float = 0.15,
    *,
    tolerance: float | None = None,
    degree: int = 4,
    base: PmseBase = "mse",
) -> float:
    """The mean of `pmse` over the scales, in nats (Han et al. 2020, equation 6)."""
    return number(
        "apmse", x, scales=scales, m=m, r=r, tolerance=tolerance, degree=degree, base=base
    )


def pse(
    x: ArrayLike,
    beta: float | None = None,
    m: int = 2,
    r: float = 0.15,
    *,
    tolerance: float | None = None,
    scales: int = 20,
    degree: int = 4,
    base: PmseBase = "mse",
) -> float:
    """Power-law exponent modulated SampEn, in nats: SampEn |beta| / 2 (Han 2020, equation 1).

    The paper defines it for a known `beta`. Without one, the mean of the local exponents stands in
    (section III-A); `scales`, `degree` and `base` serve that estimate alone.
    """
    fit = {"scales": scales, "degree": degree, "base": base}
    return number("pse", x, beta=beta, m=m, r=r, tolerance=tolerance, **fit)


def analytical_mse(beta: float, scales: int = 20, r: float = 0.15) -> Floats:
    """The MSE expected of Gaussian 1/f^beta noise, in nats (Han et al. 2020, equation 2).

    E(s) = -ln(r (2 - beta) / (2 sqrt(pi (1 - beta)))) + (beta - 1) / 2 ln(s), for 0 <= `beta` < 1.
    It holds to first order in `r`, so it falls below the measured curve at large scales.
    """
    MEASURES["analytical_mse"].checked(beta=finite_number("beta", beta), scales=scales, r=r)
    return analytical_curve(float(beta), int(scales), float(r))
