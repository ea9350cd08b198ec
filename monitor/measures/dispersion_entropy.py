"""Refined composite multiscale dispersion entropy, RCMDE (Wang et al. 2022, section 2.2)."""

import numpy as np

from monitor.arrays import Ints
from monitor.measures.kernels.patterns import spell
from monitor.measures.parameters import DispersionMapping
from monitor.measures.result import Measurement, defined_while_long_enough
from monitor.measures.series import Series
from monitor.measures.symbols import NormalClasses, interleaved_sums, pooled_entropy


def rcmde(
    series: Series, scales: int, m: int, classes: int, mapping: DispersionMapping
) -> Measurement:
    """Equation 7: the entropy of the mean frequencies of words of m classes."""
    fixed = NormalClasses(series.levels, classes, series.tie_slack)
    curve = np.empty(scales)
    for scale, sums in interleaved_sums(series, scales):
        if mapping == "fixed":
            symbols = fixed.of(sums, scale)
        else:
            symbols = _refitted_classes(sums, scale, classes, series.tie_slack * scale)
        curve[scale - 1] = pooled_entropy(spell(symbols, classes, m, scale), classes**m, scale)
    return defined_while_long_enough(curve, len(series.levels))


def _refitted_classes(sums: Ints, phases: int, classes: int, tie_slack: int) -> Ints:
    """Equation 5 to the letter: each coarse series is classed by its own mean and SD."""
    symbols = np.empty_like(sums)
    for phase in range(min(phases, len(sums))):
        own = sums[phase::phases].copy()
        symbols[phase::phases] = NormalClasses(own, classes, tie_slack).of(own)
    return symbols
