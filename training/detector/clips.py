"""Clips of ECG with known beats, to fit the beat detector on.

Some are cut from labelled records. The rest are simulated: one person's beat, repeated in any
rhythm, with ectopic beats, pauses and fibrillation. Both kinds are then spoiled in many ways.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sleepecg
from scipy.signal import resample_poly

from benchmarks import alarms, qrs
from monitor.arrays import Bools, Floats

CLIP_S = 50.0
RATE_HZ = 250  # of simulated clips
FROM_R_S = np.arange(-75, 126) / RATE_HZ
P_END_S, T_START_S = -0.075, 0.09
STRIPS = 2000
Random = np.random.Generator


class Clip(NamedTuple):
    ecg: Floats
    rate_hz: float
    beats_s: Floats
    normal: Bools
    """The beats that share one shape, and so must be timed alike."""


class Material(NamedTuple):
    holter: list[Clip]
    bedside: list[Clip]
    shapes: list[Floats]
    """Each is one person's median beat at `FROM_R_S`, 1 from top to bottom."""
    noises: list[Floats]


def read_material(data: Path) -> Material:
    holter = []
    for number in sorted(qrs.DESIGN | qrs.PACED):
        record = qrs.read_record(data / "mitdb" / str(number))
        holter += [Clip(lead, qrs.RATE_HZ, record.beats_s, record.normal) for lead in record.leads]
    bedside = [
        clip
        for path in alarms.record_paths(data)
        if not alarms.is_held_out(path)
        for clip in _where_leads_agree(qrs.read_signals(path)[:2, : 100 * RATE_HZ])
    ]
    strips = []
    for path in sorted(data.glob("cinc2017/*.mat"))[:STRIPS]:
        ecg = resample_poly(np.fromfile(path, "<i2", offset=24).astype(np.float64), RATE_HZ, 300)
        strips.append(_labelled_by_peer(ecg))
    shapes = [shape for clip in bedside + strips if (shape := _median_beat(clip)) is not None]
    noises = [qrs.read_signals(data / "nstdb" / kind)[0] for kind in ("em", "em", "ma", "bw")]
    return Material(holter, bedside, shapes, noises)


def _labelled_by_peer(ecg: Floats) -> Clip:
    usable = np.isfinite(ecg).all() and np.ptp(ecg[: 2 * RATE_HZ]) > 0
    beats_s = sleepecg.detect_heartbeats(ecg, RATE_HZ) / RATE_HZ if usable else np.empty(0)
    return Clip(ecg, RATE_HZ, beats_s, np.zeros(len(beats_s), np.bool_))


def _where_leads_agree(leads: Floats) -> list[Clip]:
    """Both leads, if sleepecg finds the very same beats in each."""
    first, second = clips = [_labelled_by_peer(lead) for lead in leads]
    same = len(first.beats_s) == len(second.beats_s) > 40
    same = same and np.diff(first.beats_s).min() > 0.3  # or both may count a pacemaker's spikes
    return clips if same and np.abs(first.beats_s - second.beats_s).max() < 0.12 else []


def _median_beat(clip: Clip) -> Floats | None:
    """Only of a slow, even rhythm, where the beats are surely right and do not overlap."""
    rr_s = np.diff(clip.beats_s[2:-2])
    if len(rr_s) < 12 or rr_s.min() < 0.68 or rr_s.max() > 1.3 * rr_s.min():
        return None
    beats = clip.ecg[np.rint((clip.beats_s[2:-2, None] + FROM_R_S) * RATE_HZ).astype(int)]
    beat = np.median(beats - beats.mean(axis=1, keepdims=True), axis=0)
    beat -= np.linspace(beat[0], beat[-1], len(beat))
    shape: Floats = beat / np.ptp(beat)
    return shape if np.ptp(shape[np.abs(FROM_R_S) < 0.06]) > 0.7 else None


def draw_clip(material: Material, random: Random) -> Clip:
    kind = random.random()
    if kind < 0.5:
        clip = _simulated(material, random)
    else:
        clips = material.holter if kind < 0.88 else material.bedside
        clip = _cut(clips[random.integers(len(clips))], random)
    return _spoiled(clip, material, random)


