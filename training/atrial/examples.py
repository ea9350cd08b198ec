"""Beats to learn from, as other devices, leads and patients might have shown them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import signal

from monitor.arrays import Bools, Floats
from monitor.atrial import features
from monitor.atrial.features import BEAT_POINT, POINT_S, POINTS, QRS_FROM
from monitor.rhythm.scorer import RhythmScorer
from training.records import ALL_AF, LabelledRecord
from training.rhythm.simulate import log_uniform

# Each database's share of the stretches, and how many of those are AF.
SHARES = {
    "cinc2017": (0.52, 0.55),
    "cinc2015": (0.20, 0.45),
    "mitdb-ecg": (0.12, 0.27),
    "svdb-ecg": (0.09, 0.0),
    "mimic": (0.07, 0.5),
}
STRETCH_BEATS = 16
KEPT_BEATS = 6  # of each stretch: neighbours teach much the same
SPLICED_SHARE = 0.15
ERASED_SHARE = 0.25
LEAD_IN_S = 1.5


class AtrialExamples(NamedTuple):
    traces: np.typing.NDArray[np.float16]
    is_af: Bools


class _BeatRun(NamedTuple):
    slopes: Floats
    rr_s: Floats
    is_af: Bools


def draw_examples(
    records: list[LabelledRecord], noises: list[Floats], stretches: int, seed: int
) -> AtrialExamples:
    rng = np.random.default_rng(seed)
    places, shares = _places(list(_labelled(records)))
    traces, is_af = [], []
    for one, other in rng.choice(len(places), (stretches, 2), p=shares):
        stretch = _recorded(rng, places[one], noises)
        if len(stretch.rr_s) < KEPT_BEATS:
            continue
        if rng.random() < ERASED_SHARE and not stretch.is_af.any() and stretch.rr_s.min() > 0.62:
            stretch = _spliced(rng, stretch, _without_p_waves(rng, stretch), rng.random() < 0.5)
        elif rng.random() < SPLICED_SHARE:
            stretch = _spliced(rng, stretch, _recorded(rng, places[other], noises), False)
        late = np.minimum(np.arange(len(stretch.rr_s)) + 1.0, 8)  # a cold start is rare
        kept = rng.choice(len(late), min(KEPT_BEATS, len(late)), False, late / late.sum())
        traces.append(features.describe_all(stretch.slopes, stretch.rr_s)[kept].astype(np.float16))
        is_af.append(stretch.is_af[kept])
    return AtrialExamples(np.concatenate(traces), np.concatenate(is_af))


def _labelled(records: list[LabelledRecord]) -> Iterator[LabelledRecord]:
    """cinc2015 has no rhythm labels. It is model-labelled where the rhythm model is consistent."""
    for record in records:
        if record.database != "cinc2015":
            yield record
            continue
        log_odds = RhythmScorer().push(record.rr_ms, ~record.usable)
        settled = log_odds[log_odds != 0][15:]
        if len(settled) >= 40 and (settled > 1).mean() > 0.85:
            yield replace(record, af_spans_s=ALL_AF)
        elif len(settled) >= 40 and (settled < -1).mean() > 0.85:
            yield record


def _places(records: list[LabelledRecord]) -> tuple[list[tuple[LabelledRecord, int]], Floats]:
    """Where stretches may start, and the chance of each.

    Without AF, fast and uneven rhythms are favoured. They are where the intervals need help, and
    the network must not learn to count their rate and unevenness a second time.
    """
    places, weights, groups = [], [], []
    for record in records:
        is_af, jumps = record.is_af, np.abs(np.diff(np.log(record.rr_ms), prepend=0)) > 0.08
        for start in range(0, len(is_af) - STRETCH_BEATS // 2, STRETCH_BEATS // 2):
            part = slice(start, start + STRETCH_BEATS)
            if record.usable[part].mean() > 0.5:
                has_af = bool(is_af[part].mean() > 0.5)
                places.append((record, start))
                fast = min(max((750 / record.rr_ms[part].mean()) ** 2, 0.7), 2.5)
                weights.append(1.0 if has_af else fast * (0.15 + jumps[part][1:].mean()))
                groups.append(f"{record.database} {has_af}")
    shares, group_of = np.array(weights), np.array(groups)
    for database, (share, af_share) in SHARES.items():
        for has_af, part_share in ((True, af_share), (False, 1 - af_share)):
            group = group_of == f"{database} {has_af}"
            shares[group] *= share * part_share / max(shares[group].sum(), 1e-9)
    return places, shares / shares.sum()


def _recorded(rng: Generator, place: tuple[LabelledRecord, int], noises: list[Floats]) -> _BeatRun:
    record, start = place
    assert record.ecg
    rate_hz = record.ecg.channels[0].rate_hz
    part = slice(start, start + STRETCH_BEATS)
    time_s = record.time_s[part]
    first = max(round((time_s[0] - LEAD_IN_S) * rate_hz), 0)
    leads = np.array(
        [each[first : round((time_s[-1] + 0.4) * rate_hz)] for each in record.ecg.values]
    )
    samples = through_a_device(rng, _another_lead(rng, leads), rate_hz, noises)

    # Another detector, or another lead, times the complex at another point.
    off_s = rng.normal(0, 0.01) + rng.normal(0, log_uniform(rng, 0.0005, 0.005), len(time_s))
    slower = rng.choice((0.88, 0.94, 1.0, 1.0, 1.07, 1.14))
    taps = features.slope_taps(rate_hz / slower)
    slopes = features.read_all(samples, (time_s + off_s) * rate_hz - first, rate_hz / slower, taps)
    read = np.isfinite(slopes[:, 0])
    slopes = slopes[read]
    if len(slopes):
        slopes *= rng.choice((-1, 1)) / np.median(np.abs(slopes[:, QRS_FROM:]).max(axis=1))
    if rng.random() < 0.6:  # in another lead the complex is larger or smaller, or points down
        size = np.exp(rng.normal(0, 0.4)) * (-1 if rng.random() < 0.25 else 1)
        slopes *= np.interp(np.arange(POINTS), (QRS_FROM - 2, QRS_FROM + 1), (1, size))
    if rng.random() < 0.15:  # a wide complex, whose start must not pass for a P wave
        slopes = slopes @ _widening(int(rng.integers(2, 7)))
    return _BeatRun(slopes, record.rr_ms[part][read] * slower / 1000, record.is_af[part][read])


def _another_lead(rng: Generator, leads: Floats) -> Floats:
    """One of the leads, or a direction between them."""
    if len(leads) == 1 or rng.random() < 0.6:
        return np.array(leads[rng.integers(len(leads))], np.float64)
    leads = np.nan_to_num(leads - leads[:, :1])
    mixed: Floats = (rng.normal(size=len(leads)) / (leads.std(axis=1) + 1e-9)) @ leads
    return mixed


@cache
def _widening(points: int) -> Floats:
    """A matrix that makes the QRS complex start so many points earlier."""
    knots = np.array([QRS_FROM - POINTS, QRS_FROM + 1, BEAT_POINT, POINTS])
    read_at = np.interp(np.arange(POINTS), knots - [points, points, 0, -points], knots)
    return np.array([np.interp(read_at, np.arange(POINTS), row) for row in np.eye(POINTS)])


def through_a_device(
    rng: Generator, samples: Floats, rate_hz: float, noises: list[Floats]
) -> Floats:
    samples = samples - samples[0]
    size = np.ptp(samples[: round(3 * rate_hz)])
    if rng.random() < 0.4:
        noise = noises[rng.integers(len(noises))]
        start = rng.integers(len(noise) - len(samples))
        noise = noise[start : start + len(samples)] - noise[start]
        samples += (
            noise * size * log_uniform(rng, 0.002, 0.025) / (np.std(noise[4:] - noise[:-4]) + 1e-9)
        )
    if rng.random() < 0.25:
        samples += rng.normal(0, size * log_uniform(rng, 0.003, 0.03), len(samples))
    if rng.random() < 0.3:  # a monitor's high-pass filter
        kept = np.exp(-2 * np.pi * log_uniform(rng, 0.3, 3) / rate_hz)
        samples = signal.lfilter([1, -1], [1, -kept], samples)
    if rng.random() < 0.2:
        kept = np.exp(-2 * np.pi * rng.uniform(12, 40) / rate_hz)
        samples = signal.lfilter([1 - kept], [1, -kept], samples)
    if rng.random() < 0.15 and size > 0:
        step = size / log_uniform(rng, 40, 200)
        samples = np.round(samples / step) * step
    return samples


def _without_p_waves(rng: Generator, sinus: _BeatRun) -> _BeatRun:
    """The same patient in AF, so that nothing but the atrial waves tells the two apart."""
    time_s = (np.arange(POINTS) - BEAT_POINT) * POINT_S
    p_wave = np.median(sinus.slopes, axis=0) * np.interp(
        time_s, (-0.32, -0.27, -0.06, -0.04), (0, 1, 1, 0)
    )
    shape = (len(sinus.rr_s), POINTS)
    hz = rng.uniform(4.5, 8.5) + rng.normal(0, rng.uniform(1, 5), shape)
    phase = 2 * np.pi * (rng.random((shape[0], 1)) + hz.cumsum(axis=1) * POINT_S)
    f_waves = (np.sin(phase) + 0.4 * np.sin(2 * phase)) * rng.uniform(0.4, 1.3, (shape[0], 1))
    f_waves *= np.abs(p_wave).max() * log_uniform(rng, 0.08, 0.8)
    return _BeatRun(sinus.slopes - p_wave + f_waves, sinus.rr_s, ~sinus.is_af)


def _spliced(rng: Generator, one: _BeatRun, other: _BeatRun, swapped: bool) -> _BeatRun:
    """An onset or an end: one stretch gives way to the other."""
    one, other = (other, one) if swapped else (one, other)
    cut = rng.integers(1, len(one.rr_s) - 2)
    pairs: Iterator[tuple[Any, Any]] = zip(one, other, strict=True)
    return _BeatRun._make(np.concatenate((a[:cut], b[cut:])) for a, b in pairs)
