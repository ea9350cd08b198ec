"""The whole search of the thresholds, for `rrwatch tune` and the tuning page alike."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from monitor.errors import InputError
from monitor.scoring.columns import cells, interval_cells
from monitor.scoring.figures import Figures, bootstrap, figures, pool
from monitor.scoring.influence import needless_moves, put_back, untestable
from monitor.scoring.knobs import Knob, candidates, knobs_in_use
from monitor.scoring.search import FOLDS, Goal, Outcome, row, scores_of, search
from monitor.scoring.tally import Judge, stacked, tally_each
from monitor.settings import EngineSettings

CANDIDATES = 1000
UNTESTABLE = "as these records cannot test them (no value changes a score)"
NEEDLESS = "as the move that the search tried changed no score"

OnEveryRecord = Callable[[Callable[[Judge], Any]], list[Any]]
"""Runs a job on each record, wherever those are, and gives the answers in the records' order."""


@dataclass(frozen=True)
class Tuned:
    goal: Goal
    choices: list[EngineSettings]
    """The candidates. The first is the starting settings."""
    outcome: Outcome
    chosen: EngineSettings
    """The best candidate, less the moves that no record speaks for."""
    left_alone: dict[str, list[Knob]]
    """By the reason, in words."""
    is_better: bool
    """Than the starting settings, held out."""

    @property
    def start(self) -> EngineSettings:
        return self.choices[0]

    @property
    def title(self) -> str:
        records, folds = len(self.outcome.held_out), self.outcome.folds
        return (
            f"Goal: {self.goal}. {len(self.choices):,} settings, {records} records, {folds} folds."
        )

    def moves(self) -> list[tuple[Knob, float, float]]:
        """Each knob that has moved, with its starting and its chosen value."""
        pairs = (
            (k, k.value_in(self.start), k.value_in(self.chosen)) for k in knobs_in_use(self.start)
        )
        return [(knob, before, after) for knob, before, after in pairs if before != after]

    def scores(self) -> tuple[Figures, Figures, Figures]:
        """Held out; of the starting settings; and of the chosen ones, on their own data."""
        before, after = (scores_of(self.outcome.scores, n) for n in (0, self.outcome.chosen))
        return figures(pool(self.outcome.held_out)), before, after

    def rows(self) -> dict[str, list[str]]:
        """The live figures as text, the honest ones first."""
        held_out, before, after = map(cells, self.scores())
        intervals = interval_cells(bootstrap(self.outcome.held_out))
        return {
            "Held out": held_out,
            **({"  95% interval": intervals} if any(intervals) else {}),
            "Starting settings": before,
            "Chosen, on its own data": after,
        }

    def cautions(self) -> list[str]:
        notes, (held_out, start, scores) = [], self.scores()
        if self.goal.shortfall(scores) > 0:
            nearest = " The nearest was taken." * self.is_better
            notes.append(f"No setting met the goal's limits.{nearest}")
        elif self.goal.shortfall(held_out) > 0:
            notes.append("The held-out figures miss the goal's limits, so new records may too.")
        if not self.is_better:
            notes.append(
                "Held out, tuning did no better than the starting settings, so keep those."
            )
            return notes
        if stuck := scores["never_cleared"]:
            notes.append(
                f"Under the chosen settings an alert never clears in {stuck:.0f} of the records. "
                "It counts as one false alert at most, so go by specificity."
            )
        before, after = start["complexity_drops"], scores["complexity_drops"]
        if after > before and "complexity-drops" not in self.goal.limits:
            notes.append(
                f"The chosen settings raise {after:.0f} complexity drops, and the starting ones "
                f"{before:.0f}. A limit on complexity drops keeps them down."
            )
        return notes


def find_best(
    on_every_record: OnEveryRecord,
    start: EngineSettings,
    goal: Goal,
    count: int = CANDIDATES,
    folds: int = FOLDS,
    seed: int = 0,
) -> Tuned:
    """A candidate turns every knob at random. Those that no record speaks for are turned back."""
    if not knobs_in_use(start):
        raise InputError("both AF rules are turned off, so there is nothing to tune")
    choices = candidates(start, count, seed)
    tallies = on_every_record(partial(tally_each, choices))
    outcome = search(tallies, goal, folds, seed)
    contenders = stacked([row(pool(tallies), 0), pool(outcome.held_out)])
    is_better = outcome.chosen != 0 and goal.choose(figures(contenders)) == 1

    start, best = choices[0], choices[outcome.chosen]
    by_record = on_every_record(partial(_idle_knobs, start, best))
    untested, needless = (
        set.intersection(*map(set, each)) for each in zip(*by_record, strict=True)
    )
    chosen = put_back(needless, start, best)
    left_alone: dict[str, list[Knob]] = {}
    for knob in knobs_in_use(start):
        if knob in untested | needless and knob.value_in(chosen) == knob.value_in(start):
            left_alone.setdefault(UNTESTABLE if knob in untested else NEEDLESS, []).append(knob)
    return Tuned(goal, choices, outcome, chosen, left_alone, is_better)


def _idle_knobs(
    start: EngineSettings, best: EngineSettings, judge: Judge
) -> tuple[list[Knob], list[Knob]]:
    return untestable(knobs_in_use(start), best, judge), needless_moves(start, best, judge)
