"""Finds which knobs a record has anything to say about, by turning them and scoring again.

It knows nothing of any one knob, so it holds for every cause: no ECG, no full window, no alert.
"""

from collections.abc import Iterable

import numpy as np

from monitor.scoring.knobs import Knob, knobs_in_use, turned
from monitor.scoring.tally import Judge, Tally
from monitor.settings import EngineSettings


def untestable(knobs: Iterable[Knob], settings: EngineSettings, judge: Judge) -> list[Knob]:
    """Those that change no score, though they are turned to either end of their range."""
    present = judge(settings)
    return [
        knob
        for knob in knobs
        if all(
            _are_equal(present, judge(turned(settings, {knob.name: end})))
            for end in (knob.lowest, knob.highest)
        )
    ]


def needless_moves(start: EngineSettings, chosen: EngineSettings, judge: Judge) -> list[Knob]:
    """Those that can go back to their starting values, singly and together, at the same scores."""
    present = judge(chosen)

    def can_go_back(knobs: list[Knob]) -> bool:
        return _are_equal(present, judge(put_back(knobs, start, chosen)))

    needless: list[Knob] = []
    for knob in knobs_in_use(start):
        is_moved = knob.value_in(chosen) != knob.value_in(start)
        if is_moved and can_go_back([knob]) and can_go_back([*needless, knob]):
            needless.append(knob)
    return needless


def put_back(
    knobs: Iterable[Knob], start: EngineSettings, chosen: EngineSettings
) -> EngineSettings:
    return turned(chosen, {knob.name: knob.value_in(start) for knob in knobs})


def _are_equal(one: Tally, other: Tally) -> bool:
    return all(np.array_equal(a, b, equal_nan=True) for a, b in zip(one, other, strict=True))