def _between(random: Random, low: float, high: float) -> float:
    """A log-uniform draw."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _cut(whole: Clip, random: Random) -> Clip:
    """Often played slower or faster, which makes the complexes wider or narrower too."""
    speed = _between(random, 0.65, 1.4) if random.random() < 0.5 else 1.0
    length = round(CLIP_S * whole.rate_hz * speed)
    first = int(random.integers(len(whole.ecg) - length))
    beats_s = (whole.beats_s - first / whole.rate_hz) / speed
    inside = (beats_s > 0) & (beats_s < CLIP_S)
    ecg = whole.ecg[first : first + length]
    return Clip(ecg, whole.rate_hz * speed, beats_s[inside], whole.normal[inside])


def _wave(height: float, centre_s: float, width_s: float) -> Floats:
    return height * np.exp(-0.5 * ((FROM_R_S - centre_s) / width_s) ** 2)


def _drawn_beat(random: Random, wide: bool) -> Floats:
    width_s = random.uniform(0.018, 0.046) if wide else random.uniform(0.007, 0.016)
    beat = _wave(1, 0, width_s)
    for side in (-1, 1):  # a Q wave and an S wave, or a notch
        height = random.uniform(-0.7, 0.4) * random.random()
        beat += _wave(height, side * min(3 * width_s, 0.06), width_s * random.uniform(0.6, 1))
    if wide:
        return beat + _wave(-random.uniform(0.1, 0.7), random.uniform(0.22, 0.3), 0.06)
    beat += _wave(random.uniform(-0.1, 0.25), random.uniform(-0.22, -0.13), 0.022)
    t_height = random.uniform(-0.4, 0.6)
    return beat + _wave(t_height, random.uniform(0.22, 0.33), random.uniform(0.03, 0.06))


def _some_beat(material: Material, random: Random) -> Floats:
    if random.random() < 0.35:
        beat = _drawn_beat(random, wide=random.random() < 0.35)
    else:
        beat = material.shapes[random.integers(len(material.shapes))]
        if random.random() < 0.2:  # a bundle branch block widens the complex
            width_s = random.uniform(0.06, 0.11)
            drawn_s = [FROM_R_S[0], -width_s, width_s, FROM_R_S[-1]]
            from_r_s = np.interp(FROM_R_S, drawn_s, [FROM_R_S[0], -0.05, 0.05, FROM_R_S[-1]])
            beat = np.interp(from_r_s, FROM_R_S, beat)
    if random.random() < 0.2:  # a tall T wave
        centre_s, width_s = random.uniform(0.22, 0.33), random.uniform(0.03, 0.055)
        beat = beat + _wave(random.uniform(0.4, 1.2), centre_s, width_s)
    elif random.random() < 0.25:  # a tall P wave
        centre_s, width_s = random.uniform(-0.25, -0.14), random.uniform(0.016, 0.028)
        beat = beat + _wave(random.uniform(-0.3, 0.5), centre_s, width_s)
    return beat


def _pacing(own: Floats, random: Random) -> tuple[Floats, Floats]:
    """A paced beat, and apart from it the spikes: in the atrium, the ventricle or both."""
    height, band_hz = _between(random, 0.4, 8), random.uniform(45, 70)

    def spike(at_s: float) -> Floats:
        """As a monitor's filters leave it: ringing, often two-sided, and with a slow tail."""
        first, second = (np.sinc(2 * band_hz * (FROM_R_S - at_s - lag_s)) for lag_s in (0, 0.009))
        ringing = (first - random.random() * second) * _wave(1, at_s, 0.03)
        tail = (at_s < FROM_R_S) * np.exp(-np.abs(FROM_R_S - at_s) / _between(random, 0.02, 0.15))
        shape = ringing + random.normal(0, 0.04) * tail
        scaled: Floats = shape * height * random.uniform(0.3, 1) * random.choice([-1, 1])
        return scaled

    if random.random() < 0.25:
        return own, spike(random.uniform(-0.28, -0.17))
    beat = _drawn_beat(random, wide=True)
    if random.random() < 0.5:  # a blunt complex, that runs on into a large T wave
        beat = _wave(1, 0, random.uniform(0.028, 0.05))
        for centre_s, width_s, most in ((0.13, 0.04, 0.6), (random.uniform(0.24, 0.33), 0.06, 1.0)):
            beat -= _wave(most * random.uniform(0.1, 1), centre_s, width_s)
    ventricle_s = random.uniform(-0.11, -0.04)
    spikes = spike(ventricle_s)
    if random.random() < 0.5:
        spikes += spike(ventricle_s - random.uniform(0.12, 0.18))
    return beat * random.choice([-1, 1]), spikes


