"""Finds a pacemaker's spikes. Once filtered they look like beats, even where no beat follows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.ecg.filters import convolve, low_pass
from monitor.kernel import kernel

LOWEST_RATE_HZ = 120  # below this, a spike is no narrower than a sharp QRS complex
SHARP_HZ = 40.0
REACH_S = 0.021  # of the filter that finds what is sharp. A mean over this cancels ringing
# Sharpness is the share of a wave's swing above SHARP_HZ. QRS complexes are mostly below the first
# limit and spikes above the second. Sureness rises smoothly between, so that it cannot flicker.
QRS_SHARPNESS, SPIKE_SHARPNESS = 0.20, 0.26
# A spike is this many times as sharp as anything from 5 to 2 reaches before it. Noise is not.
CONTRAST, COMPARED, OWN = 3.0, 5, 2
RINGING = 0.03  # so much of a spike's height rings on after it, and is not the heart's response
WIDTH_S = 0.045  # of a spike in the filtered trace, to each side
KEPT = 0.8  # a spike is shrunk to this share of the heart's response to it


class Spike(NamedTuple):
    sureness: float
    response: float
    """How far the trace swings after it."""

    def shrunk(self, trace: Floats) -> Floats:
        """The filtered trace across it, with the spike made smaller than the response.

        A paced beat keeps its sharp start. A spike that paces the atria, or nothing, fades away.
        """
        spike = trace - np.linspace(trace[0], trace[-1], len(trace))
        height = max(np.abs(spike).max(), 1e-100)
        return trace - self.sureness * max(1 - KEPT * self.response / height, 0.0) * spike


class SpikeFinder:
    """Reports each spike `wait` samples after it. The first sample must be 0."""

    def __init__(self, rate_hz: float, wait: int) -> None:
        self._taps = low_pass(SHARP_HZ, REACH_S, rate_hz, 3.0)
        self._can_tell, self._wait = rate_hz >= LOWEST_RATE_HZ, wait
        self._recent = np.zeros((COMPARED + 1) * (len(self._taps) // 2) + wait)

    def cut(self, samples: Floats) -> Iterator[tuple[Floats, Spike | None]]:
        """The samples in pieces, each but the last ending where a spike is reported."""
        start = 0
        if self._can_tell:
            raw = np.concatenate((self._recent, samples))
            self._recent = raw[len(samples) :]
            for end, sureness, response in _find(raw, self._taps, self._wait).tolist():
                yield samples[start : int(end)], Spike(sureness, response)
                start = int(end)
        yield samples[start:], None


@kernel
def _find(raw: Floats, taps: Floats, wait: int) -> Floats:
    """A row for each spike: how many new samples it takes to find it, and its `Spike`."""
    reach = len(taps) // 2
    sharp = np.zeros(len(raw))
    step = int(np.int64(1))  # for a literal, numba would compile `convolve` a second time
    for i, smooth in enumerate(convolve(raw, taps, step)):
        sharp[i + reach] = abs(raw[i + reach] - smooth)
    spikes, count = np.empty((len(raw) // reach, 3)), 0
    first = (COMPARED + 1) * reach
    for at in range(first, len(raw) - wait):
        if _stands_out(sharp, at, reach):
            near = raw[at - reach : at + reach + 1]
            height = max(near.max() - near.min(), sharp[at])
            sureness = (sharp[at] / height - QRS_SHARPNESS) / (SPIKE_SHARPNESS - QRS_SHARPNESS)
            if sureness > 0:
                before, after = raw[at - OWN * reach : at - reach], raw[at + reach : at + wait + 1]
                spikes[count, 0], spikes[count, 1] = at - first + 1, min(sureness, 1.0)
                spikes[count, 2] = max(_swing(after, reach, before.mean()) - RINGING * height, 0.0)
                count += 1
    return spikes[:count]


@kernel
def _stands_out(sharp: Floats, at: int, reach: int) -> bool:
    for i in range(at - COMPARED * reach, at - OWN * reach):
        if CONTRAST * sharp[i] >= sharp[at]:
            return False
    for i in range(at - OWN * reach, at + OWN * reach + 1):
        if sharp[i] > sharp[at] or (sharp[i] == sharp[at] and i < at):
            return False
    return True


@kernel
def _swing(samples: Floats, width: int, level: float) -> float:
    """The range of `level` and of each mean of so many samples."""
    low = high = level * width
    for start in range(len(samples) - width + 1):
        total = 0.0
        for i in range(start, start + width):
            total += samples[i]
        low, high = min(low, total), max(high, total)
    return (high - low) / width
