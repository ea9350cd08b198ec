"""The indices of the 1996 Task Force, the Poincare plot's axes, and DFA's short-term exponent.

Each pools stretches of consecutive intervals, in which those that are not normal leave holes.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import welch

from monitor.arrays import Floats

BAND_EDGES_HZ = (1 / 300, 0.04, 0.15, 0.4)  # of VLF, LF and HF
RESAMPLED_HZ = 4.0
# The Task Force's standard recording, and the least that it allows for LF.
SEGMENT_S, SHORTEST_SPECTRUM_S = 300, 120
# Far slower than any heart. It keeps one absurd interval from being resampled into gigabytes.
LONGEST_MEAN_MS = 10_000
DFA_BOX_BEATS = range(4, 17)
FEWEST_FOR_DFA = 4 * DFA_BOX_BEATS[-1]
ROUNDING_MS = 1e-6
# A spectrum and DFA need every beat. Holes are filled along a line, if they are short and few.
LONGEST_HOLE_BEATS, MOST_FILLED_SHARE = 6, 0.2
HISTOGRAM_BIN_MS = 1000 / 128
LONG_TERM = ("sdann_ms", "vlf_ms2")
"""It is no surprise that a short record has none."""


class NnStretch(NamedTuple):
    nn_ms: Floats
    """NaN in place of an interval that is not between normal beats."""
    time_s: Floats


def compute(stretches: list[NnStretch]) -> tuple[dict[str, float], dict[str, str]]:
    """Every index, and for each that is NaN, the reason."""
    filled = [piece for stretch in stretches for piece in _filled(stretch)]
    unbroken = "of unbroken, varying rhythm with few ectopic beats"
    groups = (
        (_time_domain(stretches), "there are fewer than 3 consecutive intervals"),
        (_band_powers(filled), f"it needs {SHORTEST_SPECTRUM_S} s {unbroken}"),
        (_dfa([each.nn_ms for each in filled]), f"it needs {FEWEST_FOR_DFA} beats {unbroken}"),
        (_sdann(stretches), f"it needs two spans of {SEGMENT_S} s"),
        ({"vlf_ms2": _powers(filled, SEGMENT_S)[0]}, f"it needs {SEGMENT_S} s {unbroken}"),
        (_triangular_index(stretches), "there are no intervals"),
    )
    values = {name: float(value) for group, _ in groups for name, value in group.items()}
    return values, {name: why for group, why in groups for name in group if math.isnan(group[name])}


def _filled(stretch: NnStretch) -> list[NnStretch]:
    known = np.flatnonzero(np.isfinite(stretch.nn_ms))
    pieces = []
    for own in np.split(known, 1 + np.flatnonzero(np.diff(known) > LONGEST_HOLE_BEATS + 1)):
        every = np.arange(own[0], own[-1] + 1) if len(own) else own
        if len(own) and len(own) >= (1 - MOST_FILLED_SHARE) * len(every):
            pieces.append(NnStretch._make(np.interp(every, own, each[own]) for each in stretch))
    return pieces


def _known(stretches: list[NnStretch]) -> NnStretch:
    nn_ms, time_s = np.hstack([np.empty((2, 0)), *stretches])
    return NnStretch(nn_ms[np.isfinite(nn_ms)], time_s[np.isfinite(nn_ms)])


def _time_domain(stretches: list[NnStretch]) -> dict[str, float]:
    pairs_ms = np.hstack([np.empty((2, 0)), *((each[:-1], each[1:]) for each, _ in stretches)])
    earlier_ms, later_ms = pairs_ms[:, np.isfinite(pairs_ms).all(axis=0)]
    nn_ms = _known(stretches).nn_ms
    if len(later_ms) < 2:
        nn_ms = earlier_ms = later_ms = np.full(2, np.nan)
    steps_ms = later_ms - earlier_ms
    over_50 = np.heaviside(np.abs(steps_ms) - 50 - ROUNDING_MS, 0)
    return {
        "mean_hr_bpm": 60_000 / nn_ms.mean(),
        "sdnn_ms": nn_ms.std(ddof=1),
        "rmssd_ms": np.sqrt(np.mean(steps_ms**2)),
        "pnn50": 100 * over_50.sum() / (len(steps_ms) + 1),
        "sd1_ms": steps_ms.std(ddof=1) / math.sqrt(2),
        "sd2_ms": (later_ms + earlier_ms).std(ddof=1) / math.sqrt(2),
    }


def _sdann(stretches: list[NnStretch]) -> dict[str, float]:
    """A span of five minutes counts if normal intervals fill a third of it."""
    nn_ms, time_s = _known(stretches)
    start_s = time_s[:1] - nn_ms[:1] / 1000
    spans = np.unique((time_s - start_s) // SEGMENT_S, return_inverse=True)[1]
    sums_ms = np.bincount(spans, nn_ms)
    means_ms = (sums_ms / np.bincount(spans))[sums_ms >= SEGMENT_S * 1000 / 3]
    return {"sdann_ms": means_ms.std(ddof=1) if len(means_ms) > 1 else math.nan}


def _triangular_index(stretches: list[NnStretch]) -> dict[str, float]:
    nn_ms = _known(stretches).nn_ms
    counts = np.unique((nn_ms + ROUNDING_MS) // HISTOGRAM_BIN_MS, return_counts=True)[1]
    return {"triangular_index": len(nn_ms) / counts.max() if len(nn_ms) else math.nan}


def _band_powers(stretches: list[NnStretch]) -> dict[str, float]:
    _, lf_ms2, hf_ms2 = _powers(stretches, SHORTEST_SPECTRUM_S)
    ratio = lf_ms2 / hf_ms2 if hf_ms2 > ROUNDING_MS**2 else math.nan
    return {"lf_ms2": lf_ms2, "hf_ms2": hf_ms2, "lf_hf": ratio}


def _powers(stretches: list[NnStretch], shortest_s: float) -> Floats:
    """The mean over the stretches that are long enough, weighed by their duration."""
    long = [
        each
        for each in stretches
        if each.nn_ms.sum() >= shortest_s * 1000 and each.nn_ms.mean() < LONGEST_MEAN_MS
    ]
    if not long:
        return np.full(len(BAND_EDGES_HZ) - 1, np.nan)
    weights = [each.nn_ms.sum() for each in long]
    powers: Floats = np.average([_stretch_powers(each.nn_ms) for each in long], 0, weights)
    return powers


def _stretch_powers(nn_ms: Floats) -> Floats:
    time_s = nn_ms.cumsum() / 1000
    even_ms = CubicSpline(time_s, nn_ms)(np.arange(time_s[0], time_s[-1], 1 / RESAMPLED_HZ))
    length = min(len(even_ms), int(SEGMENT_S * RESAMPLED_HZ))
    # Segments overlap by at least half, and by as much more as lets the last reach the end.
    hops = math.ceil((len(even_ms) - length) / (length / 2))
    overlap = length - (len(even_ms) - length) // hops if hops else 0
    hertz, density = welch(even_ms, RESAMPLED_HZ, "hann", length, overlap, detrend="linear")
    # Each line stands for a band of its own width, which a limit may cut through.
    width_hz = RESAMPLED_HZ / length
    below_ms2: Floats = np.interp(BAND_EDGES_HZ, hertz + width_hz / 2, density.cumsum() * width_hz)
    return np.diff(below_ms2)


def _dfa(stretches: list[Floats]) -> dict[str, float]:
    """Peng et al. (1995): how the RMS residual of the running sum grows with the size of a box."""
    sums = [(each - each.mean()).cumsum() for each in stretches if len(each) >= FEWEST_FOR_DFA]
    residuals_ms = [_rms_residual(sums, beats) for beats in DFA_BOX_BEATS] if sums else [0.0]
    if min(residuals_ms) < ROUNDING_MS:
        return {"dfa_alpha1": math.nan}
    return {"dfa_alpha1": np.polyfit(np.log(DFA_BOX_BEATS), np.log(residuals_ms), 1)[0]}


def _rms_residual(sums: list[Floats], beats: int) -> float:
    boxes = np.concatenate([each[: len(each) // beats * beats].reshape(-1, beats) for each in sums])
    ramp = np.arange(beats) - (beats - 1) / 2
    boxes -= boxes.mean(axis=1, keepdims=True)
    boxes -= np.outer(boxes @ ramp / (ramp @ ramp), ramp)
    return float(np.sqrt(np.mean(boxes**2)))
