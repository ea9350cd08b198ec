"""Means, rank tests and the area under the ROC curve, for samples without NaN."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats

MAX_EXACT_PAIRS = 2500


class GroupSummary(NamedTuple):
    n: int
    mean: float
    se: float
    """The standard error of the mean: SD (N - 1) over the root of N."""


class RankTest(NamedTuple):
    u: float
    """Pairs in which the first sample's value is the higher. A tie counts half."""
    p: float
    """Two-sided."""
    auc: float
    """u as a share of all pairs: 1 if the first sample is wholly above the second, 0 if below."""


def summarize(sample: Floats) -> GroupSummary:
    n = len(sample)
    mean = float(sample.mean()) if n else math.nan
    return GroupSummary(n, mean, float(sample.std(ddof=1)) / math.sqrt(n) if n > 1 else math.nan)


def mann_whitney(first: Floats, second: Floats) -> RankTest:
    """Exact for small samples without ties; else normal, corrected for ties and continuity."""
    pairs, total = len(first) * len(second), len(first) + len(second)
    if not pairs:
        return RankTest(math.nan, math.nan, math.nan)
    ranks, untied_share = _ranks(np.concatenate([first, second]))
    u = float(ranks[: len(first)].sum()) - len(first) * (len(first) + 1) / 2
    if untied_share == 1 and pairs <= MAX_EXACT_PAIRS:
        p = 2 * _exact_tail(int(min(u, pairs - u)), len(first), len(second))
    elif untied_share == 0:
        p = 1.0
    else:
        z = (abs(u - pairs / 2) - 0.5) / math.sqrt(pairs * (total + 1) / 12 * untied_share)
        p = math.erfc(z / math.sqrt(2))
    return RankTest(u, min(p, 1.0), u / pairs)


def kruskal_wallis(samples: Sequence[Floats]) -> float:
    """The p-value that all samples come from one distribution. Empty samples are left out."""
    sizes = np.array([len(sample) for sample in samples if len(sample)])
    if len(sizes) < 2:
        return math.nan
    ranks, untied_share = _ranks(np.concatenate(samples))
    if untied_share == 0:
        return 1.0
    total = len(ranks)
    mean_ranks = np.add.reduceat(ranks, sizes.cumsum() - sizes) / sizes
    h = 12 / (total * (total + 1)) * float(sizes @ (mean_ranks - (total + 1) / 2) ** 2)
    return _chi_squared_tail(h / untied_share, len(sizes) - 1)


def _ranks(values: Floats) -> tuple[Floats, float]:
    """Ranks from 1, ties sharing their mean; and the share of the ranks' variance that is left."""
    _, position, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (counts.cumsum() - (counts - 1) / 2)[position]
    return ranks, 1 - int((counts**3 - counts).sum()) / (len(values) ** 3 - len(values))


def _exact_tail(u: int, n_one: int, n_other: int) -> float:
    """P(U <= u). The orderings with each U are the coefficients of a Gaussian binomial in q."""
    small, large = sorted((n_one, n_other))
    orderings = [1] + [0] * u  # Python's integers, as the counts pass 2^63
    for k in range(1, small + 1):
        for power in range(u, large + k - 1, -1):  # times 1 - q^(large + k)
            orderings[power] -= orderings[power - large - k]
        for power in range(k, u + 1):  # over 1 - q^k
            orderings[power] += orderings[power - k]
    return sum(orderings) / math.comb(small + large, small)


def _chi_squared_tail(x: float, degrees: int) -> float:
    """Starts from the closed form for 1 or 2 degrees of freedom, and goes up by two at a time."""
    if x <= 0:
        return 1.0
    half = x / 2
    tail = math.erfc(math.sqrt(half)) if degrees % 2 else math.exp(-half)
    for k in range(2 - degrees % 2, degrees, 2):
        tail += math.exp(k / 2 * math.log(half) - half - math.lgamma(k / 2 + 1))
    return min(tail, 1.0)
