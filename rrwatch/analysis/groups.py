"""Compares groups of files, scale by scale."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from rrwatch.analysis.statistics import (
    GroupSummary,
    RankTest,
    kruskal_wallis,
    mann_whitney,
    summarize,
)


class Comparison(NamedTuple):
    """The groups at one scale."""

    summaries: dict[str, GroupSummary]
    tests: dict[tuple[str, str], RankTest]
    kruskal_p: float
    """Over all the groups, where there are more than two."""


def compare(groups: dict[str, Floats]) -> list[Comparison]:
    """Each group has a row per file and a column per scale. Undefined values are left out."""
    comparisons = []
    for columns in zip(*(table.T for table in groups.values()), strict=True):
        defined = [column[np.isfinite(column)] for column in columns]
        samples = dict(zip(groups, defined, strict=True))
        summaries = {name: summarize(sample) for name, sample in samples.items()}
        tests = {(a, b): mann_whitney(samples[a], samples[b]) for a, b in combinations(samples, 2)}
        kruskal_p = kruskal_wallis(defined) if len(groups) > 2 else np.nan
        comparisons.append(Comparison(summaries, tests, kruskal_p))
    return comparisons
