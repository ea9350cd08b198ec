"""Counts matches in linear time, where the tolerance is a few levels. It is for m = 2.

Such is a Holter record at its first scales, which hold most of the work. A sweep goes up the
templates' first values. A histogram over second and third values holds the templates whose first is
within tolerance of the sweep, so a template's matches are the sum of a small square of it. One
vector covers a row of that square.
"""

import numpy as np

from monitor.arrays import Ints
from monitor.kernel import kernel
from monitor.measures.kernels.bits import FIRST_BITS, WORDS, both, empty, fold, load, plus, total
from monitor.measures.kernels.runs import only_ties

COUNTS_PER_VECTOR = 8
MAX_TOLERANCE = (COUNTS_PER_VECTOR - 1) // 2


@kernel
def count_by_histogram(
    values: Ints, lowest: int, span: int, tolerance: int
) -> tuple[int, int, int]:
    """As `count_matches`, for a tolerance up to `MAX_TOLERANCE`. It takes span^2 cells."""
    template_count, levels, width = len(values) - 2, span + 1, span + 1 + 2 * tolerance
    level_counts = np.zeros(levels, np.int64)
    for i in range(template_count):
        level_counts[np.uint64(values[i] - lowest)] += 1
    # The templates below each level; until they are all placed, it is shifted up by one.
    below = np.zeros(levels + 2, np.int64)
    for level in range(levels):
        below[level + 2] = below[level + 1] + level_counts[level]
    # In order of first value: each template's second value, and the corner of its square.
    seconds, corners = np.empty(template_count, np.uint32), np.empty(template_count, np.uint32)
    for i in range(template_count):
        slot = np.uint64(values[i] - lowest + 1)
        place, second = np.uint64(below[slot]), values[i + 1] - lowest
        seconds[place], corners[place] = second, second * width + values[i + 2] - lowest
        below[slot] += 1

    by_second = np.zeros(width + COUNTS_PER_VECTOR, np.uint32)
    by_both = np.zeros(width * width + COUNTS_PER_VECTOR, np.uint32)
    centre = tolerance * width + tolerance
    in_square = load(FIRST_BITS, 32 * (2 * tolerance + 1) * WORDS)
    short, long = empty(), empty()
    for level in range(-tolerance, levels):
        # One level comes within tolerance, and one goes out of it.
        for changing, change in ((level + tolerance, 1), (level - tolerance - 1, -1)):
            if 0 <= changing < levels:
                for p in range(np.uint64(below[changing]), np.uint64(below[changing + 1])):
                    by_second[np.uint64(seconds[p] + tolerance)] += change
                    by_both[np.uint64(corners[p] + centre)] += change
        for p in range(np.uint64(below[max(level, 0)]), np.uint64(below[max(level + 1, 0)])):
            columns = load(by_both, corners[p])
            for row in range(1, 2 * tolerance + 1):
                columns = plus(columns, load(by_both, corners[p] + row * width))
            short = plus(short, fold(both(load(by_second, seconds[p]), in_square)))
            long = plus(long, fold(both(columns, in_square)))
    level_counts[values[-2] - lowest] = level_counts[values[-1] - lowest] = 1
    # Each template has met itself, and each pair has met twice.
    return (
        (total(short) - template_count) // 2,
        (total(long) - template_count) // 2,
        only_ties(level_counts, tolerance),
    )
