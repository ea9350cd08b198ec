"""Power-law exponent modulated multiscale entropy, pMSE (Han et al. 2020)."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from monitor.arrays import Floats
from monitor.measures.parameters import PMSE_DEGREE


def beta_curve(mse: Floats, degree: int = PMSE_DEGREE) -> Floats:
    """Equation 4: beta = 2 slope + 1. The fit needs every scale, so one NaN makes all NaN."""
    beta: Floats = 2 * (_slope_matrix(len(mse), degree) * mse).sum(axis=1) + 1
    return beta


def pmse_curve(mse: Floats, beta: Floats) -> Floats:
    """Equation 5: pMSE = MSE |beta| / 2, with the measured MSE and not the fitted one."""
    return mse * np.abs(beta) / 2


@cache
def _slope_matrix(scales: int, degree: int) -> Floats:
    """Maps an MSE curve to the slopes of its least-squares polynomial in ln(scale).

    Fitting and differentiating are both linear, so they are done once for all windows.
    """
    half_width = np.log(scales) / 2
    position = np.log(np.arange(1, scales + 1)) / half_width - 1
    fit = np.linalg.pinv(legendre.legvander(position, degree))
    slopes: Floats = legendre.legvander(position, degree - 1) @ legendre.legder(fit) / half_width
    return slopes
