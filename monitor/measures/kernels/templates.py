"""Ranks a series' values, and puts its templates in order of their first value."""

import numpy as np

from monitor.arrays import Ints
from monitor.kernel import inlined_kernel, kernel
from monitor.measures.kernels.ranks import Indices, dense_ranks, ranks_within, sorting_order

# Up to this many levels to a value, a table with an entry for every level beats sorting.
MAX_LEVELS_PER_VALUE = 4

Index = tuple[Indices, Indices, Indices, Indices, Indices]
"""Each value's rank; for each rank, the range [low, high) of ranks within tolerance; and for the
templates in order, where each starts, and where its run of matches on the first value ends."""


@inlined_kernel
def index_templates(
    values: Ints, lowest: int, span: int, template_count: int, tolerance: int
) -> Index:
    if span < MAX_LEVELS_PER_VALUE * len(values):
        return _by_counting(values, template_count, tolerance, lowest, span + 1)
    order = sorting_order(values)
    ranks, distinct = dense_ranks(values, order)
    low, high = ranks_within(distinct, tolerance)
    starts, reach = _sorted_templates(order, ranks, high, template_count)
    return ranks, low, high, starts, reach


@kernel
def _by_counting(
    values: Ints, template_count: int, tolerance: int, lowest: int, levels: int
) -> Index:
    # First a count of the templates that start with each level, and then of those below it.
    templates_below = np.zeros(levels + 1, np.uint32)
    ranks_below = np.zeros(levels + 1, np.uint32)
    for i in range(template_count):
        templates_below[np.uint64(values[i] - lowest)] += 1
    for i in range(template_count, len(values)):
        ranks_below[values[i] - lowest] = 1
    level_of_rank = np.empty(len(values) + 1, np.uint32)
    templates = rank_count = np.uint64(0)
    for level in range(levels + 1):
        count, occurs = templates_below[level], (templates_below[level] | ranks_below[level]) != 0
        templates_below[level], ranks_below[level] = templates, rank_count
        level_of_rank[rank_count] = level
        templates += count
        rank_count += np.uint64(occurs)

    distinct = np.int64(rank_count)
    low, high = np.empty(distinct, np.uint32), np.empty(distinct, np.uint32)
    next_place, run_end = np.empty(distinct, np.uint32), np.empty(distinct, np.uint32)
    for rank in range(distinct):
        own = level_of_rank[rank]
        bottom, top = (
            np.uint64(max(own - tolerance, 0)),
            np.uint64(min(own + tolerance + 1, levels)),
        )
        low[rank], high[rank] = ranks_below[bottom], ranks_below[top]
        next_place[rank], run_end[rank] = templates_below[own], templates_below[top]

    ranks = np.empty(len(values), np.uint32)
    starts, reach = np.empty(template_count, np.uint32), np.empty(template_count, np.uint32)
    for i in range(len(values)):
        ranks[i] = own = ranks_below[np.uint64(values[i] - lowest)]
        if i < template_count:
            place = next_place[own]
            starts[place], reach[place], next_place[own] = i, run_end[own], place + 1
    return ranks, low, high, starts, reach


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
