"""Chooses among candidate settings for a goal, and cross-validates that choice by record."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.errors import InputError
from monitor.scoring.columns import LIVE, cells
from monitor.scoring.figures import Figures, figures, pool
from monitor.scoring.tally import Tally

LEAST_SPECIFICITY = 90.0
FOLDS = 5


class Aim(NamedTuple):
    figure: str
    words: str
    more_is_better: bool


AIMS = {
    "f1": Aim("f1", "F1", True),
    "sensitivity": Aim("sensitivity", "sensitivity", True),
    "specificity": Aim("specificity", "specificity", True),
    "found": Aim("found", "episodes found", True),
    "delay": Aim("delay_s", "median delay in seconds", False),
    "false-alerts": Aim("false_alerts_per_day", "false alerts a day", False),
    "complexity-drops": Aim("complexity_drops_per_day", "complexity drops a day", False),
}


class Goal(NamedTuple):
    best: str
    limits: dict[str, float]
    """Both name keys of `AIMS`. A limit is a floor where more is better, and else a ceiling."""

    @classmethod
    def of(cls, best: str, limits: Mapping[str, float]) -> "Goal":
        """Checked, and with a floor on specificity where an alert that is always on would win."""
        for name in (best, *limits):
            if name not in AIMS:
                raise InputError(f"a goal must be one of {', '.join(AIMS)}, not {name!r}")
        for name, limit in limits.items():
            if not 0 <= limit < math.inf:
                raise InputError(
                    f"the limit on {AIMS[name].words} must be a finite number, 0 or more"
                )
        if best in ("f1", "specificity") or "specificity" in limits:
            return cls(best, dict(limits))
        return cls(best, {**limits, "specificity": LEAST_SPECIFICITY})

    def __str__(self) -> str:
        limits = (
            f"{AIMS[name].words} at {'least' if AIMS[name].more_is_better else 'most'} {limit:g}"
            for name, limit in self.limits.items()
        )
        return ", ".join([f"the best {AIMS[self.best].words}", *limits])

    def shortfall(self, scores: Figures) -> Floats:
        """How far each setting is outside the limits, as a share of them; 0 if it is inside."""
        total = np.zeros(np.shape(scores["hours"]))
        for name, limit in self.limits.items():
            figure, _, more_is_better = AIMS[name]
            excess = limit - scores[figure] if more_is_better else scores[figure] - limit
            # No delay can be measured when nothing is found, and that does not meet a limit on it.
            unknown = 1.0 * (scores["episodes"] > 0) if name == "delay" else 0.0
            total += np.where(np.isnan(excess), unknown, excess.clip(0) / max(limit, 0.1))
        return total

    def figure_text(self, scores: Figures) -> str:
        """The figure that is aimed at, as tables write it."""
        columns = tuple(each for each in LIVE if each.figure == AIMS[self.best].figure)
        return cells(scores, columns)[0]

    def check_measurable(self, scores: Figures) -> None:
        aim = AIMS[self.best]
        if np.isnan(scores[aim.figure]).all():
            raise InputError(
                f"these records cannot measure {aim.words}; use records with labelled AF episodes "
                "and time without AF, or choose another goal"
            )

    def choose(self, scores: Figures) -> int:
        """The best of the settings nearest to the limits. Ties go to F1, then to fewer drops."""
        aim = AIMS[self.best]
        cost = -scores[aim.figure] if aim.more_is_better else scores[aim.figure]
        keys = (scores["complexity_drops"], -scores["f1"], cost, self.shortfall(scores))
        return int(np.lexsort([np.nan_to_num(key, nan=np.inf) for key in keys])[0])


class Outcome(NamedTuple):
    chosen: int
    """Chosen on all the records."""
    scores: Figures
    """Of every candidate, on all the records."""
    held_out: list[Tally]
    """For each record, under the candidate that was chosen without its fold."""
    held_out_choices: list[int]
    folds: int


def search(tallies: Sequence[Tally], goal: Goal, folds: int, seed: int) -> Outcome:
    """Each tally is one record's, with a row for each candidate."""
    if len(tallies) < 2:
        raise InputError("cross-validation by record needs at least 2 records; add more")
    scores = figures(pool(tallies))
    goal.check_measurable(scores)
    fold_of = _folds(tallies, min(folds, len(tallies)), seed)
    choices = {
        fold: goal.choose(
            figures(pool([tallies[i] for i in np.flatnonzero(fold_of != fold).tolist()]))
        )
        for fold in set(fold_of.tolist())
    }
    held_out_choices = [choices[fold] for fold in fold_of]
    held_out = [row(tally, choice) for tally, choice in zip(tallies, held_out_choices, strict=True)]
    return Outcome(goal.choose(scores), scores, held_out, held_out_choices, len(choices))


def scores_of(scores: Figures, candidate: int) -> Figures:
    return {name: values[candidate] for name, values in scores.items()}


def row(tally: Tally, candidate: int) -> Tally:
    return Tally(tally.counts[candidate], tally.delays_s[candidate])


def _folds(tallies: Sequence[Tally], folds: int, seed: int) -> Ints:
    """Dealt out at random, those with AF first, so that every fold gets its share of them."""
    has_af = np.array([figures(row(tally, 0))["labelled_burden"] > 0 for tally in tallies])
    order = np.lexsort([np.random.default_rng(seed).random(len(tallies)), ~has_af])
    fold_of = np.empty(len(tallies), np.int64)
    fold_of[order] = np.arange(len(tallies)) % folds
    return fold_of
