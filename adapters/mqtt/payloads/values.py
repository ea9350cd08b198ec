"""Checks the numbers of a payload, and settles their unit."""

from collections.abc import Sequence
from statistics import median

import numpy as np

from adapters.mqtt.reading import Reading, RefusedError, heart_rate_only
from adapters.mqtt.settings import IntervalUnit
from monitor.arrays import Floats
from monitor.units import to_ms

MAX_VALUES = 50_000
LONGEST_INTERVAL_MS = 1e9  # Holter records have holes of hours, and the engine sets those aside
LARGEST_SAMPLE = 1e12

# What the median of unlabelled numbers may be. Between the two ranges lie heart rates.
SECONDS = (0.25, 3.0)
MILLISECONDS = (250.0, 10_000.0)
LOWEST_HEART_RATE = 20.0


def check_count(values: Sequence[object]) -> None:
    if len(values) > MAX_VALUES:
        raise RefusedError(
            "too_many_values", f"it holds {len(values):,} values; send at most {MAX_VALUES:,}"
        )


def intervals_ms(values: Sequence[float], unit: IntervalUnit = "ms") -> Floats:
    check_count(values)
    longest = LONGEST_INTERVAL_MS / 1000 if unit == "s" else LONGEST_INTERVAL_MS
    for value in values:
        if not 0 <= value <= longest:
            raise RefusedError("bad_value", f"{value:g} {unit} cannot be an interval")
    array = np.array(values, np.float64)
    if unit == "ms" or unit == "s":
        return to_ms(array, unit)
    return to_ms(array, "samples", 1e6 if unit == "us" else 1024)


def ecg_samples(values: Sequence[float | None]) -> Floats:
    check_count(values)
    samples = np.array(values, np.float64)  # null becomes NaN
    if (np.abs(samples) > LARGEST_SAMPLE).any():
        raise RefusedError("bad_value", f"an ECG sample is beyond {LARGEST_SAMPLE:g}")
    return samples


def unlabelled(name: str, values: Sequence[float], unit: IntervalUnit | None) -> Reading:
    """Intervals whose payload does not give their unit."""
    doubt = None
    if unit is None:
        unit, doubt = _guess_unit(median(values) if values else 0.0)
    return Reading(f"{name} in {unit}", intervals_ms(values, unit), doubt=doubt)


def _guess_unit(typical: float) -> tuple[IntervalUnit, RefusedError | None]:
    if MILLISECONDS[0] <= typical <= MILLISECONDS[1]:
        return "ms", None
    if LOWEST_HEART_RATE <= typical < MILLISECONDS[0]:
        return "ms", heart_rate_only()
    # A whole 1 or 2 is more often a switch than an interval.
    if SECONDS[0] <= typical <= SECONDS[1] and typical % 1:
        return "s", None
    unclear = RefusedError("unclear_unit", f"{typical:g} is no usual interval; set unit if it is")
    return ("s" if 0 < typical < LOWEST_HEART_RATE else "ms"), unclear
