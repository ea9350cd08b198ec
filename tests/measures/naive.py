"""Every measure written straight from its paper, slowly, in exact fractions where ties matter."""

import math
from collections import Counter
from fractions import Fraction
from itertools import combinations, pairwise
from statistics import NormalDist

import numpy as np


def exact(x):
    return [Fraction(value) for value in np.asarray(x).tolist()]


def decimal(number):
    """The number as it was typed: 0.15 is 3/20, not the float nearest to that."""
    return Fraction(str(number))


def mean(x):
    return sum(x) / len(x)


def variance(x):
    if len(x) < 2:
        return Fraction(0)
    centre = mean(x)
    return sum((value - centre) ** 2 for value in x) / (len(x) - 1)


def floor_root(square):
    return math.isqrt(math.floor(square))


def coarse(x, scale, phase=0):
    return [mean(x[start : start + scale]) for start in range(phase, len(x) - scale + 1, scale)]


def phases(x, scale):
    return [coarse(x, scale, phase) for phase in range(scale)]


def differences(x):
    return [later - earlier for earlier, later in pairwise(x)]


def runs(x, length, delay=1):
    span = (length - 1) * delay + 1
    return [tuple(x[start : start + span : delay]) for start in range(len(x) - span + 1)]


def over_scales(scales, value_at):
    return np.array([value_at(scale) for scale in range(1, scales + 1)], float)


# Sample entropy. Tolerances are passed squared, since an SD is seldom a fraction.


def count_matches(x, m, tolerance_squared):
    """Pairs of the first N - m templates that match over m values, and over m + 1."""
    count = len(x) - m
    if count < 2:
        return 0, 0
    denominator = math.lcm(*(value.denominator for value in x))
    whole = [int(value * denominator) for value in x]
    whole = np.array(whole, np.int64 if max(map(abs, whole)) < 2**62 else object)
    near = np.abs(whole[:, None] - whole) <= floor_root(tolerance_squared * denominator**2)
    at_position = [near[k : k + count, k : k + count] for k in range(m + 1)]
    return tuple(int(np.triu(np.all(at_position[:n], axis=0), 1).sum()) for n in (m, m + 1))


def log_ratio(short_matches, long_matches):
    return math.log(short_matches / long_matches) if long_matches else math.nan


def squared_tolerance(x, r, tolerance):
    return decimal(r) ** 2 * variance(x) if tolerance is None else decimal(tolerance) ** 2


def mse(x, scales=20, m=2, r=0.15, tolerance=None):
    x = exact(x)
    within = squared_tolerance(x, r, tolerance)
    return over_scales(scales, lambda s: log_ratio(*count_matches(coarse(x, s), m, within)))


def sampen(x, **parameters):
    return mse(x, 1, **parameters)[0]


def amse(x, **parameters):
    return mean(mse(x, **parameters))


def refined_mse(x, scales=20, m=2, r=0.15):
    x = exact(x)
    return over_scales(scales, lambda s: sampen(coarse(x, s), m=m, r=r))


def counts_by_phase(x, scales=20, m=2, r=0.15, tolerance=None):
    x = exact(x)
    within = squared_tolerance(x, r, tolerance)
    return [[count_matches(y, m, within) for y in phases(x, s)] for s in range(1, scales + 1)]


def cmse(x, **parameters):
    by_scale = counts_by_phase(x, **parameters)
    return np.array([mean([log_ratio(*pair) for pair in counts]) for counts in by_scale])


def rcmse(x, **parameters):
    by_scale = counts_by_phase(x, **parameters)
    return np.array([log_ratio(*np.sum(counts, axis=0)) for counts in by_scale])


# Han 2020


def polynomial_fit(x, y, degree):
    """Least-squares coefficients, lowest power first, by elimination on the normal equations."""
    powers = range(degree + 1)
    rows = [
        [sum(t ** (i + j) for t in x) for j in powers]
        + [sum(t**i * value for t, value in zip(x, y, strict=True))]
        for i in powers
    ]
    for i in powers:
        pivot = [value / rows[i][i] for value in rows[i]]
        rows = [[a - row[i] * b for a, b in zip(row, pivot, strict=True)] for row in rows]
        rows[i] = pivot
    return [row[-1] for row in rows]


def slopes(curve, degree):
    if np.isnan(curve).any():
        return np.full(len(curve), np.nan)
    logs = exact(np.log(np.arange(1, len(curve) + 1)))
    fit = list(enumerate(polynomial_fit(logs, exact(curve), degree)))
    return np.array([sum(k * c * t ** (k - 1) for k, c in fit[1:]) for t in logs], float)


BASES = {"mse": mse, "rcmse": rcmse}


def beta(x, degree=4, base="mse", **parameters):
    return 2 * slopes(BASES[base](x, **parameters), degree) + 1


def pmse(x, degree=4, base="mse", **parameters):
    curve = BASES[base](x, **parameters)
    return curve * np.abs(slopes(curve, degree) + 0.5)


