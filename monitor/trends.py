"""Reads the `trends` setting: further measures to follow live, such as `rcmpe:m=3,delay=2`."""

import re
import tomllib
from functools import cache
from typing import Any, NamedTuple

import msgspec

from monitor.errors import InputError
from monitor.measures.parameters import Parameter
from monitor.measures.table import Measure, expanded, find_measure

MAX_TRENDS = 8
ALWAYS_FOLLOWED = ("amse", "apmse", "amie", "af_probability", "heart_rate_bpm", "ectopic_share")
OWN = "own:"
"""Goes before the name of a user's own measure, so that settings can be read without its code."""


class Trend(NamedTuple):
    key: str
    """As the user wrote it."""
    title: str
    measure: Measure | None
    """None for a user's own."""
    parameters: dict[str, Parameter]


@cache
def chosen_trends(measures: msgspec.Struct) -> tuple[Trend, ...]:
    """From the `[measures]` table, whose other keys the trends inherit."""
    table = msgspec.structs.asdict(measures)
    if len(table["trends"]) > MAX_TRENDS:
        raise InputError(f"trends can name at most {MAX_TRENDS} measures")
    return tuple(_trend(key, table) for key in expanded(table["trends"]))


def followed_key(name: str, measures: msgspec.Struct) -> str:
    """The key of the followed measure that `name` means, in any of its spellings."""
    keys = [*ALWAYS_FOLLOWED, *(trend.key for trend in chosen_trends(measures))]
    # Letter case and a unit do not matter, and a curve goes by its mean.
    spellings = (_bare(name), f"a{_bare(name)}")
    found = [name] if name in keys else [k for each in spellings for k in keys if _bare(k) == each]
    if not found:
        raise InputError(
            f"the measure {name!r} is not followed; add it to trends, "
            f"or name one of {', '.join(keys)}"
        )
    return found[0]


def _bare(name: str) -> str:
    return re.sub("_(bpm|ms2?)$", "", name.strip().lower())


def _trend(key: str, table: dict[str, Any]) -> Trend:
    if key.startswith(OWN):
        return Trend(key.removeprefix(OWN), key.removeprefix(OWN), None, {})
    name, _, stated = key.partition(":")
    measure = find_measure(name)
    # m is a different thing in each family of measures, so only its own family inherits it.
    shared: dict[str, object] = {"scales": table["scales"], "degree": table["degree"]}
    if "r" in measure.parameters:
        shared |= {"m": table["m"], "r": table["r"], "base": table["base"]}
    if "R" in measure.parameters:
        shared |= {"m": table["mie_m"], "R": table["R"], "words": table["mie_words"]}
    given = {name: value for name, value in shared.items() if name in measure.parameters}
    for pair in filter(None, stated.split(",")):
        parameter, _, text = pair.partition("=")
        given[parameter.strip()] = _value(text.strip())
    title = f"{measure.title} ({stated})" if stated else measure.title
    return Trend(key, title, measure, measure.checked(**given))


def _value(text: str) -> object:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
