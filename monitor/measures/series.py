"""A series made ready for the measures: checked, and put on a grid of whole numbers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.arrays import Floats, Ints
from monitor.errors import InputError
from monitor.measures.kernels.levels import sample_sd, to_levels

EPSILON = float(np.finfo(np.float64).eps)
LARGEST_VALUE = 1e300


class Series(NamedTuple):
    levels: Ints
    """The values, in grid steps above the smallest."""
    level_size: float
    """One grid step, in the values' own unit."""
    tie_slack: int
    """Levels this close differ by rounding alone. It is 0 for quantised data."""
    sd: float
    """The standard deviation (N - 1), in levels."""

    @classmethod
    def of(cls, x: ArrayLike) -> "Series":
        """From anything that a user may pass as a series."""
        numbers = as_numbers(x)
        if not len(numbers):
            raise InputError("the series is empty")
        epsilon = np.finfo(np.float32).eps if numbers.dtype == np.float32 else EPSILON
        return cls.of_finite(as_finite(numbers), float(epsilon))

    @classmethod
    def of_finite(cls, values: Floats, epsilon: float = EPSILON) -> "Series":
        """From a contiguous array that is known to be finite and not empty."""
        levels, level_size, tie_slack = to_levels(values, epsilon)
        return cls(levels, level_size, tie_slack, sample_sd(levels))


def as_numbers(x: ArrayLike) -> NDArray[np.number]:
    """`x` as a one-dimensional array of real numbers, of whatever precision it has."""
    if isinstance(x, np.ma.MaskedArray):
        x = np.ma.filled(x.astype(np.float64), np.nan)
    try:
        numbers = np.asarray(x)
        if numbers.dtype.kind == "O":
            numbers = numbers.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the series must be a flat list of numbers: {error}") from None
    if numbers.dtype.kind not in "fiub":
        raise InputError(f"the series must hold real numbers, not {numbers.dtype.name}")
    if numbers.ndim != 1:
        raise InputError(f"the series must be one-dimensional, but has shape {numbers.shape}")
    return numbers


def as_finite(numbers: NDArray[np.number]) -> Floats:
    """A fresh float64 copy, so that kernels meet one array type and compile once."""
    values = np.array(numbers, np.float64, order="C")
    usable = np.abs(values) <= LARGEST_VALUE
    if not usable.all():
        index = int(np.argmin(usable))
        raise InputError(
            f"the series holds {values[index]} at index {index}; "
            "remove or replace values that are NaN or infinite"
        )
    return values
