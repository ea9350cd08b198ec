"""What a run of numbers could be, judged by the numbers alone."""

import numpy as np

from monitor.arrays import Floats
from monitor.units import Unit

# Without a heading, values below 330 could as well be sample counts at 250 or 360 Hz.
USUAL: dict[Unit, tuple[float, float]] = {"s": (0.25, 2.5), "ms": (330, 2500)}
POSSIBLE: dict[Unit, tuple[float, float]] = {"s": (0.2, 3.0), "ms": (240, 3000)}
HEART_RATES_BPM = (25, 240)


def typical(values: Floats) -> float:
    """The median, without the zeros that some devices write until they find a beat."""
    known = values[values != 0]
    return float(np.percentile(known, 50, method="lower")) if len(known) else 0.0


def interval_unit(values: Floats, ranges: dict[Unit, tuple[float, float]] = USUAL) -> Unit | None:
    middle = typical(values)
    if (values < 0).sum() > max(1, len(values) / 20):
        return None
    return next((unit for unit, (low, high) in ranges.items() if low <= middle <= high), None)


def could_be_heart_rate(values: Floats) -> bool:
    return HEART_RATES_BPM[0] <= typical(values) <= HEART_RATES_BPM[1]


def is_count(values: Floats) -> bool:
    return len(values) > 1 and bool((np.diff(values) == 1).mean() > 0.9)


def is_rising(values: Floats) -> bool:
    """Whether they run on as times do. A few intervals in a row may rise too."""
    steps = np.diff(values)
    if len(values) < 3 or (steps >= 0).mean() < 0.85 or (steps > 0).mean() < 0.3:
        return False
    in_seconds = interval_unit(steps) == "s" and bool((values % 1).any())
    if len(values) < 5 and not in_seconds:
        return bool((steps > 0).all() and not 0 < values[0] <= POSSIBLE["ms"][1])
    all_intervals = any(low <= values[0] <= values[-1] <= high for low, high in POSSIBLE.values())
    return not all_intervals or (in_seconds and values[0] > POSSIBLE["s"][1])


def is_waveform(values: Floats, is_expected: bool) -> bool:
    """An ECG is spikes of several samples each. In intervals, a jump is undone by the next."""
    steps = np.diff(values)
    if len(steps) < 500 or not (power := np.mean(steps**2)):
        return False
    # Below 200 Hz a spike is few samples wide, and the two overlap. Expectation decides there.
    is_spiky = np.mean(steps**4) > 6 * power**2
    is_smooth = np.mean(steps[1:] * steps[:-1]) > (0.2 if is_expected else 0.45) * power
    return bool(is_spiky and is_smooth)
