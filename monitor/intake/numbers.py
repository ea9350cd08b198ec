"""What a run of bare numbers could be: intervals in some unit, a heart rate, or a waveform."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.arrays import Floats
from monitor.errors import RefusedError
from monitor.units import Unit

Ranges = dict[Unit, tuple[float, float]]

# What the median of intervals may be, by how sure we are that the numbers are intervals at all.
# Between seconds and milliseconds lie heart rates, and counts of samples.
USUAL: Ranges = {"s": (0.25, 2.5), "ms": (330, 2500)}
"""In a column with no heading."""
POSSIBLE: Ranges = {"s": (0.2, 3.0), "ms": (240, 10_000)}
"""Under a heading, or from a device."""
CERTAIN: Ranges = {"s": (1e-9, 10.0), "ms": (300, math.inf)}
"""From a program, which may pass a single interval."""
HEART_RATES_BPM = (20, 240)

FEWEST_TO_JUDGE = 500
MOST_TO_JUDGE = 8000
"""The first 500 values are judged, then the first 1,000, and so on up to this."""
LOWEST_SAMPLE_RATE_HZ, HIGHEST_SAMPLE_RATE_HZ = 20, 50_000
FEWEST_STAMPS = 32
# In samples. Breathing and ectopy repeat in fewer intervals than an ECG has samples to a beat.
SHORTEST_CYCLE, LONGEST_CYCLE, SPIKE_REACH = 30, 320, 14


def typical(values: Floats) -> float:
    """The median, without the zeros that some devices write until they find a beat."""
    known = np.sort(values[(values != 0) & np.isfinite(values)])
    return float(known[(len(known) - 1) // 2]) if len(known) else 0.0


def interval_unit(values: Floats, ranges: Ranges = USUAL) -> Unit | None:
    if (values < 0).sum() > max(1, len(values) / 20):
        return None
    middle = typical(values)
    return next((unit for unit, (low, high) in ranges.items() if low <= middle <= high), None)


def could_be_heart_rate(values: Floats) -> bool:
    return HEART_RATES_BPM[0] <= typical(values) <= HEART_RATES_BPM[1]


def guess_unit(values: Floats, ranges: Ranges = POSSIBLE) -> Unit:
    """Raises `RefusedError`, to which the caller adds how its user can state the unit."""
    if unit := interval_unit(values, ranges):
        return unit
    if could_be_heart_rate(values):
        raise RefusedError(
            "heart_rate_only",
            f"values around {typical(values):g} look like a heart rate, and entropy needs "
            "beat-to-beat intervals",
        )
    raise RefusedError(
        "unclear_unit", f"values around {typical(values):g} are not intervals in seconds or ms"
    )


def waveform_evidence(
    values: Floats,
    stamps_s: Floats | None = None,
    rate_hz: float | None = None,
    expected: bool = False,
) -> str:
    """Why these are samples, however plausible their size. Empty if they may be intervals.

    `stamps_s` has a time for each value, and `rate_hz` is how many are said to come in a second.
    Where a waveform is `expected`, a fainter likeness will do.
    """
    if rate_hz and rate_hz >= LOWEST_SAMPLE_RATE_HZ:
        return f"{rate_hz:g} of them come in a second, and no heart beats so fast"
    if stamps_s is not None and (stamped_hz := _stamped_rate_hz(stamps_s)):
        return f"their time stamps put {stamped_hz:.3g} in a second, and no heart beats so fast"
    known = values[np.isfinite(values)]
    count = FEWEST_TO_JUDGE
    while count <= min(len(known), MOST_TO_JUDGE):
        if _is_shaped_like_samples(known[:count], expected):
            return "they rise and fall smoothly, as an ECG or a pulse does"
        count *= 2
    return ""


def _stamped_rate_hz(stamps_s: Floats) -> float | None:
    """The rate of stamps that run as fast as samples do. Stamps that stand still say nothing."""
    known_s = stamps_s[np.isfinite(stamps_s)]
    if len(known_s) < FEWEST_STAMPS:
        return None
    half = len(known_s) // 2
    step_s = float(np.median(known_s[half:] - known_s[:-half])) / half
    is_fast = 1 / HIGHEST_SAMPLE_RATE_HZ <= step_s <= 1 / LOWEST_SAMPLE_RATE_HZ
    return 1 / step_s if is_fast else None


def _is_shaped_like_samples(values: Floats, expected: bool) -> bool:
    # Made-up intervals often stand still, or count up and down.
    commonest = np.sort(np.unique(np.diff(values), return_counts=True)[1])[-2:]
    if commonest.sum() > 0.9 * len(values) or _swings(values) < 2:
        return False
    if _has_waves(values, expected) or _has_heartbeats(values):
        return True
    # At a high rate, the step from one sample to the next is mostly noise.
    thinned = values.reshape(-1, 4).mean(axis=1)
    return len(thinned) >= FEWEST_TO_JUDGE and _has_heartbeats(thinned)


def _has_waves(values: Floats, expected: bool) -> bool:
    """A wave takes several samples to rise. In intervals, one step is undone by the next."""
    steps = np.diff(values)
    steps = (steps - steps.mean()) / (steps.std() or 1)
    # Taken from pairs of steps, so that one leap to another heart rate counts for little.
    pairs = steps[1:] * steps[:-1]
    smoothness, is_steep = pairs.mean(), np.mean(pairs**2) > 4.5
    skewness = abs(np.mean(pairs * steps[1:]))
    return bool(
        (smoothness > 0.55 and is_steep)
        or (smoothness > 0.7 and skewness > 0.4)  # but not a sine, nor slow noise
        or (smoothness > 0.4 and skewness > 0.45 and _recurrence(steps) > 0.3)
        or (expected and smoothness > 0.2 and np.mean(steps**4) > 6)
    )


def _has_heartbeats(values: Floats) -> bool:
    """Spikes of a few samples each, evenly spaced. An ectopic beat is a sharper zigzag."""
    energy = np.convolve(np.diff(values) ** 2, np.ones(3), "same")
    highest = sliding_window_view(energy, 2 * SPIKE_REACH + 1).max(axis=1)
    spikes = SPIKE_REACH + np.flatnonzero(energy[SPIKE_REACH:-SPIKE_REACH] == highest)
    spikes = spikes[energy[spikes] > np.sort(energy[spikes])[-3:].min(initial=np.inf) / 4]
    spikes = spikes[np.diff(spikes, prepend=-np.inf) > SPIKE_REACH]
    # With fewer spikes, each must be taller to count as evidence.
    contrast = 18 if len(spikes) >= 7 else 200
    if len(spikes) < 4 or np.median(energy[spikes]) < contrast * np.median(energy):
        return False
    spacings = np.diff(spikes)
    steps = np.diff(values[spikes[:, None] + np.arange(-SPIKE_REACH, SPIKE_REACH)], axis=1)
    smoothness = (steps[:, 1:] * steps[:, :-1]).sum(axis=1) / (steps**2).sum(axis=1)
    left_over = np.abs(steps.sum(axis=1)) / np.abs(steps).max(axis=1)
    return bool(
        np.mean(np.abs(spacings / np.median(spacings) - 1) < 0.35) >= 0.8
        and SHORTEST_CYCLE <= np.median(spacings) <= LONGEST_CYCLE
        and len(spikes) * np.median(spacings) > 0.8 * len(values)
        and np.median(smoothness) > 0.05
        and np.median(left_over) < 0.7
    )


def _swings(values: Floats) -> int:
    """How often the values come back to the end of their range that is further from the median."""
    away = np.abs(values - np.median(values))
    return int(np.count_nonzero(np.diff((away > np.percentile(away, 99.5) / 2).astype(int)) > 0))


def _recurrence(steps: Floats) -> float:
    """The highest autocorrelation at the length of a pulse wave at 25 Hz, or more."""
    products = np.fft.irfft(np.abs(np.fft.rfft(steps, 2 * len(steps))) ** 2)[: len(steps)]
    return float(products[16:].max() / products[0])
