"""Counts matching templates exactly, 256 pairs at a time.

1. Sort the templates by their first value. Those that match template p there, and come after it,
   are then one run, from p + 1 to `reach[p]`. Pairs outside the runs are never looked at.
2. Take the sorted templates in blocks of 256, a bit each. For every later position in a template,
   build a table whose row k holds the templates with a value of rank below k at that position.
   The templates within tolerance of any value are then the difference of two rows.
3. Intersect the run with one such set per position. The bits left after m positions are the matches
   of length m, and those left after one more are the matches of length m + 1.

Real values have as many ranks as there are values, too many for a row each. Their tables have rows
only for the ranks that occur in the block, and a bitmap of those ranks leads to the row.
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
    popcount,
    store,
    tally,
    toggle,
    total,
)
from monitor.measures.kernels.direct import count_directly
from monitor.measures.kernels.levels import block_sums, running_totals
from monitor.measures.kernels.ranks import Indices
from monitor.measures.kernels.templates import index_templates

Table = NDArray[np.uint64]

# Row k has its first k bits set.
FIRST_BITS = np.packbits(np.tri(WIDTH + 1, WIDTH, -1, bool), bitorder="little").view("<u8")
MAX_DIRECT_LENGTH = 450
MAX_RANKS_WITH_OWN_ROWS = 1000
# A distance that equals the tolerance in exact arithmetic must match, however the SD was rounded.
ROUND_UP = 1 + 1e-13


@kernel
def count_matches_by_scale(levels: Ints, scales: int, m: int, tolerance: float) -> Ints:
    """One row of `count_matches` for each scale from 1, with `tolerance` in levels."""
    counts = np.zeros((scales, 3), np.int64)
    totals = running_totals(levels)
    for scale in range(1, scales + 1):
        sum_tolerance = tolerance_of_sums(tolerance, scale)
        row = counts[scale - 1]
        row[0], row[1], row[2] = count_matches(block_sums(totals, scale), m, sum_tolerance)
    return counts


@kernel
def tolerance_of_sums(tolerance: float, scale: int) -> int:
    """Block means lie within `tolerance` exactly when their whole-number sums lie within this."""
    return int(min(tolerance * scale * ROUND_UP, 2.0**62))


@kernel
def count_matches(values: Ints, m: int, tolerance: int) -> tuple[int, int, int]:
    """Pairs that match over m values, and over m + 1; and 1 if none but equal values can match."""
    template_count = len(values) - m
    if template_count < 2:
        return 0, 0, 0
    if m == 2 and len(values) <= MAX_DIRECT_LENGTH:
        counts = count_directly(values, tolerance)
        if counts[0] >= 0:
            return counts
    ranks, low, high, starts, reach = index_templates(values, template_count, tolerance)
    # A call with constants is compiled by itself, with its loops unrolled.
    if m == 2 and len(low) <= MAX_RANKS_WITH_OWN_ROWS:
        matches = _count_in_blocks(ranks, low, high, starts, reach, 2, False)
    else:
        matches = _count_in_blocks(ranks, low, high, starts, reach, m, True)
    return matches[0], matches[1], _only_ties(low)


@kernel
def _count_in_blocks(
    ranks: Indices,
    low: Indices,
    high: Indices,
    starts: Indices,
    reach: Indices,
    m: int,
    sparse: bool,
) -> tuple[int, int]:
    # The m tables lie end to end, as if each position had ranks of its own.
    rank_count = len(low) + 1
    rows = m * WIDTH + 1 if sparse else m * rank_count
    table = _aligned_table(rows)
    bitmap = np.empty((m * rank_count // 64 + 1 if sparse else 0, 2), np.uint64)
    short_matches, long_matches = empty(), empty()
    first = 0
    for begin in range(0, len(reach), WIDTH):
        block = starts[begin : min(begin + WIDTH, len(reach))]
        _fill_table(table, rows, bitmap, ranks, rank_count, block, m, sparse)
        while reach[first] <= begin:
            first += 1
        for p in range(first, begin + len(block)):
            run_end = load(FIRST_BITS, min(np.int64(reach[np.uint64(p)]) - begin, WIDTH))
            matches = shorter = toggle(run_end, load(FIRST_BITS, max(p + 1 - begin, 0)))
            for position in range(m):
                rank = ranks[np.uint64(starts[np.uint64(p)] + position + 1)]
                bottom, top = position * rank_count + low[rank], position * rank_count + high[rank]
                if sparse:
                    bottom, top = _row_of(bitmap, bottom), _row_of(bitmap, top)
                near = toggle(load(table, top), load(table, bottom))
                shorter, matches = matches, both(matches, near)
            short_matches = tally(short_matches, shorter)
            long_matches = tally(long_matches, matches)
    return total(short_matches), total(long_matches)


@kernel
def _fill_table(
    table: Table,
    rows: int,
    bitmap: Table,
    ranks: Indices,
    rank_count: int,
    block: Indices,
    m: int,
    sparse: bool,
) -> None:
    if sparse:
        _mark_ranks(bitmap, ranks, block, m, rank_count)
    for row in range(rows):
        store(table, row, empty())
    for bit in range(len(block)):
        for position in range(m):
            rank = position * rank_count + ranks[np.uint64(block[bit] + position + 1)]
            row = (_row_of(bitmap, rank) if sparse else rank) + 1
            table[np.uint64(row * WORDS + (bit >> 6))] |= np.uint64(1) << np.uint64(bit & 63)
    below = empty()
    for row in range(rows):
        below = toggle(below, load(table, row))
        store(table, row, below)


@kernel
def _mark_ranks(bitmap: Table, ranks: Indices, block: Indices, m: int, rank_count: int) -> None:
    """Each row of `bitmap` gets a bit for each of 64 ranks, and the count of all bits before."""
    for word in range(len(bitmap)):
        bitmap[word, 0] = 0
    for i in range(len(block)):
        for position in range(m):
            rank = position * rank_count + ranks[np.uint64(block[i] + position + 1)]
            bitmap[np.uint64(rank >> 6), 0] |= np.uint64(1) << np.uint64(rank & 63)
    before = 0
    for word in range(len(bitmap)):
        bitmap[word, 1] = before
        before += popcount(bitmap[word, 0])


@kernel
def _row_of(bitmap: Table, rank: int) -> int:
    """How many of the marked ranks lie below `rank`."""
    word, lower_bits = np.uint64(rank >> 6), (np.uint64(1) << np.uint64(rank & 63)) - np.uint64(1)
    return int(np.int64(bitmap[word, 1]) + popcount(bitmap[word, 0] & lower_bits))


@kernel
def _aligned_table(rows: int) -> Table:
    """Rows that do not straddle cache lines."""
    words = np.empty((rows + 1) * WORDS, np.uint64)
    return words[-np.int64(words.ctypes.data // 8) % WORDS :]


@kernel
def _only_ties(low: Indices) -> int:
    for rank in range(len(low)):
        if low[rank] != rank:
            return 0
    return 1
