"""Clips of ECG to learn from, as other devices and leads might have shown them.

Only two databases class each beat. The rest say less, such as that a strip is AF and so has no S.
So every beat gets the set of labels that may be right.
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.signal import resample_poly

from adapters.files.wfdb_annotations import parse_annotations
from monitor.arrays import Floats
from monitor.beat_labels import NORMAL, VENTRICULAR, letters
from monitor.scoring.beat_labels import ClassedBeats, partners
from monitor.scoring.beats import within
from training.atrial.examples import through_a_device
from training.labels import simulate
from training.records import LabelledRecord, waveform
from training.rhythm.simulate import log_uniform

CLASSED = ("mitdb-ecg", "svdb-ecg")
DATABASES = (*CLASSED, "cinc2017", "mimic", "cinc2015", "cinc2015-vt", "vfdb")
ANY = "NSVP?"
CLIP_S = 240.0
SIMULATED_BEATS = 220
DONOR_BEATS = 12
RUN_BEATS = 5
BEFORE_ALARM_S = (8.0, 16.0)  # a true one, and a false one
OF_VFDB = {"(VT": "V", "(VFL": "V", "(VF": "V?", "(VFIB": "V?", "(NOISE": "NSP?", "(SVTA": "NS?"}

Truth = Callable[[Floats], list[str]]
"""For beats that were found at these times, the labels that may be right."""


class LabelClip(NamedTuple):
    leads: Floats
    rate_hz: float
    truth: Truth


def whole_clip(record: LabelledRecord, data: Path) -> LabelClip:
    assert record.ecg
    path = data / record.database.removesuffix("-ecg") / record.name
    leads, rate_hz = np.array(record.ecg.values[:2], np.float64), record.ecg.channels[0].rate_hz
    return LabelClip(leads, rate_hz, _truth(record, path, rate_hz, leads.shape[1] / rate_hz))


def _truth(record: LabelledRecord, path: Path, rate_hz: float, end_s: float) -> Truth:
    if record.database in CLASSED:
        classed = _classed(path)
        own = [ANY if label == "?" else label for label in letters(classed.labels)]
        matched = _matching(classed.time_s, own)
        flutter_s = classed.flutter_spans_s
        return lambda at_s: np.where(within(at_s, flutter_s), "V", matched(at_s)).tolist()
    starts_s, labels = [0.0], ["NVP?" if record.is_af.any() else ANY]
    if record.database == "vfdb":
        for sample, name in parse_annotations(path.with_suffix(".atr").read_bytes()).rhythms():
            starts_s += [sample / rate_hz, sample / rate_hz + 1]  # the marks are not exact
            labels += [ANY, OF_VFDB.get(name, ANY)]
    elif record.database == "cinc2017":
        labels = [{"N": "N?", "~": "N?"}.get(record.note, labels[0])]
    elif record.database == "cinc2015-vt":
        return lambda at_s: _before_alarm(at_s, end_s, record.note == "False alarm")
    ordered_s = np.maximum.accumulate(starts_s)
    return lambda at_s: [labels[i - 1] for i in np.searchsorted(ordered_s, at_s, "right")]


def _before_alarm(at_s: Floats, alarm_s: float, is_false: bool) -> list[str]:
    """The fastest five beats before a true alarm are its run. Before a false one, no fast beats in
    a row are ventricular, however wide they look."""
    labels = np.full(len(at_s), ANY)
    run_s = at_s[RUN_BEATS - 1 :] - at_s[: max(len(at_s) - RUN_BEATS + 1, 0)]
    is_late = at_s[: len(run_s)] > alarm_s - BEFORE_ALARM_S[is_false]
    firsts = np.flatnonzero(is_late & (run_s < (RUN_BEATS - 1) * 0.6))
    if is_false:
        labels[firsts + RUN_BEATS // 2] = labels[firsts + RUN_BEATS - 1] = "NSP?"
    elif len(firsts):
        labels[firsts[run_s[firsts].argmin()] + np.arange(1, RUN_BEATS)] = "V"
    return list(labels)


def _classed(path: Path) -> ClassedBeats:
    classed = waveform(path).classed_beats
    assert classed
    return classed


def _matching(time_s: Floats, labels: list[str]) -> Truth:
    """A beat that was found where there is none is unreadable."""
    return lambda at_s: [labels[i] if i >= 0 else "?" for i in partners(at_s, time_s)]


def find_donors(records: list[LabelledRecord], data: Path) -> simulate.Donors:
    """Each labelled patient gives several times, so as not to be lost among the strips."""
    donors = simulate.Donors([], [], [])
    for record in records:
        leads, rate_hz, _ = whole_clip(record, data)
        if record.database in CLASSED:
            classed = _classed(data / record.database.removesuffix("-ecg") / record.name)
            is_lone = np.diff(classed.time_s, append=0) > 0.55
            lone_s = classed.time_s[is_lone & (classed.labels == VENTRICULAR)]
            if len(lone_s):
                donors.ventricular.extend(_kin(simulate.cut_shapes(leads, rate_hz, lone_s, True)))
            is_normal = classed.labels_at(record.time_s) == NORMAL
        elif record.database == "vfdb" or record.note in ("O", "~"):
            continue
        else:
            is_normal = np.full(len(record.time_s), True)
        is_spaced = (record.rr_ms > 680) & (np.append(record.rr_ms[1:], 0) > 680)
        chosen = np.flatnonzero(is_normal & is_spaced & record.usable)
        for start in range(0, len(chosen) - DONOR_BEATS, 20 * DONOR_BEATS):
            beats = chosen[start : start + DONOR_BEATS]
            shapes = simulate.cut_shapes(leads, rate_hz, record.time_s[beats])
            is_even = np.ptp(record.rr_ms[beats]) < 200
            is_af = record.is_af[beats].all()
            if np.std(shapes, axis=0).mean() < 0.04 and (is_af or is_even):
                (donors.fibrillating if is_af else donors.sinus).append(shapes)
    return donors


def _kin(shapes: simulate.Shapes) -> Iterator[simulate.Shapes]:
    """A few of a patient's ventricular beats, each with those that are most like it."""
    for shape in shapes[:: max(len(shapes) // 6, 1)]:
        apart = ((shapes - shape) ** 2).sum(axis=(1, 2))
        nearest = np.argsort(apart)[:DONOR_BEATS]
        yield shapes[nearest[apart[nearest] < 0.25 * (shape**2).sum()]]


def simulated_clip(rng: Generator, donors: simulate.Donors) -> LabelClip:
    leads, time_s, labels = simulate.simulate(rng, donors, SIMULATED_BEATS)
    leads += rng.normal(0, 0.004, leads.shape)
    return LabelClip(leads, simulate.RATE_HZ, _matching(time_s, labels))


def cut(rng: Generator, whole: LabelClip) -> LabelClip:
    """Often played slower or faster, which makes the complexes wider or narrower too."""
    speed = log_uniform(rng, 0.82, 1.22) if rng.random() < 0.7 else 1.0
    length = round(CLIP_S * whole.rate_hz)
    last = max(whole.leads.shape[1] - length, 0)
    first = int(np.clip(rng.integers(-length // 2, last + length // 2), 0, last))
    return LabelClip(
        whole.leads[:, first : first + length],
        max(whole.rate_hz * speed, 100),
        lambda at_s: whole.truth(at_s * speed + first / whole.rate_hz),
    )


def spoiled(rng: Generator, clip: LabelClip, noises: list[Floats]) -> LabelClip:
    leads, rate_hz = np.nan_to_num(clip.leads - np.nanmedian(clip.leads, axis=1)[:, None]), clip[1]
    if len(leads) > 1 and rng.random() < 0.35:  # other directions
        leads = rng.normal(size=(2, 2)) @ (leads / (leads.std(axis=1, keepdims=True) + 1e-9))
    elif rng.random() < 0.3:
        leads = leads[::-1]
    leads = leads[: rng.choice((1, 2), p=(0.3, 0.7))]
    leads = np.array([through_a_device(rng, lead, rate_hz, noises) for lead in leads])
    for _ in range(rng.choice((0, 0, 0, 2, 5))):
        _add_movement(rng, leads, rate_hz, noises)
    if rng.random() < 0.15:  # a lead that is poor throughout
        lead, noise = leads[rng.integers(len(leads))], noises[rng.integers(len(noises))]
        noise = noise[rng.integers(len(noise) - len(lead)) :][: len(lead)]
        lead += noise / noise.std() * _height(lead) * log_uniform(rng, 0.04, 0.15 * len(leads) ** 2)
    if rate_hz >= 200 and rng.random() < 0.3:
        factor = int(rate_hz // 100)
        leads, rate_hz = resample_poly(leads, 1, factor, axis=1), rate_hz / factor
    return LabelClip(leads, rate_hz, clip.truth)


def _add_movement(rng: Generator, leads: Floats, rate_hz: float, noises: list[Floats]) -> None:
    """A burst in one lead or both. Scratching and brushing teeth swing like a tachycardia."""
    length = min(round(log_uniform(rng, 2, 25) * rate_hz), leads.shape[1] - 1)
    start = rng.integers(leads.shape[1] - length)
    swing_hz = rng.uniform(2, 6) * np.exp(rng.normal(0, 0.02, length).cumsum() / 8)
    phase = 2 * np.pi * swing_hz.cumsum() / rate_hz
    is_rhythmic = rng.random() < 0.3
    for lead in leads if rng.random() < 0.4 else leads[rng.integers(len(leads))][None]:
        noise = noises[rng.integers(len(noises))]
        burst = noise[(first := rng.integers(len(noise) - length)) : first + length]
        burst = (burst - burst.mean()) / (burst.std() + 1e-9)
        if is_rhythmic:
            swings = np.sin(phase) + rng.uniform(0, 0.6) * np.sin(2 * phase + rng.uniform(0, 6))
            burst = 0.4 * burst + swings * (1 + 0.3 * burst.clip(-2, 2))
        fade = np.minimum(np.minimum(np.arange(length), np.arange(length)[::-1]) / rate_hz * 4, 1)
        lead[start : start + length] += _height(lead) * log_uniform(rng, 0.08, 0.7) * fade * burst


def _height(lead: Floats) -> float:
    return float(np.ptp(np.percentile(lead, (0.5, 99.5))))
