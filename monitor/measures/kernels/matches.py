"""Counts matching templates exactly, 512 pairs at a time.

1. Sort the templates by their first value. Those that match template p there, and come after it,
   are then one run, from p + 1 to `reach[p]`. Pairs outside the runs are never looked at.
2. Take the sorted templates in blocks of 512, a bit each. For every later position in a template,
   build a table whose row k holds the templates with a value of rank below k at that position.
   The templates within tolerance of any value are then the difference of two rows.
3. Intersect the run with one such set per position. The bits left after m positions are the matches
   of length m, and those left after one more are the matches of length m + 1.
"""

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Ints
from monitor.kernel import kernel
from monitor.measures.kernels.bits import (
    WIDTH,
    WORDS,
    both,
    empty,
    load,
    store,
    tally,
    toggle,
    total,
)
from monitor.measures.kernels.levels import block_sums, running_totals
from monitor.measures.kernels.ranks import Indices, dense_ranks, ranks_within, sorting_order

Table = NDArray[np.uint64]

# Row k has its first k bits set.
FIRST_BITS = np.packbits(np.tri(WIDTH + 1, WIDTH, -1, bool), bitorder="little").view("<u8")
# A distance that equals the tolerance in exact arithmetic must match, however the SD was rounded.
ROUND_UP = 1 + 1e-13


@kernel
def count_matches_by_scale(levels: Ints, scales: int, m: int, tolerance: float) -> Ints:
    """One row of `count_matches` for each scale from 1, with `tolerance` in levels."""
    counts = np.zeros((scales, 3), np.int64)
    totals = running_totals(levels)
    for scale in range(1, scales + 1):
        sum_tolerance = int(min(tolerance * scale * ROUND_UP, 2.0**62))
        row = counts[scale - 1]
        row[0], row[1], row[2] = count_matches(block_sums(totals, scale), m, sum_tolerance)
    return counts


@kernel
def count_matches(values: Ints, m: int, tolerance: int) -> tuple[int, int, int]:
    """Pairs that match over m values, and over m + 1; and 1 if none but equal values can match."""
    template_count = len(values) - m
    if template_count < 2:
        return 0, 0, 0
    order = sorting_order(values)
    ranks, distinct = dense_ranks(values, order)
    low, high = ranks_within(distinct, tolerance)
    starts, reach = _sorted_templates(order, ranks, high, template_count)

    rows = len(distinct) + 1
    tables = _aligned_table(m * rows)
    short_matches, long_matches = empty(), empty()
    first = 0
    for begin in range(0, template_count, WIDTH):
        end = min(begin + WIDTH, template_count)
        for position in range(m):
            table = tables[position * rows * WORDS : (position + 1) * rows * WORDS]
            _fill_table(table, ranks[position + 1 :], starts[begin:end])
        while reach[first] <= begin:
            first += 1
        for p in range(np.uint64(first), np.uint64(end)):
            run_end = load(FIRST_BITS, min(np.int64(reach[p]) - begin, WIDTH))
            matches = toggle(run_end, load(FIRST_BITS, max(np.int64(p) + 1 - begin, 0)))
            shorter = matches
            for position in range(m):
                rank = ranks[np.uint64(starts[p] + position + 1)]
                above = load(tables, position * rows + high[rank])
                near = toggle(above, load(tables, position * rows + low[rank]))
                shorter, matches = matches, both(matches, near)
            short_matches = tally(short_matches, shorter)
            long_matches = tally(long_matches, matches)
    return total(short_matches), total(long_matches), _only_ties(low)


@kernel
def _sorted_templates(
    order: Indices, ranks: Indices, high: Indices, template_count: int
) -> tuple[Indices, Indices]:
    """Where each template starts, in order of first value, and where its run of matches ends."""
    starts = np.empty(len(order), np.uint32)
    count_through_rank = np.empty(len(high), np.uint32)
    count = np.uint64(0)
    for i in range(len(order)):
        starts[count] = order[i]
        count += np.uint64(order[i] < template_count)
        count_through_rank[ranks[order[i]]] = count
    reach = np.empty(template_count, np.uint32)
    for p in range(template_count):
        reach[p] = count_through_rank[np.uint64(high[ranks[starts[p]]] - 1)]
    return starts, reach


@kernel
def _aligned_table(rows: int) -> Table:
    """Rows that each fill one cache line, rather than straddle two."""
    words = np.empty((rows + 1) * WORDS, np.uint64)
    return words[-np.int64(words.ctypes.data // 8) % WORDS :]


@kernel
def _fill_table(table: Table, ranks: Indices, starts: Indices) -> None:
    rows = len(table) // WORDS
    for row in range(rows):
        store(table, row, empty())
    for bit in range(len(starts)):
        word = np.uint64((ranks[starts[bit]] + 1) * WORDS + (bit >> 6))
        table[word] |= np.uint64(1) << np.uint64(bit & 63)
    below = empty()
    for row in range(rows):
        below = toggle(below, load(table, row))
        store(table, row, below)


@kernel
def _only_ties(low: Indices) -> int:
    for rank in range(len(low)):
        if low[rank] != rank:
            return 0
    return 1
