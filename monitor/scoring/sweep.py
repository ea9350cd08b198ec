"""Scores every value of one knob, with the others held where they are."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.scoring.figures import Figures, figures, pool
from monitor.scoring.knobs import Knob
from monitor.scoring.search import AIMS, FOLDS, Goal, scores_of, search
from monitor.scoring.tally import Tally


class Sweep(NamedTuple):
    values: Floats
    """In rising order."""
    scores: Figures
    """For each value."""
    best: int | None
    """Which value. None if the records cannot tell."""
    words: str


def sweep_values(knob: Knob, in_force: float) -> list[float]:
    """The value in force, and then the nearest first: of values that tie, the first is chosen."""
    steps = np.arange(round(knob.lowest / knob.step), round(knob.highest / knob.step) + 1)
    values = {in_force, *((steps * knob.step).round(6) + 0.0).tolist()}
    return sorted(values, key=lambda value: (abs(value - in_force), value))


def sweep(values: Sequence[float], tallies: Sequence[Tally], goal: Goal) -> Sweep:
    """Each tally is one record's, with a row for each of `sweep_values`."""
    order = np.argsort(values)
    scores = figures(pool(tallies))
    rising = np.array(values)[order], {name: each[order] for name, each in scores.items()}
    if all(np.ptp(tally.counts, axis=0).max() == 0 for tally in tallies):
        return Sweep(*rising, None, "These records cannot test it: every value scores the same.")
    try:
        goal.check_measurable(scores)
    except InputError as error:
        return Sweep(*rising, None, f"There is no best value: {error}.")
    best = goal.choose(scores)
    held_out = ""
    if len(tallies) > 1:
        outcome = search(tallies, goal, FOLDS, seed=0)
        held_out = f", {goal.figure_text(figures(pool(outcome.held_out)))} held out"
    at_best, in_force = (goal.figure_text(scores_of(scores, each)) for each in (best, 0))
    lead = "None meets the limits; the nearest is" if goal.shortfall(scores)[best] else "Best at"
    words = (
        f"{lead} {values[best]:g}: {AIMS[goal.best].words} {at_best} on these records{held_out}. "
        f"At {values[0]:g}, the value in force: {in_force}."
    )
    return Sweep(*rising, order.tolist().index(best), words)
