"""A simulated single-lead ECG, drawn around given beat times."""

import numpy as np

from monitor.arrays import Floats

TAIL_S = 1.0
NOISE_MV = 0.008
WANDER_MV = 0.04
BREATH_HZ = 0.23
# A beat is drawn this far to each side of its R peak. Every wave has died away by then.
BEFORE_S, AFTER_S = 0.25, 0.55
# The work is done in blocks, so that a day of ECG needs little memory beyond the result.
BLOCK_SAMPLES = 1 << 16


def simulate_ecg(beat_times_s: Floats, rate_hz: float, seed: int = 0) -> Floats:
    """Millivolts from time 0 to a second after the last beat, with an R peak at each given time.

    The times must ascend. Every beat has the same normal shape, whatever the rhythm.
    """
    beat_times_s = np.asarray(beat_times_s, dtype=np.float64)
    end_s = beat_times_s.max(initial=0.0) + TAIL_S
    ecg_mv = _background(round(end_s * rate_hz), rate_hz, seed)
    before_rr_s = np.diff(beat_times_s, prepend=-np.inf)
    offsets = np.arange(-round(BEFORE_S * rate_hz), round(AFTER_S * rate_hz))
    block_beats = max(BLOCK_SAMPLES // len(offsets), 1)
    for first in range(0, len(beat_times_s), block_beats):
        block = slice(first, first + block_beats)
        peak_s = beat_times_s[block, None]
        index = np.rint(peak_s * rate_hz).astype(np.int64) + offsets
        beat_mv = _beat(index / rate_hz - peak_s, before_rr_s[block, None])
        inside = (index >= 0) & (index < len(ecg_mv))
        np.add.at(ecg_mv, index[inside], beat_mv[inside])
    return ecg_mv


def _background(length: int, rate_hz: float, seed: int) -> Floats:
    """Amplifier noise, on a baseline that moves with breathing."""
    background_mv = np.random.default_rng(seed).normal(0.0, NOISE_MV, length)
    for first in range(0, length, BLOCK_SAMPLES):
        block_mv = background_mv[first : first + BLOCK_SAMPLES]
        time_s = (first + np.arange(len(block_mv))) / rate_hz
        block_mv += WANDER_MV * np.sin(2 * np.pi * BREATH_HZ * time_s)
    return background_mv


def _beat(from_peak_s: Floats, before_rr_s: Floats) -> Floats:
    def wave(height_mv: float, centre_s: float | Floats, width_s: float | Floats) -> Floats:
        return height_mv * np.exp(-0.5 * ((from_peak_s - centre_s) / width_s) ** 2)

    # The T wave comes sooner at a fast rate, by Bazett's square root.
    stretch = np.sqrt(before_rr_s.clip(0.25, 1.2))
    p = wave(0.12, -0.16, 0.022)
    q = wave(-0.12, -0.034, 0.007)
    r = wave(1.2, 0.0, 0.010)
    s = wave(-0.22, 0.036, 0.008)
    t = wave(0.28, 0.28 * stretch, 0.05 * stretch)
    return p + q + r + s + t
