"""Streaming FIR filters. All are symmetric, so they move no wave in time."""

import numpy as np

from monitor.arrays import Floats
from monitor.kernel import kernel


def low_pass(cutoff_hz: float, reach_s: float, rate_hz: float, kaiser_beta: float) -> Floats:
    """A windowed sinc with a gain of 1, that extends `reach_s` to each side."""
    reach = round(reach_s * rate_hz)
    time_s = np.arange(-reach, reach + 1) / rate_hz
    taps = np.sinc(2 * cutoff_hz * time_s) * np.kaiser(len(time_s), kaiser_beta)
    return taps / float(taps.sum())


class Fir:
    """Output `k` is centred on input `k * step`. The first input also pads the start."""

    def __init__(self, taps: Floats, step: int = 1) -> None:
        self._taps = taps
        self._step = step
        self.reach = len(taps) // 2
        self._held: Floats | None = None

    def push(self, samples: Floats) -> Floats:
        if not len(samples):
            return samples
        if self._held is None:
            self._held = np.full(self.reach, samples[0])
        samples = np.concatenate((self._held, samples))
        filtered = convolve(samples, self._taps, self._step)
        self._held = samples[len(filtered) * self._step :]
        return filtered

    def rewrite(self, latest: Floats) -> None:
        """Change the last inputs, less than two reaches of them, for the outputs still to come."""
        assert self._held is not None
        self._held[-len(latest) :] = latest


@kernel
def convolve(samples: Floats, taps: Floats, step: int) -> Floats:
    """Each sum is taken in one fixed order, so that chunking cannot change its rounding."""
    filtered = np.zeros(max((len(samples) - len(taps)) // step + 1, 0))
    for j, tap in enumerate(taps):  # a tap at a time, so that many sums advance together
        delayed = samples[j:]
        if step == 1:
            for k in range(len(filtered)):
                filtered[k] += tap * delayed[k]
        else:
            for k in range(len(filtered)):
                filtered[k] += tap * delayed[np.uint64(k * step)]
    return filtered
