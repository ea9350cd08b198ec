"""What a device would send for a record, and when."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from adapters.recording import Recording
from adapters.serial.profiles.profile import Encoder
from monitor.arrays import Floats
from monitor.feed import Beats, Gap

BLOCK_SAMPLES = 1 << 14
FILTER_REACH = 8  # samples of the lower rate, to each side
# The tallest thousandth of the trace starts at half of the range, which leaves room for the rest.
PEAK_QUANTILE, PEAK_SHARE = 0.999, 0.5
MOST_SAMPLES_TO_SCALE_BY = 1 << 20


class Piece(NamedTuple):
    due_s: float
    data: bytes


def interval_pieces(recording: Recording, encoder: Encoder) -> Iterator[Piece]:
    now_s = start_s = float(recording.time_s[0] - recording.rr_ms[0] / 1000)
    for item in recording.items():
        if isinstance(item, Gap):
            yield Piece(now_s - start_s, encoder.gap(item.duration_s))
        elif isinstance(item, Beats):
            assert item.time_s is not None
            for rr_ms, now_s in zip(item.rr_ms.tolist(), item.time_s.tolist(), strict=True):
                yield Piece(now_s - start_s, encoder.encode(rr_ms))


def ecg_pieces(samples: Floats, from_hz: float, to_hz: float, encoder: Encoder) -> Iterator[Piece]:
    centre, peak = _level(samples)
    sent = 0
    for block in resampled(samples, from_hz, to_hz):
        if encoder.span:
            low, high = encoder.span
            share = np.clip((block - centre) / peak * PEAK_SHARE, -1, 1)
            block = np.rint(low + (share + 1) / 2 * (high - low))
        for sample in block.tolist():
            yield Piece(sent / to_hz, encoder.encode(sample))
            sent += 1


def resampled(samples: Floats, from_hz: float, to_hz: float) -> Iterator[Floats]:
    """In blocks, so that a day of ECG is not held twice."""
    step = from_hz / to_hz
    taps = _low_pass(step)
    reach, count = len(taps) // 2, int((len(samples) - 1) / step) + 1
    for first in range(0, count, BLOCK_SAMPLES):
        if step == 1:
            yield samples[first : first + BLOCK_SAMPLES]
            continue
        wanted = np.arange(first, min(first + BLOCK_SAMPLES, count)) * step
        around = np.arange(int(wanted[0]) - reach, int(wanted[-1]) + reach + 2)
        smooth = np.convolve(samples.take(around, mode="clip"), taps, "valid")
        yield np.interp(wanted, around[reach : len(around) - reach], smooth)


def _low_pass(step: float) -> Floats:
    """Removes what the lower rate cannot hold."""
    if step <= 1:
        return np.ones(1)
    reach = round(FILTER_REACH * step)
    taps = np.sinc(np.arange(-reach, reach + 1) / step) * np.hamming(2 * reach + 1)
    unity_gain: Floats = taps / taps.sum()
    return unity_gain


def _level(samples: Floats) -> tuple[float, float]:
    """The trace's baseline, and the height of its peaks above or below that."""
    some = samples[:: len(samples) // MOST_SAMPLES_TO_SCALE_BY + 1]
    some = some[np.isfinite(some)]
    if not len(some):
        return 0.0, 1.0
    centre = float(np.median(some))
    return centre, float(np.quantile(np.abs(some - centre), PEAK_QUANTILE)) or 1.0