def _rhythm(random: Random) -> tuple[Floats, bool]:
    """Beat times at 20 to 250 a minute, with sudden changes of rate; and whether it is AF."""
    af, times_s = random.random() < 0.3, [random.uniform(-1, 0)]
    while times_s[-1] < CLIP_S:
        rr_s = _between(random, 0.235, 3.1) if random.random() < 0.5 else _between(random, 0.4, 1.3)
        spread = random.uniform(0.12, 0.3) if af else _between(random, 0.005, 0.08)
        until_s = times_s[-1] + random.uniform(3, 90)
        while times_s[-1] < until_s:
            times_s.append(times_s[-1] + max(rr_s * random.lognormal(0, spread), 0.235))
    return np.array(times_s), af


def _p_wave(beat: Floats) -> Floats:
    is_p = FROM_R_S < P_END_S
    return np.where(is_p, beat - beat[is_p][-1] * _wave(1, P_END_S, 0.02), 0)


def _draw(ecg: Floats, beat: Floats, time_s: float, rr_s: float) -> None:
    """The T wave comes sooner at a fast rate, by Bazett's square root."""
    late_s = np.maximum(FROM_R_S - T_START_S, 0)
    drawn_s = time_s + FROM_R_S + late_s * (np.sqrt(min(rr_s, 1.5) / 0.85) - 1)
    near = np.arange(*(drawn_s[[0, -1]] * RATE_HZ).clip(0, len(ecg)).astype(int))
    ecg[near] += np.interp(near / RATE_HZ, drawn_s, beat)


def _simulated(material: Material, random: Random) -> Clip:
    clock_s = np.arange(round(CLIP_S * RATE_HZ)) / RATE_HZ
    ecg = random.normal(0, _between(random, 0.002, 0.03), len(clock_s))
    times_s, af = _rhythm(random)
    own, paced = _some_beat(material, random), random.random() < 0.22
    usual, spikes = own, np.zeros(len(own))
    if paced:
        own = own * _between(random, 0.25, 1.2)
        usual, spikes = _pacing(own, random)
    spikes_go_on = random.random() < 0.35  # the pacemaker has lost capture, and is not off
    ectopic = _drawn_beat(random, wide=True) * random.choice([-1, 1]) * _between(random, 0.5, 5)
    ectopic_share, early_share, blocked_share = random.choice([0, 0, 0, 0.05, 0.15, 0.4], 3)
    arrest_s = random.uniform(8, CLIP_S) if random.random() < (0.7 if paced else 0.5) else np.inf
    arrest_end_s = arrest_s + _between(random, 2, 40)
    p_waves_go_on = not af and random.random() < 0.6
    new_lead_s = random.uniform(8, CLIP_S) if random.random() < 0.05 else np.inf

    beats: list[tuple[float, bool]] = []
    for due_s, rr_s in zip(times_s[1:], np.diff(times_s), strict=True):
        if due_s > new_lead_s:
            usual, new_lead_s = _some_beat(material, random) * _between(random, 0.4, 2.5), np.inf
        is_ectopic, arrested = random.random() < ectopic_share, arrest_s < due_s < arrest_end_s
        early = is_ectopic or random.random() < early_share / 2
        time_s = due_s - early * random.uniform(0, 0.5) * max(min(rr_s, 2 * rr_s - 0.6), 0)
        beat = (ectopic if is_ectopic else usual) * random.lognormal(0, 0.08)
        is_blocked = arrested or random.random() < blocked_share / 2
        if spikes_go_on if is_blocked else not early:
            _draw(ecg, spikes * random.lognormal(0, 0.15), time_s, rr_s)
        if is_blocked:
            _draw(ecg, _p_wave(own) * (p_waves_go_on if arrested else not af), time_s, rr_s)
        else:
            _draw(ecg, beat - af * _p_wave(beat), time_s, rr_s)
            beats.append((time_s, not is_ectopic))
    instead = random.choice(["nothing", "escape", "tachycardia", "fibrillation"])
    if arrest_s < CLIP_S and instead in ("escape", "tachycardia"):
        if instead == "escape":
            beat = own if random.random() < 0.6 else ectopic * random.uniform(0.3, 1)
            rr_s, first_s = random.uniform(1.2, 3.5), arrest_s + random.uniform(1, 4)
        else:
            beat, rr_s, first_s = ectopic, _between(random, 0.25, 0.6), arrest_s + 0.3
        beats += _draw_run(ecg, beat, np.arange(first_s, arrest_end_s - 1, rr_s), rr_s, random)
    if af:
        ecg += _between(random, 0.01, 0.12) * fibrillation(clock_s, random)
    if instead == "fibrillation":
        during = (clock_s > arrest_s) & (clock_s < arrest_end_s)
        ecg += _between(random, 0.1, 1.0) * during * fibrillation(clock_s, random)
    beats_s, normal = np.array(sorted(beats)).reshape(-1, 2).T
    inside = (beats_s > 0) & (beats_s < CLIP_S)
    return Clip(ecg, RATE_HZ, beats_s[inside], normal[inside] > 0)


