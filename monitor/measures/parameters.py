"""Checks on the measures' parameters, shared by the Python API and the settings."""

import math
from numbers import Integral, Real
from typing import Literal, get_args

from monitor.errors import InputError

MieWords = Literal["apart", "product"]

MAX_SCALES = 4096
MAX_M = 64
PMSE_DEGREE = 4


def whole_number(name: str, value: object, lowest: int, highest: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if not lowest <= int(value) <= highest:
        raise InputError(f"{name} must be from {lowest:,} to {highest:,}, not {value}")
    return int(value)


def positive_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a number above 0, not {value!r}")
    return float(value)


def check_mse(scales: int, m: int, r: float) -> tuple[int, int, float]:
    return (
        whole_number("scales", scales, 1, MAX_SCALES),
        whole_number("m", m, 1, MAX_M),
        positive_number("r", r),
    )


def check_pmse(scales: int, degree: int = PMSE_DEGREE) -> None:
    if scales <= degree:
        raise InputError(
            f"pMSE fits a polynomial of degree {degree}, "
            f"so scales must be at least {degree + 1}, not {scales}"
        )


def check_mie(scales: int, m: int, R: int, words: str, m_name: str = "m") -> tuple[int, int, int]:
    scales = whole_number("scales", scales, 1, MAX_SCALES)
    m, R = whole_number(m_name, m, 2, MAX_M), whole_number("R", R, 1, 1000)
    if (2 * R + 3) ** m >= 2**62:
        raise InputError(f"{m_name} = {m} and R = {R} make too many kinds of word; lower either")
    if words not in get_args(MieWords):
        raise InputError(f"words must be 'apart' or 'product', not {words!r}")
    return scales, m, R
