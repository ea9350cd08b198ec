"""Finds and corrects ectopic, missed and extra beats, after Lipponen and Tarvainen (2019).

Each interval is set against its neighbours and against the local median, in units of a threshold
that follows the local spread. Three departures: the spread is that of the signed values, the
thresholds have a floor, and intervals are interpolated along a line, since a spline overshoots
across a run of bad ones.
"""

import numpy as np
from scipy.ndimage import median_filter, percentile_filter

from monitor.arrays import Bools, Floats

SPREAD_BEATS, MEDIAN_BEATS = 91, 11
QUARTILE_DEVIATIONS = 5.2  # covers 99.95% of a normal distribution
ECTOPIC_SLOPE, ECTOPIC_OFFSET = 0.13, 0.17
FAR_FROM_MEDIAN = 3.0
# A steady rhythm timed at 128 Hz has no spread at all, and every step of its grid would be flagged.
LEAST_THRESHOLD_MS = 20.0


def corrected(rr_ms: Floats) -> tuple[Floats, int]:
    """The normal-to-normal intervals, and how many of the given ones were changed."""
    if len(rr_ms) < MEDIAN_BEATS:
        return rr_ms, 0
    misplaced, missed, extra = _classify(rr_ms)
    remainder = np.roll(extra, 1)  # the second part of an interval that an extra beat has split
    missed &= ~remainder
    misplaced &= ~(missed | extra | remainder)
    changed = int((misplaced | missed | extra | remainder).sum())

    nn_ms = np.where(extra, rr_ms + np.roll(rr_ms, -1), np.where(missed, rr_ms / 2, rr_ms))
    copies = np.where(remainder, 0, 1 + missed)
    nn_ms, misplaced = np.repeat(nn_ms, copies), np.repeat(misplaced, copies)
    if not misplaced.all():
        normal = np.flatnonzero(~misplaced)
        nn_ms[misplaced] = np.interp(np.flatnonzero(misplaced), normal, nn_ms[normal])
    return nn_ms, changed


def _classify(rr_ms: Floats) -> tuple[Bools, Bools, Bools]:
    """The intervals to interpolate, those that hide a beat, and those that an extra beat ends."""
    step_ms = np.diff(rr_ms, prepend=rr_ms[0])
    step = step_ms / _threshold_ms(step_ms)
    before, _, after, next_after = (np.pad(step, (1, 2))[i:][: len(step)] for i in range(4))

    median_ms = median_filter(rr_ms, MEDIAN_BEATS, mode="mirror")
    deviation_ms = (rr_ms - median_ms) * np.where(rr_ms < median_ms, 2, 1)
    limit_ms = _threshold_ms(deviation_ms)

    # An ectopic beat makes a short and a long interval: one large step between two opposite ones.
    boundary = -ECTOPIC_SLOPE * step
    ectopic = (step > 1) & (np.maximum(before, after) < boundary - ECTOPIC_OFFSET)
    ectopic |= (step < -1) & (np.minimum(before, after) > boundary + ECTOPIC_OFFSET)
    ectopic |= np.roll(ectopic, -1)
    long = (step > 1) & (np.minimum(after, next_after) < -1)
    short = (step < -1) & (np.maximum(after, next_after) > 1)
    far = np.abs(deviation_ms) > FAR_FROM_MEDIAN * limit_ms

    missed = long & (np.abs(rr_ms / 2 - median_ms) < limit_ms)
    extra = short & (np.abs(rr_ms + np.append(rr_ms[1:], np.inf) - median_ms) < limit_ms)
    extra &= ~np.roll(extra, 1)
    return ectopic | long | short | far, missed, extra


def _threshold_ms(values_ms: Floats) -> Floats:
    """Of the signed values. Their sizes alone spread less, and one normal step in 20 would fail."""
    lower, upper = (
        percentile_filter(values_ms, percent, min(SPREAD_BEATS, len(values_ms)))
        for percent in (25, 75)
    )
    threshold_ms: Floats = np.maximum(QUARTILE_DEVIATIONS * (upper - lower) / 2, LEAST_THRESHOLD_MS)
    return threshold_ms
