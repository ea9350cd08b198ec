"""A series made ready for the measures: checked, and put on a grid of whole numbers."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.arrays import Bools, Floats, Ints
from monitor.errors import InputError
from monitor.measures.kernels.levels import (
    GRID_TOLERANCE,
    extremes,
    sample_sd,
    to_levels,
    usual_magnitude,
)

EPSILON = float(np.finfo(np.float64).eps)
SINGLE_EPSILON = float(np.finfo(np.float32).eps)
LARGEST_VALUE = 1e300
# Past this many times a usual value, an outlier leaves the others too few of the finest levels.
FARTHEST_OUTLIER = 1e11


class Series(NamedTuple):
    levels: Ints
    """The values, in grid steps above the smallest."""
    level_size: float
    """One grid step, in the values' own unit."""
    tie_slack: int
    """Levels this close differ by rounding alone. It is 0 for quantised data."""
    sd: float
    """The standard deviation (N - 1), in levels."""
    values: Floats
    """As they were given."""
    size_error: float = GRID_TOLERANCE
    """The share by which rounding in the values may have put `level_size` off."""
    is_nn: Bools | None = None
    """For intervals whose beats are labelled: which lie between two normal ones."""

    @classmethod
    def of(cls, x: ArrayLike) -> "Series":
        """From anything that a user may pass as a series."""
        numbers = as_numbers(x)
        if not len(numbers):
            raise InputError("the series is empty")
        values = np.array(numbers, np.float64, order="C")  # so that kernels meet one array type
        lowest, highest = extremes(values)
        if not -LARGEST_VALUE <= lowest <= highest <= LARGEST_VALUE:
            as_finite(numbers)  # which names the value
        epsilon = SINGLE_EPSILON if numbers.dtype == np.float32 else EPSILON
        rounding = 2 * epsilon * max(-lowest, highest) / (highest - lowest or math.inf)
        levels, level_size, tie_slack = to_levels(values, epsilon)
        if highest - lowest > FARTHEST_OUTLIER * usual_magnitude(values):
            _refuse_if_swamped(values, levels // (2 * tie_slack + 1))
        size_error = max(rounding, GRID_TOLERANCE)
        return cls(levels, level_size, tie_slack, sample_sd(levels), values, size_error)

    @classmethod
    def of_finite(cls, values: Floats, epsilon: float = EPSILON) -> "Series":
        """From a contiguous array that is known to be finite and not empty."""
        levels, level_size, tie_slack = to_levels(values, epsilon)
        return cls(levels, level_size, tie_slack, sample_sd(levels), values)

    def increments(self) -> "Series":
        """The differences between neighbours, on the same grid. It may be empty."""
        steps = np.diff(self.levels)
        steps -= steps.min() if len(steps) else 0
        slack, sd = 2 * self.tie_slack, sample_sd(steps)
        if sd <= slack:  # a ramp, whose increments differ by rounding alone
            steps, sd = np.zeros_like(steps), 0.0
        return self._replace(levels=steps, tie_slack=slack, sd=sd, values=np.diff(self.values))

    def tolerance_in_levels(self, r: float, tolerance: float | None = None) -> float:
        """`tolerance`, in the values' unit, if there is one; otherwise `r` times the SD."""
        if tolerance is None:
            return r * self.sd
        # A distance that equals the tolerance must match, however the two were rounded.
        levels = tolerance / self.level_size
        return levels + self.tie_slack if self.tie_slack else levels * (1 + self.size_error)


def _refuse_if_swamped(values: Floats, levels: Ints) -> None:
    if len(np.unique(levels)) < len(np.unique(values)):
        index = int(np.abs(values).argmax())
        raise InputError(
            f"the series holds {values[index]:g} at index {index}, beside which its other values "
            "cannot be told apart; remove or replace it"
        )


def as_numbers(x: ArrayLike) -> NDArray[np.number]:
    """`x` as a one-dimensional array of real numbers, of whatever precision it has."""
    if type(x) is not np.ndarray and isinstance(x, np.ma.MaskedArray):
        x = np.ma.filled(x.astype(np.float64), np.nan)
    try:
        numbers = np.asarray(x)
        if numbers.dtype.kind == "O":
            numbers = numbers.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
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
            "remove or replace values that are NaN, infinite or too large"
        )
    return values
