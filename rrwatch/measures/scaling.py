"""The measures of Gao et al. 2015, who vary the tolerance as well as the block size."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import Floats
from monitor.errors import InputError, UndefinedWarning
from monitor.measures.parameters import positive_number
from monitor.measures.scaling import analysed
from monitor.measures.series import Series
from monitor.measures.table import MEASURES
from rrwatch.measures.computing import number

HALF_OCTAVES_TO_THE_SD = 2 ** np.linspace(-4, 0, 9)


class EntropySurface(NamedTuple):
    entropy: Floats
    """K2 in nats, with a row for each tolerance and a column for each block size from 1."""
    r: Floats
    """Each row's tolerance, as a share of the SD."""
    tolerance: Floats
    """The same, in the series' unit."""


def entropy_surface(
    x: ArrayLike,
    scales: int = 20,
    m: int = 2,
    r: ArrayLike | None = None,
    *,
    tolerance: ArrayLike | None = None,
    increments: bool = False,
) -> EntropySurface:
    """K2, in nats, by tolerance and block size (Gao et al. 2015, equations 6 to 8).

    Each row is the `mse` of `x`, or of its `increments`, at one tolerance. List the tolerances in
    `r`, as shares of the SD of what is analysed, or in `tolerance`, in the unit of `x`. The default
    is 9 values of `r` from 1/16 to 1. As in the paper's own use, K2 is sample entropy at a finite
    `m`, without equation 6's division by m L dt.
    """
    if r is not None and tolerance is not None:
        raise InputError("give r, shares of the SD, or tolerance, in the series' unit; not both")
    name, given = ("r", r) if tolerance is None else ("tolerance", tolerance)
    axis = np.atleast_1d(np.asarray(HALF_OCTAVES_TO_THE_SD if given is None else given, object))
    if not len(axis):
        raise InputError(f"{name} must list at least one value")
    values = np.array([positive_number(name, value) for value in axis])
    series, k2 = Series.of(x), MEASURES["entropy_surface"]
    shared = {"scales": scales, "m": m, "increments": increments}
    rows = [k2.compute(series, **shared, **{name: value}) for value in values]
    reasons = [
        f"with {name} = {value:g}, {row.why_undefined}"
        for value, row in zip(values, rows, strict=True)
        if row.why_undefined
    ]
    if reasons:
        warnings.warn(f"K2 is undefined: {'; '.join(reasons)}", UndefinedWarning, stacklevel=2)

    sd = analysed(series, increments).sd * series.level_size
    with np.errstate(divide="ignore", over="ignore"):  # a constant series has no SD to share
        axes = (values, values * sd) if name == "r" else (values / sd, values)
    return EntropySurface(np.array([row.values for row in rows]), *axes)


def hurst(
    x: ArrayLike,
    scales: int = 20,
    m: int = 2,
    r: float = 0.15,
    *,
    tolerance: float | None = None,
    increments: bool = False,
) -> float:
    """The Hurst exponent H, a pure number, from K2 ~ (H - 1) ln(block size) (Gao, equation 23).

    The paper names no fit: here H is 1 plus the least-squares slope of `mse` over all the scales.
    The law is for noises, so give `increments=True` for a random walk. It holds for a tolerance
    well below the SD of the block means, so a small H comes out too high unless `r` is lowered.
    """
    return number("hurst", x, scales=scales, m=m, r=r, tolerance=tolerance, increments=increments)


def smallest_scale(
    x: ArrayLike, m: int = 2, *, pairs: int = 100, increments: bool = False, relative: bool = False
) -> float:
    """The smallest resolvable scale, epsilon* (Gao et al. 2015, section 3.2), in the unit of `x`.

    The paper marks it on a figure and gives no procedure. Here it is the least tolerance at which
    `pairs` pairs of unequal templates match over `m` + 1 values. Below it, K2 rests on ties or on
    a handful of matches. For a long record of beat intervals it is one sample of the recorder.

    `relative=True` gives it as a share of the SD. The paper takes the `increments` of intervals.
    """
    return number("smallest_scale", x, m=m, pairs=pairs, increments=increments, relative=relative)


def fit_error(
    x: ArrayLike,
    m: int = 2,
    *,
    r_min: float = 0.1,
    r_max: float = 1.0,
    points: int = 16,
    increments: bool = False,
) -> float:
    """How far K2 is from a line in ln(tolerance), in nats (Gao et al. 2015, section 3.2).

    The paper gives neither a range nor a norm. Here it is the root mean square residual of a
    least-squares line through `sampen` at `points` values of r, evenly spaced in ln r from `r_min`
    to `r_max`. The paper takes the `increments` of intervals.
    """
    span = {"r_min": r_min, "r_max": r_max, "points": points}
    return number("fit_error", x, m=m, increments=increments, **span)
