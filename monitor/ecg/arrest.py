"""Tells what a lead without beats shows: a still heart, a fibrillating one, or a loose wire."""

import math

import numpy as np

from monitor.arrays import Floats

CHAOS_S = 3.0
# Ventricular flutter and fibrillation have most of their power in a band where movement has
# little, and swing all the time, where beats and artefacts come in spikes.
CHAOS_BAND_HZ = (2.5, 10.0)
WHOLE_BAND_HZ = (0.9, 30.0)
CHAOS_SHARE = 0.72
CHAOS_KURTOSIS = 4.0
# A lead that comes off jumps to a rail or picks up mains. As multiples of its earlier range:
FAR_SHIFT, PINNED_SHIFT, HUM = 3.0, 0.7, 2.0
PINNED_SHARE = 0.2


def is_chaotic(samples: Floats, rate_hz: float, least_rms: float) -> bool:
    """Whether the trace swings, by `least_rms` or more, as in flutter or fibrillation."""
    rise = (samples[-5:].sum() - samples[:5].sum()) / 5
    ramp = np.arange(len(samples)) * (rise / (len(samples) - 1))
    spectrum = np.fft.rfft(samples - ramp)
    whole, band = (_bins(hz, len(samples) / rate_hz) for hz in (WHOLE_BAND_HZ, CHAOS_BAND_HZ))
    power, in_band = (np.vdot(spectrum[bins], spectrum[bins]).real for bins in (whole, band))
    if in_band <= CHAOS_SHARE * power:
        return False
    spectrum[: whole.start] = spectrum[whole.stop :] = 0
    squares = np.fft.irfft(spectrum, len(samples)) ** 2
    kurtosis = np.mean((squares / squares.mean()) ** 2)
    return bool(kurtosis < CHAOS_KURTOSIS and squares.mean() > least_rms**2)


def has_come_off(samples: Floats, level: float, swing: float) -> bool:
    """`level` and `swing` are the median and the range of the trace while it had beats."""
    low, high = samples.min(), samples.max()
    shift = abs(samples.mean() - level) / swing
    pinned = max(np.mean(samples == low), np.mean(samples == high)) > PINNED_SHARE
    hum = np.abs(np.diff(samples)).mean() > 0.1 * swing and high - low > HUM * swing
    return bool(low == high or hum or shift > (PINNED_SHIFT if pinned else FAR_SHIFT))


def _bins(band_hz: tuple[float, float], length_s: float) -> slice:
    return slice(math.ceil(band_hz[0] * length_s), math.floor(band_hz[1] * length_s) + 1)
