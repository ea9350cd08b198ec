"""What an experiment returns, and the rules that turn its numbers into verdicts."""

from collections.abc import Callable, Iterable, Sequence
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from monitor.arrays import Bools
from reproduction.data import DataFolder

SAME_WITHIN, NEAR_WITHIN = 0.02, 0.05
SAME_RATIO, NEAR_RATIO = 1.25, 2.0

RULES = f"""\
| Kind of claim | Yes | Near | In part | No |
|---|---|---|---|---|
| A statement, over scales or cases | holds in all | | holds in over half | otherwise |
| An AUC, correlation or accuracy | within {SAME_WITHIN} | within {NEAR_WITHIN} | | otherwise |
| A coefficient of variation | ratio up to {SAME_RATIO} | up to {NEAR_RATIO:g} | | otherwise |\
"""


class Agreement(StrEnum):
    YES = "Yes"
    NEAR = "Near"
    IN_PART = "In part"
    NO = "No"


class Finding(NamedTuple):
    source: str
    """The paper's figure or table."""
    published: str
    ours: str
    verdict: Agreement


class Experiment(NamedTuple):
    title: str
    method: str
    """The data and the procedure, with every known difference from the paper's."""
    findings: list[Finding]
    figure: Figure | None = None
    table: Sequence[Sequence[str]] = ()
    """Further numbers, with the headings first."""


class Paper(NamedTuple):
    name: str
    citation: str
    experiments: Sequence[Callable[[DataFolder], Experiment]]


def holds(cases: Bools | Sequence[bool | np.bool_] | bool | np.bool_) -> Agreement:
    share = np.asarray(cases).mean()
    return Agreement.YES if share == 1 else Agreement.IN_PART if share > 0.5 else Agreement.NO


def close(ours: float, published: float) -> Agreement:
    """For numbers from 0 to 1."""
    return _graded(abs(ours - published), SAME_WITHIN, NEAR_WITHIN)


def close_in_ratio(ours: float, published: float) -> Agreement:
    return _graded(max(ours / published, published / ours), SAME_RATIO, NEAR_RATIO)


def _graded(distance: float, same: float, near: float) -> Agreement:
    return (
        Agreement.YES if distance <= same else Agreement.NEAR if distance <= near else Agreement.NO
    )


def by_scale(source: str, published: str, cases: Bools, first_scale: int = 1) -> Finding:
    """A statement that should hold at each scale from `first_scale` on."""
    tested = cases[first_scale - 1 :]
    ours = f"at {tested.sum()} of {len(tested)} scales"
    if 0 < (~tested).sum() <= 6:
        ours += f"; not at {listed(np.flatnonzero(~tested) + first_scale, 'd')}"
    return Finding(source, published, ours, holds(tested))


def listed(values: Iterable[float], layout: str = ".2f") -> str:
    *most, last = [format(value, layout) for value in values] or ["none"]
    return f"{', '.join(most)} and {last}" if most else last
