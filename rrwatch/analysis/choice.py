"""Turns the text of `--measure` and `--set` into measures with checked parameters."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from monitor.errors import InputError
from monitor.measures.parameters import Parameter
from monitor.measures.table import HRV_INDICES, MEASURES, Measure, expanded, find_measure


class ChosenMeasure(NamedTuple):
    label: str
    """As typed, so that one measure can be run with several sets of parameters."""
    measure: Measure
    parameters: dict[str, Parameter]

    def scales(self, count: int) -> Sequence[int | None]:
        """The scale of each of `count` values. A measure that is one number has none."""
        return range(1, count + 1) if self.measure.is_curve else [None]


def choose_measures(texts: list[str], shared_texts: list[str]) -> list[ChosenMeasure]:
    shared = _parameters(",".join(shared_texts))
    labels = [
        label.strip() for text in texts for label in ([text] if ":" in text else text.split(","))
    ]
    choices = [_choose(label, shared) for label in expanded(labels)]
    known = dict.fromkeys(key for choice in choices for key in choice.parameters)
    for key in shared:
        if key not in known:
            raise InputError(f"no chosen measure has a parameter {key!r}; use {', '.join(known)}")
    return choices


def _choose(label: str, shared: dict[str, Parameter]) -> ChosenMeasure:
    name, _, own = label.partition(":")
    measure = find_measure(name)
    given = {key: value for key, value in shared.items() if key in measure.parameters}
    return ChosenMeasure(label, measure, measure.checked(**given | _parameters(own)))


def _parameters(text: str) -> dict[str, Parameter]:
    parameters = {}
    for pair in filter(None, text.split(",")):
        key, _, value = map(str.strip, pair.partition("="))
        if not key or not value:
            raise InputError(f"cannot read the parameters {text!r}; write them like m=3,r=0.2")
        parameters[key] = _value(value)
    return parameters


def _value(text: str) -> Parameter:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def describe_measures() -> str:
    rows = [("Name", "Measure", "Gives", "Parameters and their defaults")]
    for name, measure in (MEASURES | HRV_INDICES).items():
        gives = ("a curve" if measure.is_curve else "a number") + f", {measure.unit}" * bool(
            measure.unit
        )
        defaults = (
            key if value is None else f"{key}={str(value).lower()}"
            for key, value in measure.parameters.items()
        )
        rows.append((name, measure.title, gives, " ".join(defaults)))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
