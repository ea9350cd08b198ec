"""Sorting and ranking of whole numbers in linear time.

Indices are unsigned throughout, which spares numba its check for negative ones.
"""

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Ints
from monitor.kernel import kernel

Indices = NDArray[np.uint32]

MAX_DIGIT_BITS = 12


@kernel
def sorting_order(values: Ints) -> Indices:
    """The indices that sort `values`: a radix sort, which needs one pass for most beat data."""
    lowest = highest = values[0]
    for i in range(len(values)):
        lowest = min(lowest, values[i])
        highest = max(highest, values[i])
    bits = 1
    while (highest - lowest) >> bits:
        bits += 1
    passes = -(-bits // MAX_DIGIT_BITS)
    digit_bits = -(-bits // passes)
    mask = (1 << digit_bits) - 1

    order = np.empty(len(values), np.uint32)
    for i in range(len(values)):
        order[i] = i
    spare = np.empty_like(order)
    for shift in range(0, bits, digit_bits):
        slots = np.zeros(min(mask, (highest - lowest) >> shift) + 1, np.uint32)
        for i in range(len(values)):
            slots[np.uint64((values[i] - lowest) >> shift & mask)] += 1
        filled = 0
        for digit in range(len(slots)):
            filled, slots[digit] = filled + slots[digit], filled
        for i in range(len(values)):
            slot = np.uint64((values[order[i]] - lowest) >> shift & mask)
            spare[slots[slot]] = order[i]
            slots[slot] += 1
        order, spare = spare, order
    return order


@kernel
def dense_ranks(values: Ints, order: Indices) -> tuple[Indices, Ints]:
    """Each value's place among the distinct values, and those distinct values in order."""
    ranks = np.empty(len(values), np.uint32)
    distinct = np.empty(len(values), np.int64)
    rank, previous = np.uint64(0), values[order[0]]
    for i in range(len(values)):
        value = values[order[i]]
        rank += np.uint64(value != previous)
        distinct[rank] = previous = value
        ranks[order[i]] = rank
    return ranks, distinct[: np.int64(rank) + 1]


@kernel
def ranks_within(distinct: Ints, tolerance: int) -> tuple[Indices, Indices]:
    """For each distinct value, the range of ranks [low, high) within `tolerance` of it."""
    count = np.uint64(len(distinct))
    low, high = np.empty(len(distinct), np.uint32), np.empty(len(distinct), np.uint32)
    below = above = np.uint64(0)
    # Two cursors, of which one advances each turn; written without a branch to mispredict.
    while above < count:
        near = distinct[above] - distinct[below] <= tolerance
        low[above], high[below] = below, above
        above += np.uint64(near)
        below += np.uint64(not near)
    high[below:] = count
    return low, high