def apmse(x, **parameters):
    return mean(pmse(x, **parameters))


def mean_beta(x, **parameters):
    return mean(beta(x, **parameters))


def pse(x, beta=None, scales=20, degree=4, base="mse", **parameters):
    if beta is None:
        beta = mean_beta(x, scales=scales, degree=degree, base=base, **parameters)
    return sampen(x, **parameters) * abs(beta) / 2


def analytical_mse(beta, scales=20, r=0.15):
    """By the appendix's route, equations a-5 and a-7, rather than by its result."""

    def entropy(s):
        sd = 2 * s ** (beta / 2) * math.sqrt(1 - beta) / (2 - beta)
        return -math.log(2 / math.sqrt(math.pi) * math.sqrt(s) * r / (2 * sd))

    return over_scales(scales, entropy)


# Wang 2022 and Awan 2018


def entropy_of_words(*word_lists):
    """In nats, of the frequencies averaged over the lists."""
    if not all(word_lists):
        return math.nan
    frequencies = Counter()
    for words in word_lists:
        for word, count in Counter(words).items():
            frequencies[word] += Fraction(count, len(words) * len(word_lists))
    return -sum(p * math.log(p) for p in frequencies.values())


def mie(x, scales=20, m=2, R=2, words="apart"):
    x = exact(x)
    step_squared = variance(differences(x))

    def symbol(increment):
        sign = (increment > 0) - (increment < 0)
        size = min(R, floor_root((increment * R) ** 2 / step_squared)) if step_squared else 0
        return (sign, size) if words == "apart" else sign * size

    def entropy(scale):
        symbols = [symbol(increment) for increment in differences(coarse(x, scale))]
        return entropy_of_words(runs(symbols, m)) / math.log(2) / (m - 1)

    return over_scales(scales, entropy)


def incren(x, **parameters):
    return mie(x, 1, **parameters)[0]


def amie(x, **parameters):
    return mean(mie(x, **parameters))


def normal_classes(x, reference, classes):
    """Wang's equation 5, then round(c y + 0.5), with halves rounded up."""
    if not x:
        return []
    centre, sd = mean(reference), math.sqrt(variance(reference)) or 1
    shares = (NormalDist().cdf(float(value - centre) / sd) for value in x)
    return [min(math.floor(classes * share) + 1, classes) for share in shares]


def rcmde(x, scales=20, m=2, classes=6, mapping="fixed"):
    x = exact(x)

    def words(y):
        return runs(normal_classes(y, x if mapping == "fixed" else y, classes), m)

    return over_scales(scales, lambda s: entropy_of_words(*map(words, phases(x, s))))


def rcmpe(x, scales=20, m=5, delay=1):
    x = exact(x)

    def orders(y):
        return [tuple(sorted(range(m), key=run.__getitem__)) for run in runs(y, m, delay)]

    return over_scales(scales, lambda s: entropy_of_words(*map(orders, phases(x, s))))


def ncse(x, word_length=3, levels=2):
    x = exact(x)
    if len(x) < word_length:
        return math.nan
    centre = mean(x)
    symbols = [value >= centre for value in x] if levels == 2 else normal_classes(x, x, levels)
    words, possible = runs(symbols, word_length), levels**word_length
    correction_per_word = 1 / (2 * possible * math.log(2))
    corrected = entropy_of_words(words) / math.log(2) + (len(set(words)) - 1) * correction_per_word
    return corrected / (-math.log2(1 / possible) + (possible - 1) * correction_per_word)


def mncse(x, scales=20, **parameters):
    x = exact(x)
    return over_scales(scales, lambda s: ncse(coarse(x, s), **parameters))


# Gao 2015


def analysed(x, increments):
    return differences(exact(x)) if increments else exact(x)


def entropy_surface(x, increments=False, **parameters):
    """One row of it."""
    return mse(analysed(x, increments), **parameters)


def hurst(x, increments=False, **parameters):
    curve = entropy_surface(x, increments, **parameters)
    return 1 + slopes(curve, 1)[0] if variance(analysed(x, increments)) else math.nan


def smallest_scale(x, m=2, pairs=100, increments=False, relative=False):
    x = analysed(x, increments)
    distances = (
        max(abs(a - b) for a, b in zip(one, other, strict=True))
        for one, other in combinations(runs(x, m + 1), 2)
    )
    unequal = sorted(float(distance) for distance in distances if distance)
    if len(unequal) < pairs:
        return math.nan
    return unequal[pairs - 1] / (math.sqrt(variance(x)) if relative else 1)


def fit_error(x, m=2, r_min=0.1, r_max=1.0, points=16, increments=False):
    x, shares = analysed(x, increments), np.geomspace(r_min, r_max, points)
    entropy = np.array([sampen(x, m=m, r=r) for r in shares])
    if np.isnan(entropy).any():
        return math.nan
    line = np.polyval(np.polyfit(np.log(shares), entropy, 1), np.log(shares))
    return math.sqrt(mean((entropy - line) ** 2))
