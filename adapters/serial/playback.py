"""What a device would send, and when: a record's intervals, its waveform, or a simulated one."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from adapters.ecg_simulator import simulated_samples
from adapters.pulse_simulator import simulate_pulse
from adapters.recording import Recording
from adapters.serial.address import PortAddress
from adapters.serial.profiles.profile import Encoder
from adapters.settings import SourceSettings
from adapters.sources import load_recording, load_waveform
from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.feed import Beats, ChannelKind, Decoded, Gap, Samples
from monitor.intake.rates import LOWEST_RATES_HZ

USUAL_RATE_HZ = 250.0
LEAD_IN_S = 1.0
BLOCK_SAMPLES = 1 << 14
FILTER_REACH = 8  # samples of the lower rate, to each side
# The tallest thousandth of the trace starts at half of the range, which leaves room for the rest.
PEAK_QUANTILE, PEAK_SHARE = 0.999, 0.5
SAMPLES_TO_SCALE_BY = 1 << 20


class Burst(NamedTuple):
    """The bytes of one line or frame."""

    time_s: float
    data: bytes


class Playback(NamedTuple):
    name: str
    description: str
    frames: Iterator[Burst]
    simulated: bool
    signal: ChannelKind
    rate_hz: float | None = None


def choose(
    source: str, address: PortAddress, encoder: Encoder, settings: SourceSettings
) -> Playback:
    signal = address.signal
    if address.profile.carries == "intervals":
        recording = load_recording(source, settings)
        described = f"{len(recording.rr_ms):,} intervals of {recording.name}"
        frames = interval_frames(recording, encoder)
        return Playback(recording.name, described, frames, recording.simulated, signal)

    rate_hz = address.options.rate or encoder.rate_hz or address.profile.rate_hz
    if waveform := load_waveform(source, settings, signal if "signal" in address.query else None):
        own_hz, signal = waveform.channels[0].rate_hz, waveform.channels[0].kind
        if signal not in address.profile.signals:
            raise InputError(f"{address.profile_name} cannot carry a pulse; use profile=ecg-text")
        rate_hz = rate_hz or (own_hz if own_hz >= LOWEST_RATES_HZ[signal] else USUAL_RATE_HZ)
        resampling = "" if rate_hz == own_hz else f", resampled from {own_hz:g} Hz"
        described = f"the {signal.upper()} of {waveform.name} at {rate_hz:g} Hz{resampling}"
        blocks = resampled(_first_channel(waveform.decoded(), own_hz), own_hz, rate_hz)
        frames = _sample_frames(blocks, rate_hz, encoder)
        return Playback(waveform.name, described, frames, waveform.simulated, signal, rate_hz)

    recording, rate_hz = load_recording(source, settings), rate_hz or USUAL_RATE_HZ
    if signal == "ppg":
        blocks = iter([simulate_pulse(_beat_times_s(recording), rate_hz)])
    else:
        blocks = _first_channel(simulated_samples(_beat_times_s(recording), rate_hz), rate_hz)
    simulated = f"a simulated {signal.upper()} at {rate_hz:g} Hz"
    described = f"{simulated}, drawn at the beats of {recording.name}"
    frames = _sample_frames(blocks, rate_hz, encoder)
    return Playback(recording.name, described, frames, True, signal, rate_hz)


def interval_frames(recording: Recording, encoder: Encoder) -> Iterator[Burst]:
    now_s = start_s = float(recording.time_s[0] - recording.rr_ms[0] / 1000)
    for item in recording.items():
        if isinstance(item, Gap):
            yield Burst(now_s - start_s, encoder.gap(item.duration_s))
        elif isinstance(item, Beats):
            assert item.time_s is not None
            for rr_ms, now_s in zip(item.rr_ms.tolist(), item.time_s.tolist(), strict=True):
                yield Burst(now_s - start_s, encoder.encode(rr_ms))


def resampled(blocks: Iterable[Floats], from_hz: float, to_hz: float) -> Iterator[Floats]:
    if (step := from_hz / to_hz) == 1:
        yield from blocks
        return
    taps = _low_pass(step)
    reach, sent = len(taps) // 2, 0
    held, first = np.empty(0), -reach  # `first` is the index in the whole trace of `held[0]`
    for block in chain((each for each in blocks if len(each)), [None]):
        # The trace is taken to stand still beyond its ends.
        if block is None:
            block = np.repeat(held[-1:], reach)
        elif not len(held):
            held = np.repeat(block[0], reach)
        held = np.concatenate((held, block))
        if len(held) < len(taps):
            continue
        smooth = np.convolve(held, taps, "valid")
        places = first + reach + np.arange(len(smooth))
        wanted = np.arange(sent, int(places[-1] / step) + 1) * step
        yield np.interp(wanted, places, smooth)
        sent, first, held = sent + len(wanted), first + len(smooth) - 1, held[len(smooth) - 1 :]


def _first_channel(items: Iterable[Decoded], rate_hz: float) -> Iterator[Floats]:
    """In its unit. A gap is a lead that is off."""
    for item in items:
        if isinstance(item, Samples):
            yield item.values[0] * item.channels[0].scale + item.channels[0].offset
        elif isinstance(item, Gap):
            for left in range(max(round(item.duration_s * rate_hz), 1), 0, -BLOCK_SAMPLES):
                yield np.full(min(left, BLOCK_SAMPLES), np.nan)


def _sample_frames(blocks: Iterator[Floats], rate_hz: float, encoder: Encoder) -> Iterator[Burst]:
    if encoder.span:
        blocks = _fitted(blocks, *encoder.span)
    samples = chain.from_iterable(block.tolist() for block in blocks)
    return (Burst(count / rate_hz, encoder.encode(sample)) for count, sample in enumerate(samples))


def _fitted(blocks: Iterator[Floats], low: int, high: int) -> Iterator[Floats]:
    """In whole numbers of a device's range, at the gain that suits the start of the trace."""
    opening = np.empty(0)
    while len(opening) < SAMPLES_TO_SCALE_BY and (block := next(blocks, None)) is not None:
        opening = np.concatenate((opening, block))
    known = opening[np.isfinite(opening)] if np.isfinite(opening).any() else np.zeros(1)
    centre = float(np.median(known))
    peak = float(np.quantile(np.abs(known - centre), PEAK_QUANTILE)) or 1.0
    for block in chain([opening], blocks):
        share = np.clip((block - centre) / peak * PEAK_SHARE, -1, 1)
        yield np.rint(low + (share + 1) / 2 * (high - low))


def _low_pass(step: float) -> Floats:
    """Removes what the lower rate cannot hold."""
    if step <= 1:
        return np.ones(1)
    reach = round(FILTER_REACH * step)
    taps = np.sinc(np.arange(-reach, reach + 1) / step) * np.hamming(2 * reach + 1)
    unity_gain: Floats = taps / taps.sum()
    return unity_gain


def _beat_times_s(recording: Recording) -> Floats:
    """The beats that end intervals, and those that start the first one and each after a gap."""
    starts_s = recording.time_s - recording.rr_ms / 1000
    is_new = starts_s - np.append(-np.inf, recording.time_s[:-1]) > 0.001
    times_s = np.union1d(starts_s[is_new], recording.time_s)
    from_lead_in_s: Floats = times_s - times_s[0] + LEAD_IN_S
    return from_lead_in_s
