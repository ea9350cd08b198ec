"""Counts matches by comparing each template with its run, 64 templates at a time. It is for m = 2.

Once templates are sorted by their first value, those that match template p there, and come after
it, are one run. Where runs are short, comparing is cheaper than building the tables of `blocks`.
"""

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Ints
from monitor.kernel import kernel
from monitor.measures.kernels.bits import LANES, lanes_within, popcount
from monitor.measures.kernels.ranks import Indices

Keys = NDArray[np.uint16]
Range = tuple[int | np.int64, int | np.int64]
"""The least key that matches, and how far above it the greatest lies."""


@kernel
def count_runs_of_levels(
    values: Ints, lowest: int, span: int, tolerance: int
) -> tuple[int, int, int]:
    """As `count_matches`, for values whose span is below 2^15."""
    template_count, tolerance = len(values) - 2, min(tolerance, span)
    level_counts = np.zeros(span + 1, np.int64)
    for i in range(template_count):
        level_counts[np.uint64(values[i] - lowest)] += 1
    # Each level's next free place, which ends up as the end of its templates.
    places, filled = np.empty(span + 1, np.uint32), 0
    for level in range(span + 1):
        places[level] = filled
        filled += level_counts[level]
    keys = np.empty((3, template_count + LANES), np.uint16)
    firsts, seconds, thirds = keys[0], keys[1], keys[2]
    for i in range(template_count):
        first = np.uint64(values[i] - lowest)
        p = places[first]
        firsts[p], seconds[p], thirds[p] = first, values[i + 1] - lowest, values[i + 2] - lowest
        places[first] = p + 1

    short_matches = long_matches = 0
    for p in range(template_count):
        end = np.int64(places[np.uint64(min(firsts[p] + tolerance, span))])
        second = seconds[p] - tolerance, 2 * tolerance
        third = thirds[p] - tolerance, 2 * tolerance
        short, long = _matches_in_run(seconds, thirds, p + 1, end, second, third)
        short_matches += short
        long_matches += long
    level_counts[values[-2] - lowest] = level_counts[values[-1] - lowest] = 1
    return short_matches, long_matches, only_ties(level_counts, tolerance)


@kernel
def count_runs_of_ranks(
    ranks: Indices, low: Indices, high: Indices, starts: Indices, reach: Indices
) -> tuple[int, int]:
    """For any values that have fewer than 2^16 ranks."""
    keys = np.empty((2, len(reach) + LANES), np.uint16)
    seconds, thirds = keys[0], keys[1]
    for p in range(len(reach)):
        seconds[p], thirds[p] = ranks[np.uint64(starts[p] + 1)], ranks[np.uint64(starts[p] + 2)]
    short_matches = long_matches = 0
    for p in range(len(reach)):
        second = np.int64(low[seconds[p]]), np.int64(high[seconds[p]] - low[seconds[p]]) - 1
        third = np.int64(low[thirds[p]]), np.int64(high[thirds[p]] - low[thirds[p]]) - 1
        short, long = _matches_in_run(seconds, thirds, p + 1, np.int64(reach[p]), second, third)
        short_matches += short
        long_matches += long
    return short_matches, long_matches


@kernel
def _matches_in_run(
    seconds: Keys, thirds: Keys, begin: int, end: np.int64, second: Range, third: Range
) -> tuple[int, int]:
    short = long = 0
    while begin + LANES <= end:
        matching = lanes_within(seconds, begin, *second)
        short += popcount(matching)
        long += popcount(matching & lanes_within(thirds, begin, *third))
        begin += LANES
    rest = (np.uint64(1) << np.uint64(end - begin)) - np.uint64(1)
    matching = lanes_within(seconds, begin, *second) & rest
    return short + popcount(matching), long + popcount(
        matching & lanes_within(thirds, begin, *third)
    )


@kernel
def only_ties(level_counts: Ints, tolerance: int) -> int:
    """1 if no two of the levels that occur lie within `tolerance` of each other."""
    previous = -tolerance - 1
    for level in range(len(level_counts) if tolerance else 0):
        if level_counts[level]:
            if level - previous <= tolerance:
                return 0
            previous = level
    return 1
