"""Sorting and ranking of whole numbers in linear time.

Indices are unsigned throughout, which spares numba its check for negative ones.
"""

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Ints
from monitor.kernel import kernel

Indices = NDArray[np.uint32]

MAX_MOVES_PER_VALUE = 8


@kernel
def bounds(values: Ints) -> tuple[int, int]:
    lowest = highest = values[0]
    for i in range(len(values)):
        lowest = min(lowest, values[i])
        highest = max(highest, values[i])
    return lowest, highest


@kernel
def sorting_order(values: Ints) -> Indices:
    """The indices that sort `values`.

    One counting pass on the leading bits sorts beat data outright, and leaves real values so nearly
    in order that insertion finishes them. Values that crowd together get a full radix sort.
    """
    lowest, highest = bounds(values)
    span = highest - lowest
    digit_bits = _bit_length(len(values)) + 2
    shift = max(_bit_length(span) - digit_bits, 0)

    order = _sorted_by_digit(values, None, lowest, span, shift, digit_bits)
    if shift and not _sort_by_insertion(values, order):
        for shift in range(0, _bit_length(span), digit_bits):
            order = _sorted_by_digit(values, order, lowest, span, shift, digit_bits)
    return order


@kernel
def _bit_length(number: int) -> int:
    bits = 0
    while number >> bits:
        bits += 1
    return bits


@kernel
def _sorted_by_digit(
    values: Ints, order: Indices | None, lowest: int, span: int, shift: int, digit_bits: int
) -> Indices:
    mask = (1 << digit_bits) - 1
    slots = np.zeros(min(mask, span >> shift) + 1, np.uint32)
    for i in range(len(values)):
        slots[np.uint64((values[i] - lowest) >> shift & mask)] += 1
    filled = 0
    for digit in range(len(slots)):
        filled, slots[digit] = filled + slots[digit], filled
    new_order = np.empty(len(values), np.uint32)
    for i in range(len(values)):
        index = np.uint32(i) if order is None else order[i]
        slot = np.uint64((values[index] - lowest) >> shift & mask)
        new_order[slots[slot]] = index
        slots[slot] += 1
    return new_order


@kernel
def _sort_by_insertion(values: Ints, order: Indices) -> bool:
    """False if it gave up."""
    moves_left = MAX_MOVES_PER_VALUE * len(values)
    for i in range(1, len(order)):
        index, place = order[i], i
        while place and values[order[np.uint64(place - 1)]] > values[index]:
            order[np.uint64(place)] = order[np.uint64(place - 1)]
            place -= 1
        order[np.uint64(place)] = index
        moves_left -= i - place
        if moves_left < 0:
            return False
    return True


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
