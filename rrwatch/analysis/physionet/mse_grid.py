"""Sample entropy over a grid of m, r and scale, by the conventions of PhysioNet's `mse`."""

import math
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.errors import InputError
from monitor.measures.kernels.levels import block_sums, running_totals
from monitor.measures.kernels.matches import ROUND_UP, count_matches
from monitor.measures.parameters import MAX_M, MAX_SCALES, positive_number, whole_number
from monitor.measures.series import Series

MAX_R_VALUES = 1000


class ParameterGrid(NamedTuple):
    m: range
    """Its `stop` is one above the largest m asked for, even if the step passes that m by."""
    r: list[float]
    scales: range


class Entropies(NamedTuple):
    values: Floats
    """In nats, indexed by m, r and scale."""
    unmatched_scales: list[int]
    """Where some value is a placeholder, because no two templates match."""


def make_grid(
    m: tuple[int, int, int], r: tuple[float, float, float], top_scale: int, scale_step: int
) -> ParameterGrid:
    """`m` and `r` are each two limits, in either order, and a step."""
    m_one, m_other, m_step = (
        whole_number(flag, value, 1, MAX_M)
        for flag, value in zip(("-m", "-M", "-b"), m, strict=True)
    )
    r_one, r_other, r_step = map(positive_number, ("-r", "-R", "-c"), r)
    lowest_r, highest_r = sorted((r_one, r_other))
    r_steps = (highest_r * (1 + 1e-10) - lowest_r) / r_step  # rounding must not lose the last
    if r_steps >= MAX_R_VALUES:
        raise InputError(
            f"-c {r_step:g} makes over {MAX_R_VALUES:,} values of r; use a larger step"
        )
    whole_number("-n", top_scale, 1, MAX_SCALES)
    whole_number("-a", scale_step, 1, MAX_SCALES)
    return ParameterGrid(
        range(min(m_one, m_other), max(m_one, m_other) + 1, m_step),
        [lowest_r + k * r_step for k in range(int(r_steps) + 1)],
        range(1, top_scale + 1, scale_step),
    )


def entropies(values: Floats, grid: ParameterGrid) -> Entropies:
    series = Series.of(values)
    totals = running_totals(series.levels)
    table = np.empty((len(grid.m), len(grid.r), len(grid.scales)))
    unmatched = set()
    for m_index, r_index, scale_index in np.ndindex(table.shape):
        m, r, scale = grid.m[m_index], grid.r[r_index], grid.scales[scale_index]
        sums = block_sums(totals, scale)
        templates = len(sums) - (grid.m.stop - 1)  # every m gets those of the largest
        entropy = _sample_entropy(sums, templates, m, r * series.sd * scale)
        if entropy is None:
            entropy = _placeholder(templates)
            unmatched.add(scale)
        table[m_index, r_index, scale_index] = entropy
    return Entropies(table, sorted(unmatched))


def _sample_entropy(sums: Ints, templates: int, m: int, tolerance: float) -> float | None:
    if templates < 2:
        return None
    whole_tolerance = int(min(tolerance * ROUND_UP, 2.0**62))
    short_matches, long_matches, _ = count_matches(sums[: templates + m], m, whole_tolerance)
    # Not ln(B / A): where everything matches, the original prints -0.000.
    return -math.log(long_matches / short_matches) if long_matches else None


def _placeholder(templates: int) -> float:
    """ln(n (n - 1)), which the original prints even where n is too small to give it meaning."""
    ordered_pairs = templates * (templates - 1)
    return math.log(ordered_pairs) if ordered_pairs else -math.inf
