"""Turns a series into whole numbers, so that sums and comparisons are exact.

Beat intervals lie on a grid: 1/128 s, say, or 1 ms. Counted in steps of that grid, a record is the
same list of integers in seconds, milliseconds or samples. A series with no such grid is put on one
as fine as its floating point, and carries the rounding error within which two values are a tie.
"""

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Floats, Ints
from monitor.kernel import kernel, summing_kernel

FINEST_GRID = 2**50  # leaves room in an int64 for the sum of 4,096 values
COARSE_GRID_LIMIT = 2**17
# Intervals taken from a day's beat times are off by 1e-11 s; this share of the range covers that.
GRID_TOLERANCE = 1e-9


@kernel
def to_levels(values: Floats, epsilon: float) -> tuple[Ints, float, int]:
    """The values in grid steps above their minimum, the size of a step, and the tie slack in steps.

    `epsilon` is the relative precision with which the values were stored.
    """
    lowest, highest = _extremes(values)
    span = highest - lowest
    levels = np.zeros(len(values), np.int64)
    if span == 0:
        return levels, 1.0, 0
    rounding = 2 * epsilon * max(abs(lowest), abs(highest)) / span
    tolerance = max(rounding, GRID_TOLERANCE)
    steps = 1
    while steps <= COARSE_GRID_LIMIT and steps * tolerance < 0.01:
        misfit = _first_misfit(values, lowest, span, steps, tolerance * steps)
        if misfit < 0:
            _round_into(levels, values, lowest, span, steps)
            return levels, span / steps, 0
        steps *= _denominator((values[misfit] - lowest) / span * steps, tolerance * steps)
    _round_into(levels, values, lowest, span, FINEST_GRID)
    return levels, span / FINEST_GRID, int(min(rounding, GRID_TOLERANCE) * FINEST_GRID) + 1


@kernel
def _extremes(values: Floats) -> tuple[float, float]:
    lowest = highest = values[0]
    for i in range(len(values)):
        lowest = min(lowest, values[i])
        highest = max(highest, values[i])
    return lowest, highest


@kernel
def _first_misfit(values: Floats, lowest: float, span: float, steps: int, slack: float) -> int:
    for i in range(len(values)):
        position = (values[i] - lowest) / span * steps
        if abs(position - np.rint(position)) > slack:
            return i
    return -1


@kernel
def _denominator(position: float, slack: float) -> int:
    """The least whole number, above 1, whose product with `position` is whole (Euclid's method)."""
    previous, denominator = 0, 1
    rest = position - np.floor(position)
    while denominator <= COARSE_GRID_LIMIT and rest > 0:
        whole = np.floor(1 / rest)
        previous, denominator = denominator, int(whole) * denominator + previous
        product = position * denominator
        if abs(product - np.rint(product)) <= slack * denominator:
            break
        rest = 1 / rest - whole
    return max(denominator, 2)


@kernel
def _round_into(levels: Ints, values: Floats, lowest: float, span: float, steps: int) -> None:
    for i in range(len(values)):
        levels[i] = np.int64(np.rint((values[i] - lowest) / span * steps))


@summing_kernel
def sample_sd(levels: Ints) -> float:
    """The standard deviation, with N - 1."""
    count = len(levels)
    if count < 2:
        return 0.0
    total = 0.0
    for i in range(count):
        total += levels[i]
    mean = total / count
    squares = 0.0
    for i in range(count):
        squares += (levels[i] - mean) ** 2
    return float(np.sqrt(squares / (count - 1)))


@kernel
def running_totals(levels: Ints) -> NDArray[np.uint64]:
    """Totals of the first 0, 1, ... N levels. They may wrap round; their differences stay right."""
    totals = np.empty(len(levels) + 1, np.uint64)
    total = totals[0] = np.uint64(0)
    for i in range(len(levels)):
        total += np.uint64(levels[i])
        totals[i + 1] = total
    return totals


@kernel
def block_sums(totals: NDArray[np.uint64], scale: int) -> Ints:
    """The coarse-grained series times `scale`: sums of whole blocks, from the first value on."""
    ends = totals[::scale]
    sums = np.empty(len(ends) - 1, np.int64)
    for i in range(len(sums)):
        sums[i] = np.int64(ends[i + 1] - ends[i])
    return sums
