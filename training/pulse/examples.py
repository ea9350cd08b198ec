"""Pulses whose heartbeats are known, from the ECG beside them or because they are simulated."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

import rrwatch
from adapters.pulse_simulator import Finger, simulate_pulse
from adapters.simulator import Patient, fibrillation_ms, sinus_rhythm_ms
from monitor.arrays import Bools, Floats
from monitor.pulse.slope import SLOPE_HZ, Slope
from training.records import joined, waveform

FEWEST_BEATS = 20
DELAYS_S = np.arange(0.0, 0.8, 0.01)
SNAP_S = 0.06  # an upstroke this near to where the ECG expects one is that beat's
LEADS_AGREE_S = 0.1
LONGEST_RR_S = 2.5  # a longer one may hide beats that both leads lost
SIMULATED_S = 60.0
EDGE_DELAYS_S = np.arange(-0.1, 0.3, 0.01)  # from an upstroke to its steepest edge, once filtered


class PulseExample(NamedTuple):
    slope: Floats
    upstrokes_s: Floats
    known: Bools
    """For each value of the slope, whether the heartbeats around it are known."""


def recorded(folder: Path) -> Iterator[PulseExample]:
    """Every pulse and pressure of the 2015 Challenge's records that has two leads beside it."""
    for header in sorted(folder.glob("*.hea")):
        record, leads, slopes = joined(waveform(header).decoded()), [], []
        for channel, values in zip(record.channels, record.values, strict=True):
            samples = values * channel.scale
            if channel.kind == "ecg":
                leads.append(rrwatch.find_beats(samples, channel.rate_hz))
            elif channel.kind in ("ppg", "pressure"):
                slopes.append(Slope(float(channel.rate_hz)).push(samples))
        if len(leads) >= 2 and min(map(len, leads)) >= FEWEST_BEATS:
            yield from (_labelled(slope, leads[0], leads[1]) for slope in slopes)


def simulated(random: np.random.Generator) -> PulseExample:
    """What the records have little of: AF, ectopy, extreme rates, pauses and deep notches."""
    mean_ms = float(np.exp(random.uniform(np.log(280), np.log(2200))))
    beats = round(SIMULATED_S * 1000 / mean_ms)
    if random.random() < 0.5 and 420 < mean_ms < 1500:
        rr_ms = fibrillation_ms(mean_ms, beats, random) - random.uniform(0, 70)
    else:
        drift_ms, breathing_ms = mean_ms * random.uniform(0, (0.04, 0.08))
        ectopic_share = random.choice((0, 0.05, 0.3)) * (mean_ms > 500)
        patient = Patient(mean_ms, drift_ms, 0, breathing_ms, ectopic_share)
        rr_ms = sinus_rhythm_ms(patient, beats, random)
    if random.random() < 0.3:
        rr_ms[random.integers(beats, size=2)] = random.uniform(2000, 15_000, 2)
    quickness = min(mean_ms / 700, 1) ** 0.5
    finger = Finger(
        transit_s=0.0,
        rise_s=random.uniform(0.018, 0.05) * quickness,
        fall_s=random.uniform(0.2, 0.8) ** 2,
        echo=random.uniform(0, 0.7) ** 2,
        echo_s=random.uniform(0.22, 0.42) * quickness,
        filling_s=random.uniform(0.05, 0.5) * quickness,
        wander=random.uniform(0, 0.7) ** 2,
        noise=10 ** random.uniform(-3, -1.3),
    )
    beats_s = rr_ms.cumsum() / 1000
    pulse = simulate_pulse(beats_s, SLOPE_HZ, int(random.integers(2**31)), finger)
    slope = Slope(SLOPE_HZ).push(pulse)
    return PulseExample(slope, _snapped(beats_s, slope), np.ones(len(slope), np.bool_))


def filtered(example: PulseExample, random: np.random.Generator) -> PulseExample:
    """As a sensor with a band-pass amplifier shows it: narrow, and with an undershoot.

    Such a pulse may fall faster than it rises. The detector then turns it over, and times the fall.
    """
    corner, damping = 2 * np.pi * random.uniform(0.3, 1.6), random.uniform(0.35, 1.2)
    high_pass = signal.bilinear([1, 0, 0], [1, 2 * damping * corner, corner**2], SLOPE_HZ)
    low_pass = signal.butter(2, random.uniform(3, 12), fs=SLOPE_HZ)
    slope = signal.lfilter(*low_pass, signal.lfilter(*high_pass, example.slope))
    time_s = np.arange(len(slope)) / SLOPE_HZ
    edges = np.median(np.interp(example.upstrokes_s + EDGE_DELAYS_S[:, None], time_s, slope), 1)
    sign = 1 if edges.max() > -edges.min() * random.uniform(0.8, 1.25) else -1
    expected_s = example.upstrokes_s + EDGE_DELAYS_S[np.argmax(sign * edges)]
    return PulseExample(sign * slope, _snapped(expected_s, sign * slope), example.known)


def _labelled(slope: Floats, beats_s: Floats, other_lead_s: Floats) -> PulseExample:
    """The beats are known between two that both leads show, with none between in either."""
    time_s = np.arange(len(slope)) / SLOPE_HZ
    nearest = np.abs(beats_s[:, None] - other_lead_s).argmin(axis=1)
    in_both = np.abs(other_lead_s[nearest] - beats_s) < LEADS_AGREE_S
    sound = in_both[:-1] & in_both[1:] & (np.diff(nearest) == 1) & (np.diff(beats_s) < LONGEST_RR_S)
    limit = np.quantile(np.abs(slope), 0.95)
    limited = slope.clip(-limit, limit)
    delay_s = max(DELAYS_S, key=lambda each: np.interp(beats_s + each, time_s, limited).sum())
    known = np.pad(sound, 1)[np.searchsorted(beats_s + delay_s, time_s)]
    return PulseExample(slope, _snapped(beats_s + delay_s, slope), known)


def _snapped(expected_s: Floats, slope: Floats) -> Floats:
    peaks = 1 + np.flatnonzero((slope[1:-1] > slope[:-2]) & (slope[1:-1] >= slope[2:]))
    if not len(peaks):
        return expected_s
    before, top, after = slope[peaks - 1], slope[peaks], slope[peaks + 1]
    peaks_s = (peaks + (after - before) / (2 * ((top - before) + (top - after)))) / SLOPE_HZ
    nearest_s = peaks_s[np.abs(expected_s[:, None] - peaks_s).argmin(axis=1)]
    return np.where(np.abs(nearest_s - expected_s) < SNAP_S, nearest_s, expected_s)
