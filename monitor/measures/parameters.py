"""Checks on the measures' parameters, shared by the table of measures and the settings."""

import sys
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Integral, Real
from typing import Any, Literal, get_args

import numpy as np

from monitor.errors import InputError

Parameter = int | float | str | bool | None
MieWords = Literal["apart", "product"]
PmseBase = Literal["mse", "rcmse"]
DispersionMapping = Literal["fixed", "refitted"]

DEFAULT_R = 0.15
PMSE_DEGREE = 4
MAX_SCALES = 4096
MAX_M = 64
MAX_DEGREE = 10  # beyond it, a fit on so uneven a grid as ln(scale) loses too many digits
MAX_SYMBOLS = 1000
MAX_WORD_KINDS = 2**62  # a word is held in an int64
MAX_PERMUTATION_M = 20  # 21! is more kinds than that
ANALYTICAL_RANGE = "the analytical curve holds for 0 <= beta < 1"


def whole_number(name: str, value: object, lowest: int, highest: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if not lowest <= int(value) <= highest:
        raise InputError(f"{name} must be from {lowest:,} to {highest:,}, not {value}")
    return int(value)


def finite_number(name: str, value: object) -> float:
    if (number := _as_finite(value)) is None:
        raise InputError(f"{name} must be a finite number, not {value!r}")
    return number


def positive_number(name: str, value: object) -> float:
    if (number := _as_finite(value)) is None or number <= 0:
        raise InputError(f"{name} must be a number above 0, not {value!r}")
    return number


def _as_finite(value: object) -> float | None:
    if isinstance(value, bool) or not isinstance(value, Real):
        return None
    number = int(value) if isinstance(value, Integral) else float(value)
    return float(number) if abs(number) <= sys.float_info.max else None


def one_of(name: str, value: object, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}")
    return value


def true_or_false(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def check_mse(scales: int, m: int, r: float) -> None:
    check_parameters({"scales": scales, "m": m, "r": r})


def check_pmse(scales: int, degree: int = PMSE_DEGREE) -> None:
    if scales <= degree:
        raise InputError(
            f"pMSE fits a polynomial of degree {degree}, "
            f"so scales must be at least {degree + 1}, not {scales}"
        )


def check_mie(scales: int, m: int, R: int, words: str, m_name: str = "m") -> None:
    check_parameters({"scales": scales, "R": R, "words": words})
    _check_increment_words(m, R, m_name)


def check_hurst(scales: int, **_: object) -> None:
    if scales < 2:
        raise InputError("the Hurst exponent is a slope, so scales must be at least 2, not 1")


def check_analytical(scales: int, beta: float | None, **_: object) -> None:
    if beta is None:
        check_pmse(scales)
    elif not 0 <= beta < 1:
        raise InputError(f"{ANALYTICAL_RANGE}, not for {beta}")


def _check_increment_words(m: int, R: int, m_name: str = "m") -> None:
    m = whole_number(m_name, m, 2, MAX_M)
    _check_word_kinds((2 * int(R) + 3) ** m, f"{m_name} = {m} and R = {R}")


def _check_dispersion_words(m: int, classes: int) -> None:
    _check_word_kinds(classes**m, f"m = {m} and classes = {classes}")


def _check_symbolic_words(length: int, levels: int) -> None:
    _check_word_kinds(levels**length, f"word_length = {length} and levels = {levels}")


def _check_word_kinds(kinds: int, causes: str) -> None:
    if kinds >= MAX_WORD_KINDS:
        raise InputError(f"{causes} make too many kinds of word; lower either")


def _check_one_tolerance(r: float, tolerance: float | None) -> None:
    if tolerance is not None and r != DEFAULT_R:
        raise InputError("give r, a share of the SD, or tolerance, in the series' unit; not both")


def _check_r_range(r_min: float, r_max: float) -> None:
    if r_min >= r_max:
        raise InputError(f"r_max ({r_max}) must be above r_min ({r_min})")


_Validator = Callable[[str, object], Parameter]


def _optional(rule: _Validator) -> _Validator:
    return lambda name, value: None if value is None else rule(name, value)


_RULES: dict[str, _Validator] = {
    "scales": partial(whole_number, lowest=1, highest=MAX_SCALES),
    "m": partial(whole_number, lowest=1, highest=MAX_M),
    "r": positive_number,
    "tolerance": _optional(positive_number),
    "degree": partial(whole_number, lowest=1, highest=MAX_DEGREE),
    "base": partial(one_of, choices=get_args(PmseBase)),
    "beta": _optional(finite_number),
    "R": partial(whole_number, lowest=1, highest=MAX_SYMBOLS),
    "words": partial(one_of, choices=get_args(MieWords)),
    "classes": partial(whole_number, lowest=2, highest=MAX_SYMBOLS),
    "mapping": partial(one_of, choices=get_args(DispersionMapping)),
    "delay": partial(whole_number, lowest=1, highest=10**6),
    "word_length": partial(whole_number, lowest=1, highest=MAX_M),
    "levels": partial(whole_number, lowest=2, highest=MAX_SYMBOLS),
    "increments": true_or_false,
    "relative": true_or_false,
    "correct": true_or_false,
    "keep_af": true_or_false,
    "pairs": partial(whole_number, lowest=1, highest=10**12),
    "r_min": positive_number,
    "r_max": positive_number,
    "points": partial(whole_number, lowest=3, highest=1000),
}

# Each applies to every measure that has both its parameters.
_PAIR_RULES: dict[tuple[str, str], Callable[[Any, Any], object]] = {
    ("r", "tolerance"): _check_one_tolerance,
    ("scales", "degree"): check_pmse,
    ("m", "R"): _check_increment_words,
    ("m", "classes"): _check_dispersion_words,
    ("m", "delay"): lambda m, _: whole_number("m", m, 2, MAX_PERMUTATION_M),
    ("word_length", "levels"): _check_symbolic_words,
    ("r_min", "r_max"): _check_r_range,
}


def check_parameters(given: Mapping[str, object]) -> dict[str, Parameter]:
    """The parameters as plain Python values, so that each kernel compiles for one set of types."""
    checked = {name: _RULES[name](name, value) for name, value in given.items()}
    for (first, second), rule in _PAIR_RULES.items():
        if first in checked and second in checked:
            rule(checked[first], checked[second])
    return checked
