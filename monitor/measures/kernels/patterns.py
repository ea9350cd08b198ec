"""Turns values into patterns, each a whole number, and finds how often each pattern occurs.

The coarse series of one scale are handled together, interleaved: value i belongs to series
i mod `phases`, so neighbours within a series lie `phases` apart and every loop runs straight.
"""

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.kernel import kernel
from monitor.measures.kernels.ranks import dense_ranks, sorting_order

MAX_COUNTING_TABLE = 2**16
LOW_BITS = 31


@kernel
def exact_mean(values: Ints) -> tuple[int, int]:
    """The quotient and remainder of the sum over the count. The sum itself may not fit an int64."""
    high = low = 0
    for i in range(len(values)):
        high += values[i] >> LOW_BITS
        low += values[i] & (2**LOW_BITS - 1)
    high_quotient, carry = divmod(high, len(values))
    low_quotient, remainder = divmod((carry << LOW_BITS) + low, len(values))
    return (high_quotient << LOW_BITS) + low_quotient, remainder


@kernel
def classify(values: Ints, edges: Ints) -> Ints:
    """For each value, how many of the `edges` it reaches."""
    classes = np.zeros(len(values), np.int64)
    for edge in edges:
        for i in range(len(values)):
            classes[i] += values[i] >= edge
    return classes


@kernel
def spell(symbols: Ints, alphabet: int, length: int, lag: int) -> Ints:
    """Each run of `length` symbols, `lag` apart, read as a number in base `alphabet`."""
    words = np.zeros(max(len(symbols) - (length - 1) * lag, 0), np.int64)
    for position in range(length):
        letters = symbols[position * lag :]
        for i in range(len(words)):
            words[i] = words[i] * alphabet + letters[i]
    return words


@kernel
def ordinal_patterns(values: Ints, m: int, lag: int, tie_slack: int) -> Ints:
    """The order of each run of m values, `lag` apart, as a number below m! (its Lehmer code).

    Of two equal values, the earlier counts as the smaller.
    """
    patterns = np.zeros(max(len(values) - (m - 1) * lag, 0), np.int64)
    weight = 1
    for first in range(m - 2, -1, -1):
        earlier = values[first * lag :]
        for second in range(first + 1, m):
            later = values[second * lag :]
            for i in range(len(patterns)):
                patterns[i] += weight if earlier[i] - later[i] > tie_slack else 0
        weight *= m - first
    return patterns


@kernel
def mean_frequencies(patterns: Ints, kinds: int, phases: int) -> Floats:
    """Each occurring pattern's relative frequency, averaged over the interleaved series.

    Patterns are from 0 to `kinds` - 1, and every series must have at least one.
    """
    if kinds > MAX_COUNTING_TABLE:
        ranks, distinct = dense_ranks(patterns, sorting_order(patterns))
        patterns, kinds = ranks.astype(np.int64), len(distinct)
    # The first few series may have one pattern more than the rest, so each kind is counted twice.
    length, longer_series = divmod(len(patterns), phases)
    counts = np.zeros((2, kinds), np.int64)
    for phase in range(phases):
        tally, own = counts[int(phase < longer_series)], patterns[phase::phases]
        for i in range(len(own)):
            tally[np.uint64(own[i])] += 1
    frequencies = np.empty(kinds)
    occurring = 0
    for kind in range(kinds):
        if counts[0, kind] or counts[1, kind]:
            total = counts[0, kind] / length + counts[1, kind] / (length + 1)
            frequencies[occurring] = total / phases
            occurring += 1
    return frequencies[:occurring]
