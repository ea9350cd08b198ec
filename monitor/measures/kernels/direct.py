"""Counts matches in a short series by comparing every pair, 64 at a time. It is for m = 2.

Row i says which values of a block lie near value i. Template i matches template j where rows i,
i + 1 and i + 2 have bits j, j + 1 and j + 2 set, so each row is made once and used three times.
"""

import numpy as np

from monitor.arrays import Ints
from monitor.kernel import kernel
from monitor.measures.kernels.bits import LANES, lanes_within, popcount

TEMPLATES_PER_BLOCK = LANES - 2


@kernel
def count_directly(
    values: Ints, lowest: int, span: int, tolerance: int, lane: type[np.unsignedinteger]
) -> tuple[int, int, int]:
    """As `count_matches`. `lane` must hold twice the span, and the narrower it is, the quicker."""
    tolerance = min(tolerance, span)
    keys = np.zeros(len(values) + LANES, lane)
    for i in range(len(values)):
        keys[i] = values[i] - lowest

    one, template_count = np.uint64(1), len(values) - 2
    short = long = 0
    for begin in range(0, template_count, TEMPLATES_PER_BLOCK):
        columns = min(TEMPLATES_PER_BLOCK, template_count - begin)
        later = (one << np.uint64(columns)) - one  # those in the block that follow template i
        first = lanes_within(keys, begin, np.int64(keys[0]) - tolerance, 2 * tolerance)
        second = lanes_within(keys, begin, np.int64(keys[1]) - tolerance, 2 * tolerance)
        for i in range(begin + columns):
            low = np.int64(keys[np.uint64(i + 2)]) - tolerance
            third = lanes_within(keys, begin, low, 2 * tolerance)
            if i >= begin:
                later &= later - one
            matching = first & (second >> one) & later
            short += popcount(matching)
            long += popcount(matching & (third >> np.uint64(2)))
            first, second = second, third
    return short, long, _only_ties(values, tolerance)


@kernel
def _only_ties(values: Ints, tolerance: int) -> int:
    for i in range(len(values) if tolerance else 0):
        for j in range(i):
            if 0 < abs(values[i] - values[j]) <= tolerance:
                return 0
    return 1
