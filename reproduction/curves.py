"""Measures many series at once, and compares the groups."""

import warnings
from collections.abc import Callable, Iterable, Mapping

import numpy as np

import rrwatch
from monitor.arrays import Floats
from rrwatch.analysis.groups import compare

CurveMeasure = Callable[[Floats], Floats]
Groups = dict[str, Floats]
"""For each group, a row per series and a column per scale."""

REPEATS = 30


def curves(measure: CurveMeasure, series: Iterable[Floats]) -> Floats:
    """Undefined values stay NaN, and are left out of means and tests."""
    with warnings.catch_warnings(action="ignore", category=rrwatch.UndefinedWarning):
        return np.array([measure(each) for each in series])


def measured(measure: CurveMeasure, groups: Mapping[str, Iterable[Floats]]) -> Groups:
    return {name: curves(measure, series) for name, series in groups.items()}


def means(groups: Groups) -> dict[str, Floats]:
    return {name: np.nanmean(table, axis=0) for name, table in groups.items()}


def auc(higher: Floats, lower: Floats) -> Floats:
    """At each scale, the chance that a series of the first group is above one of the second."""
    return np.array([each.tests["a", "b"].auc for each in compare({"a": higher, "b": lower})])


def simulated(beta: float, length: int, repeats: int = REPEATS) -> list[Floats]:
    """1/f^beta noise. Each beta has seeds of its own, so that the groups are independent."""
    first_seed = round(beta * 10) * 1000
    return [rrwatch.power_law_noise(length, beta, seed=first_seed + k) for k in range(repeats)]
