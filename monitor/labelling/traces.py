"""Reads one lead around a beat at a fixed spacing, whatever its rate, and compares such traces."""

import math
from functools import lru_cache

import numpy as np

from monitor.arrays import Floats
from monitor.kernel import kernel, summing_kernel

POINTS = 60
POINT_S = 0.01
BEAT_POINT = 31  # the beat's own time. The later points have arrived before a beat is found
# The first point of each wave, and the one after its last.
P_WAVE, QRS, T_WAVE = (3, 25), (21, 44), (42, 57)
WIDEST_SHIFT = 3

CUTOFF_HZ = 33.0
REACH_S = 0.035  # of the filter, to each side
PHASES = 16  # a point is placed to this fraction of a sample
SLOPE_WEIGHT = 2.0  # in a distance, beside the level
TINY = 1e-200


@lru_cache(maxsize=16)
def level_taps(rate_hz: float) -> Floats:
    """A low-pass filter, with a row for each place between two samples."""
    reach = math.ceil(REACH_S * rate_hz)
    time_s = (np.arange(1 - reach, reach + 1) - np.arange(PHASES)[:, None] / PHASES) / rate_hz
    taper = np.cos(np.pi / 2 * (time_s / REACH_S).clip(-1, 1)) ** 2
    taps = np.sinc(2 * CUTOFF_HZ * time_s) * taper
    normalised: Floats = taps / taps.sum(axis=1, keepdims=True)
    return normalised


@kernel
def read_trace(
    samples: Floats, first: int, beat: float, rate_hz: float, taps: Floats, trace: Floats
) -> bool:
    """Fill `trace` around sample number `beat`, where `samples[0]` is number `first`.

    A point that is missing repeats its neighbour. False if one in the complex is, or that is flat.
    """
    width, middle = taps.shape[1], round(beat) - first
    if not 0 <= middle < len(samples):
        return False
    level = samples[middle]  # taken off, so that a large offset costs no precision
    for step in range(POINTS):
        point = BEAT_POINT - step if step <= BEAT_POINT else step  # outwards from the beat
        place = round((beat + (point - BEAT_POINT) * POINT_S * rate_hz) * PHASES)
        start, total = place // PHASES + 1 - width // 2 - first, math.nan
        if start >= 0 and start + width <= len(samples):
            near, row, total = samples[start : start + width], taps[place % PHASES], 0.0
            for i in range(width):
                total += row[i] * (near[i] - level)
        if not abs(total) < 1e70:
            if abs(point - BEAT_POINT) <= 5:
                return False
            total = trace[point + 1 if point < BEAT_POINT else point - 1]
        trace[point] = total
    return products(trace, trace, QRS, 0)[0] > 1e-140


@kernel
def sharpest_bend(samples: Floats, first: int, start: float, end: float) -> float:
    """The largest second difference between two sample numbers. A pacemaker's spike has one."""
    sharpest = 0.0
    for i in range(max(round(start) - first, 1), min(round(end) - first, len(samples) - 1)):
        bend = abs(samples[i - 1] - 2 * samples[i] + samples[i + 1])
        if sharpest < bend < 1e70:
            sharpest = bend
    return sharpest


@summing_kernel
def products(
    trace: Floats, other: Floats, wave: tuple[int, int], shift: int
) -> tuple[float, float]:
    """Over one wave, the inner product of two traces less their straight-line trends, and that of
    their slopes. `trace` is read `shift` points later."""
    a, b = trace[wave[0] + shift : wave[1] + shift], other[wave[0] : wave[1]]
    count, middle = len(b), (len(b) - 1) / 2
    sum_a = sum_b = tilt_a = tilt_b = levels = slopes = 0.0
    for i in range(count):
        sum_a, sum_b, levels = sum_a + a[i], sum_b + b[i], levels + a[i] * b[i]
        tilt_a, tilt_b = tilt_a + (i - middle) * a[i], tilt_b + (i - middle) * b[i]
    for i in range(count - 1):
        slopes += (a[i + 1] - a[i]) * (b[i + 1] - b[i])
    levels -= sum_a * sum_b / count + tilt_a * tilt_b * 12 / (count**3 - count)
    slopes -= (a[-1] - a[0]) * (b[-1] - b[0]) / (count - 1)
    return levels, slopes


@kernel
def energy(trace: Floats, other: Floats, wave: tuple[int, int], shift: int) -> float:
    levels, slopes = products(trace, other, wave, shift)
    return levels + SLOPE_WEIGHT * slopes


@kernel
def distance(trace: Floats, other: Floats) -> tuple[float, int]:
    """Between two complexes: 0 if equal, about 1 if unrelated. Also the shift that fits best."""
    nearest, best, others = math.inf, 0, energy(other, other, QRS, 0)
    for shift in range(-WIDEST_SHIFT, WIDEST_SHIFT + 1):
        moved = trace[WIDEST_SHIFT + shift :]
        own = energy(moved, moved, (QRS[0] - WIDEST_SHIFT, QRS[1] - WIDEST_SHIFT), 0)
        apart = 1 - 2 * energy(trace, other, QRS, shift) / (own + others + TINY)
        if apart < nearest:
            nearest, best = apart, shift
    return max(nearest, 0.0), best


@kernel
def width(trace: Floats) -> float:
    """How slow the complex is, in points: its size over its slope."""
    levels, slopes = products(trace, trace, QRS, 0)
    return math.sqrt((max(levels, 0.0) + TINY) / (max(slopes, 0.0) + TINY))


@kernel
def duration(trace: Floats) -> float:
    """How far the complex's slope is spread about its centre, in points."""
    total = first = second = 0.0
    for point in range(QRS[0], QRS[1]):
        weight = (trace[point + 1] - trace[point]) ** 2
        total, first, second = total + weight, first + weight * point, second + weight * point**2
    return math.sqrt(max(second / (total + TINY) - (first / (total + TINY)) ** 2, 0.01))
