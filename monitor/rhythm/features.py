"""What the network is told about each beat.

Everything but the rate is a ratio of intervals, so it reads the same at any heart rate. Intervals
are kept as whole "steps", 1000 ln(rr / 800 ms): a difference of 10 steps is a ratio of about 1%,
and searches over integers vectorise.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Floats, Ints, Singles
from monitor.kernel import kernel

SHORTEST_MS = 100.0
LONGEST_MS = 4000.0
SEARCH_BEATS = 64
MATCH_STEPS = 30
SAME_STEPS = 11  # as near as a pacemaker's intervals are to each other, when read at 128 Hz
LEVEL_BEATS = 16
FORECAST_BEATS = 8
FORECAST_LEARNING = 0.15
SMOOTHING_BEATS = (32, 256)

N_SMOOTHED = 18  # the first features, which are also given as running means
N_INSTANT = 28
N_FEATURES = N_INSTANT + N_SMOOTHED * len(SMOOTHING_BEATS)


class FeatureState(NamedTuple):
    """All that is remembered of one stream."""

    n_beats: Ints  # one element: the intervals taken in so far
    steps: NDArray[np.int32]  # newest first
    means: Floats  # a row for each of SMOOTHING_BEATS
    taps: Floats  # of the forecast


def new_feature_state() -> FeatureState:
    """Return the state of a stream that has had no beats."""
    return FeatureState(
        np.zeros(1, np.int64),
        np.zeros(SEARCH_BEATS + 3, np.int32),
        np.zeros((len(SMOOTHING_BEATS), N_SMOOTHED)),
        np.zeros(FORECAST_BEATS),
    )


@kernel
def _squash(steps: float) -> float:
    """Map a difference into (-3, 3): near linear up to 5%, and flat for outliers."""
    return 3.0 * steps / (abs(steps) + 120.0)


@kernel
def _median(a: int, b: int, c: int) -> int:
    return max(min(a, b), min(max(a, b), c))


@kernel
def _forecast_error(steps: NDArray[np.int32], level: float, taps: Floats) -> float:
    """How far the newest interval is from a linear forecast, which then learns from its error.

    Breathing and patterned ectopy can be forecast, and AF cannot. The method is normalised least
    mean squares. The error is in the divisor too, so that one odd beat teaches little.
    """
    error, power = steps[0] - level, 500.0
    for lag in range(len(taps)):
        error -= taps[lag] * (steps[lag + 1] - level)
        power += (steps[lag + 1] - level) ** 2
    gain = FORECAST_LEARNING * error / (power + error**2)
    for lag in range(len(taps)):
        taps[lag] += gain * (steps[lag + 1] - level)
    return float(error)


@kernel
def describe_beat(
    rr_ms: float,
    n_beats: Ints,
    steps: NDArray[np.int32],
    means: Floats,
    taps: Floats,
    out: Singles,
) -> None:
    """Take in one interval, from SHORTEST_MS to LONGEST_MS, and write its features to `out`."""
    now = round(1000.0 * math.log(rr_ms / 800.0))
    for lag in range(len(steps) - 1, 0, -1):
        steps[lag] = steps[lag - 1] if n_beats[0] else now
    steps[0] = now
    n_beats[0] += 1
    last, second, third = steps[1], steps[2], steps[3]

    # Ectopy repeats itself and AF does not: look for the latest 1, 2 and 3 intervals in the past.
    searched = max(1, min(SEARCH_BEATS, n_beats[0] - 1))
    nearest_1 = nearest_2 = nearest_3 = 10_000
    matches_1 = matches_2 = same = longer = 0
    for back in range(searched):
        distance_1 = abs(now - steps[back + 1])
        distance_2 = max(distance_1, abs(last - steps[back + 2]))
        distance_3 = max(distance_2, abs(second - steps[back + 3]))
        nearest_1 = min(nearest_1, distance_1)
        nearest_2 = min(nearest_2, distance_2)
        nearest_3 = min(nearest_3, distance_3)
        matches_1 += distance_1 <= MATCH_STEPS
        matches_2 += distance_2 <= MATCH_STEPS
        same += distance_1 <= SAME_STEPS
        longer += steps[back + 1] > now

    # The sum of two intervals undoes an extra beat; their mean undoes a compensated early beat.
    pair_sum = 1000.0 * math.log(rr_ms / 800.0 + math.exp(last / 1000.0))
    double = 1000.0 * math.log(2.0)
    total = 0
    for lag in range(LEVEL_BEATS):
        total += steps[lag + 1]
    level = total / LEVEL_BEATS

    out[0] = now / 300.0
    out[1] = _squash(abs(now - last))
    out[2] = _squash(abs(now - second))
    out[3] = _squash(abs(now - third))
    out[4] = _squash(abs(_median(now, last, second) - _median(last, second, third)))
    out[5] = _squash(2.0 * nearest_2)
    out[6] = _squash(2.0 * nearest_3)
    out[7] = 2.0 * math.sqrt(matches_1 / searched)
    out[8] = 2.0 * math.sqrt(matches_2 / searched)
    out[9] = _squash(abs(pair_sum - double - second))
    out[10] = _squash(now - last) * _squash(last - second) / 2.0  # negative at a turning point
    out[11] = _squash(abs(now - 2 * last + second))
    out[12] = _squash(abs(now - steps[4]))
    out[13] = _squash(abs(now - steps[6]))
    out[14] = _squash(abs(now - level))
    out[15] = _squash(abs(_forecast_error(steps, level, taps)))
    out[16] = 2.0 * math.sqrt(same / searched)
    out[17] = _squash(now - last) * _squash(abs(now - last)) / 2.0  # which way the big steps go

    for row, beats in enumerate(SMOOTHING_BEATS):
        weight = 1.0 / min(beats, n_beats[0])  # a plain mean until there are enough beats
        for i in range(N_SMOOTHED):
            means[row, i] += weight * (out[i] - means[row, i])
            out[N_INSTANT + row * N_SMOOTHED + i] = means[row, i]

    out[18] = _squash(now - last)
    out[19] = _squash(now - second)
    out[20] = _squash(now - third)
    out[21] = _squash(now - 300.0 * means[0, 0])
    out[22] = (now - last) / 400.0  # not squashed: tells a pause from a missed beat
    out[23] = _squash(4.0 * nearest_1)
    out[24] = _squash(abs(pair_sum - second))
    out[25] = _squash(abs(abs(now - last) - double))
    out[26] = 2.0 * longer / searched - 1.0
    out[27] = 3.0 / math.sqrt(min(n_beats[0], SMOOTHING_BEATS[-1]))  # how young the stream is


@kernel
def describe_all(
    rr_ms: Floats,
    n_beats: Ints,
    steps: NDArray[np.int32],
    means: Floats,
    taps: Floats,
) -> Singles:
    """Return a row of features for each interval."""
    features = np.empty((len(rr_ms), N_FEATURES), np.float32)
    for i in range(len(rr_ms)):
        describe_beat(rr_ms[i], n_beats, steps, means, taps, features[i])
    return features
