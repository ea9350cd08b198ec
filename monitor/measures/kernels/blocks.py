"""Counts matching templates with bit sets, 256 pairs at a time.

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

from monitor.kernel import kernel
from monitor.measures.kernels.bits import (
    FIRST_BITS,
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
from monitor.measures.kernels.ranks import Indices

BitTable = NDArray[np.uint64]

PAIR = 2 * WORDS


@kernel
def count_with_a_row_per_rank(
    ranks: Indices, low: Indices, high: Indices, starts: Indices, reach: Indices
) -> tuple[int, int]:
    """For m = 2 and few ranks. The rows of the two tables alternate."""
    second, third = np.empty(len(reach), np.uint32), np.empty(len(reach), np.uint32)
    for p in range(len(reach)):
        second[p], third[p] = ranks[np.uint64(starts[p] + 1)], ranks[np.uint64(starts[p] + 2)]
    bottom, top = np.empty(len(low), np.uint32), np.empty(len(low), np.uint32)
    for rank in range(len(low)):
        bottom[rank], top[rank] = low[rank] * PAIR, high[rank] * PAIR
    table = _aligned_table(2 * len(low) + 2)
    marks = np.zeros(len(low) * PAIR, np.uint64)
    short_matches, long_matches = empty(), empty()
    first = 0
    for begin in range(0, len(reach), WIDTH):
        end = min(begin + WIDTH, len(reach))
        for p in range(np.uint64(begin), np.uint64(end)):
            word, bit = np.int64(p) >> 6 & WORDS - 1, np.uint64(1) << (p & np.uint64(63))
            marks[np.uint64(second[p] * PAIR + word)] |= bit
            marks[np.uint64(third[p] * PAIR + WORDS + word)] |= bit
        seconds_below, thirds_below = empty(), empty()
        store(table, 0, seconds_below)
        store(table, WORDS, thirds_below)
        for at in range(0, len(marks), PAIR):
            seconds_below = toggle(seconds_below, load(marks, at))
            thirds_below = toggle(thirds_below, load(marks, at + WORDS))
            store(table, at + PAIR, seconds_below)
            store(table, at + PAIR + WORDS, thirds_below)
            store(marks, at, empty())
            store(marks, at + WORDS, empty())

        while reach[first] <= begin:
            first += 1
        # Two loops, for only the runs of the block's own templates have a start to cut off.
        for since, until, is_inside in ((first, begin, False), (begin, end, True)):
            for p in range(np.uint64(since), np.uint64(until)):
                run = load(FIRST_BITS, min(int(reach[p]) - begin, WIDTH) * WORDS)
                if is_inside:
                    run = toggle(run, load(FIRST_BITS, (np.int64(p) + 1 - begin) * WORDS))
                near = toggle(load(table, top[second[p]]), load(table, bottom[second[p]]))
                matches = both(run, near)
                above, below = top[third[p]] + WORDS, bottom[third[p]] + WORDS
                near = toggle(load(table, above), load(table, below))
                short_matches = tally(short_matches, matches)
                long_matches = tally(long_matches, both(matches, near))
    return total(short_matches), total(long_matches)


@kernel
def count_with_local_rows(
    ranks: Indices, low: Indices, high: Indices, starts: Indices, reach: Indices, m: int
) -> tuple[int, int]:
    """For any m and any ranks. The m tables lie end to end, as if each had ranks of its own."""
    rank_count = len(low) + 1
    table = _aligned_table(m * WIDTH + 1)
    bitmap = np.empty((m * rank_count // 64 + 1, 2), np.uint64)
    short_matches, long_matches = empty(), empty()
    first = 0
    for begin in range(0, len(reach), WIDTH):
        block = starts[begin : min(begin + WIDTH, len(reach))]
        _mark_ranks(bitmap, ranks, block, m, rank_count)
        _fill_table(table, bitmap, ranks, block, m, rank_count)
        while reach[first] <= begin:
            first += 1
        for p in range(first, begin + len(block)):
            run_end = load(FIRST_BITS, min(int(reach[np.uint64(p)]) - begin, WIDTH) * WORDS)
            matches = shorter = toggle(run_end, load(FIRST_BITS, max(p + 1 - begin, 0) * WORDS))
            for position in range(m):
                rank = ranks[np.uint64(starts[np.uint64(p)] + position + 1)]
                bottom = _row_of(bitmap, position * rank_count + low[rank])
                top = _row_of(bitmap, position * rank_count + high[rank])
                near = toggle(load(table, top * WORDS), load(table, bottom * WORDS))
                shorter, matches = matches, both(matches, near)
            short_matches = tally(short_matches, shorter)
            long_matches = tally(long_matches, matches)
    return total(short_matches), total(long_matches)


@kernel
def _fill_table(
    table: BitTable, bitmap: BitTable, ranks: Indices, block: Indices, m: int, rank_count: int
) -> None:
    words = (m * len(block) + 1) * WORDS
    for at in range(0, words, WORDS):
        store(table, at, empty())
    for bit in range(len(block)):
        for position in range(m):
            rank = position * rank_count + ranks[np.uint64(block[bit] + position + 1)]
            word = np.uint64((_row_of(bitmap, rank) + 1) * WORDS + (bit >> 6))
            table[word] |= np.uint64(1) << np.uint64(bit & 63)
    below = empty()
    for at in range(0, words, WORDS):
        below = toggle(below, load(table, at))
        store(table, at, below)


@kernel
def _mark_ranks(bitmap: BitTable, ranks: Indices, block: Indices, m: int, rank_count: int) -> None:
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
def _row_of(bitmap: BitTable, rank: int) -> int:
    """How many of the marked ranks lie below `rank`."""
    word, lower_bits = np.uint64(rank >> 6), (np.uint64(1) << np.uint64(rank & 63)) - np.uint64(1)
    return int(np.int64(bitmap[word, 1]) + popcount(bitmap[word, 0] & lower_bits))


@kernel
def _aligned_table(rows: int) -> BitTable:
    """Rows that do not straddle cache lines."""
    words = np.empty((rows + 1) * WORDS, np.uint64)
    return words[-np.int64(words.ctypes.data // 8) % WORDS :]
