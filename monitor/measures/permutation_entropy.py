"""Refined composite multiscale permutation entropy, RCMPE (Wang et al. 2022, section 2.3)."""

import math

import numpy as np

from monitor.measures.kernels.patterns import ordinal_patterns
from monitor.measures.result import Measurement, defined_while_long_enough
from monitor.measures.series import Series
from monitor.measures.symbols import interleaved_sums, pooled_entropy


def rcmpe(series: Series, scales: int, m: int, delay: int) -> Measurement:
    """Equation 8: the entropy of the mean frequencies of the orders of m values."""
    curve = np.empty(scales)
    for scale, sums in interleaved_sums(series, scales):
        patterns = ordinal_patterns(sums, m, delay * scale, series.tie_slack * scale)
        curve[scale - 1] = pooled_entropy(patterns, math.factorial(m), scale)
    return defined_while_long_enough(curve, len(series.levels))