def _draw_run(
    ecg: Floats, beat: Floats, due_s: Floats, rr_s: float, random: Random
) -> Iterator[tuple[float, bool]]:
    """Beats that start below the atria, and so have no P wave."""
    for each_s in due_s:
        time_s = each_s + random.normal(0, 0.02 * rr_s)
        _draw(ecg, (beat - _p_wave(beat)) * random.lognormal(0, 0.08), time_s, rr_s)
        yield time_s, False


def fibrillation(clock_s: Floats, random: Random) -> Floats:
    """Waves of 4 to 8 Hz and a height of about 1, that wander in both."""
    knots_s = np.arange(0, clock_s[-1] + 1, 0.3)
    pace, height = (
        np.interp(clock_s, knots_s, random.lognormal(0, spread, len(knots_s)))
        for spread in (random.uniform(0.05, 0.2), random.uniform(0.1, 0.4))
    )
    phase = 2 * np.pi * random.uniform(4, 8) * pace.cumsum() * (clock_s[1] - clock_s[0])
    waves: Floats = height * (np.sin(phase) + random.uniform(0, 0.3) * np.sin(2 * phase + 1))
    return waves


def _spoiled(clip: Clip, material: Material, random: Random) -> Clip:
    ecg, rate_hz = clip.ecg - np.median(clip.ecg), clip.rate_hz
    clock_s = np.arange(len(ecg)) / rate_hz
    around = np.rint((clip.beats_s[:, None] + FROM_R_S[63:88]) * rate_hz).astype(int)
    heights = np.ptp(ecg[around.clip(0, len(ecg) - 1)], axis=1)
    ecg = ecg / (np.median(heights) if len(heights) else np.ptp(ecg))
    if random.random() < 0.08:  # the gain changes, at once or by degrees
        ramp = (clock_s - random.uniform(5, CLIP_S)) / _between(random, 0.05, 10)
        ecg = ecg * _between(random, 0.2, 5) ** ramp.clip(0, 1)
    for _ in range(random.choice([0, 0, 1, 1, 1, 2])):
        noise, size = _noise(len(ecg), material, random), _between(random, 0.03, 0.45)
        if random.random() < 0.4:  # a burst, which may be far larger, and may open the clip
            start_s = random.uniform(-5, CLIP_S)
            edges_s = start_s + np.cumsum([0, 0.2, _between(random, 0.3, 15), 0.5])
            noise = noise * np.interp(clock_s, edges_s, [0, 1, 1, 0]) * _between(random, 1, 8)
        ecg = ecg + size * noise
    for _ in range(random.choice([0] * 12 + [1, 2, 6])):  # an electrode pops
        since_s = clock_s - random.uniform(0, CLIP_S)
        fading = np.exp(-np.abs(since_s) / _between(random, 0.01, 1)) * (since_s > 0)
        ecg = ecg + random.choice([-1, 1]) * _between(random, 0.5, 15) * fading
    if random.random() < 0.2:
        ecg = ecg.clip(-_between(random, 0.25, 1.5), _between(random, 0.25, 1.5))
    if random.random() < 0.3:  # a slow converter
        ecg, rate_hz = resample_poly(ecg, 1, 2), rate_hz / 2
    return clip._replace(ecg=ecg, rate_hz=rate_hz)


def _noise(length: int, material: Material, random: Random) -> Floats:
    """With an RMS of about 1 within a second."""
    if random.random() < 0.2:
        width = round(_between(random, 1, 12))
        noise = np.convolve(random.normal(0, 1, length), np.hanning(width + 2), "same")
    else:
        whole = material.noises[random.integers(len(material.noises))]
        steps = np.arange(length) * _between(random, 0.7, 1.5)
        first = random.integers(len(whole) - 2 * length)
        noise = np.interp(steps, np.arange(2 * length), whole[first : first + 2 * length])
    seconds = noise[: length // 300 * 300].reshape(-1, 300)
    scaled: Floats = random.choice([-1, 1]) * (noise - noise.mean()) / seconds.std(axis=1).mean()
    return scaled
