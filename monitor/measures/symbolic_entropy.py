"""Normalised corrected Shannon entropy and its multiscale form, MNCSE (Awan et al. 2018)."""

import math

import numpy as np

from monitor.measures.kernels.levels import block_sums, running_totals
from monitor.measures.kernels.patterns import mean_frequencies, spell
from monitor.measures.result import Measurement, defined_while_long_enough
from monitor.measures.series import Series
from monitor.measures.symbols import NormalClasses, shannon_entropy


def mncse(series: Series, scales: int, word_length: int, levels: int) -> Measurement:
    """Equation 7: the corrected entropy of each scale's words, over the most that it can be."""
    possible = levels**word_length
    highest = _corrected(math.log(possible), possible, possible)
    totals = running_totals(series.levels)
    curve = np.full(scales, np.nan)
    for scale in range(1, min(scales, len(series.levels) // word_length) + 1):
        sums = block_sums(totals, scale)
        symbols = NormalClasses(sums, levels, series.tie_slack * scale).of(sums)
        frequencies = mean_frequencies(spell(symbols, levels, word_length, 1), possible, 1)
        corrected = _corrected(shannon_entropy(frequencies), len(frequencies), possible)
        curve[scale - 1] = corrected / highest
    return defined_while_long_enough(curve, len(series.levels))


def ncse(series: Series, word_length: int, levels: int) -> Measurement:
    return mncse(series, 1, word_length, levels).averaged()


def _corrected(entropy_nats: float, occurring: int, possible: int) -> float:
    """Equations 5 and 6, in bits."""
    return (entropy_nats + (occurring - 1) / (2 * possible)) / math.log(2)
