"""Increment entropy and its multiscale form, MIE (Wang et al. 2022)."""

from monitor.arrays import Floats
from monitor.measures.kernels.words import word_entropy_by_scale
from monitor.measures.parameters import MieWords
from monitor.measures.result import Measurement, defined_while_long_enough
from monitor.measures.series import Series


def mie_curve(series: Series, scales: int, m: int, R: int, words: MieWords) -> Floats:
    """Equation 12: the entropy in bits of words of m increments, over m - 1."""
    sign_apart = words == "apart"
    entropy = word_entropy_by_scale(series.levels, series.tie_slack, scales, m, R, sign_apart)
    return entropy / (m - 1)


def mie(series: Series, scales: int, m: int, R: int, words: MieWords) -> Measurement:
    return defined_while_long_enough(mie_curve(series, scales, m, R, words), len(series.levels))


def amie(series: Series, scales: int, m: int, R: int, words: MieWords) -> Measurement:
    return mie(series, scales, m, R, words).averaged()


def incren(series: Series, m: int, R: int, words: MieWords) -> Measurement:
    return amie(series, 1, m, R, words)
