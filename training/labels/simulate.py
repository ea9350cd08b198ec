"""Simulated ECGs with known labels, pieced together from real beats in any rhythm.

The labelled databases have few patients. Here the normal beats of hundreds of others meet
ventricular beats of many shapes, premature P waves, pacing, and long runs.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from monitor.arrays import Floats
from training.rhythm import simulate as rhythms
from training.rhythm.simulate import log_uniform

RATE_HZ = 250
FROM_R_S = np.arange(-70, 126) / RATE_HZ
IS_P_WAVE = np.interp(FROM_R_S, (-0.1, -0.07), (1.0, 0.0))
T_START_S = 0.09
LEADS = 2

Shapes = Floats
"""By beat, lead and `FROM_R_S`. The beats are of one patient, and differ as real ones do."""


class Donors(NamedTuple):
    sinus: list[Shapes]
    fibrillating: list[Shapes]
    ventricular: list[Shapes]


class SimulatedEcg(NamedTuple):
    leads: Floats
    time_s: Floats
    labels: list[str]
    """For each beat, the labels that would be right."""


def cut_shapes(leads: Floats, rate_hz: float, time_s: Floats, is_early: bool = False) -> Shapes:
    """Each begins and ends on the baseline. An early beat loses the T wave that it sits on."""
    at = (time_s[:, None] + FROM_R_S) * rate_hz
    shapes = np.stack([np.interp(at, np.arange(len(lead)), lead) for lead in leads], axis=1)
    start_s = -0.12 if is_early else FROM_R_S[0]
    start = shapes[..., np.abs(FROM_R_S - start_s) < 0.02].mean(axis=2, keepdims=True)
    end = shapes[..., -10:].mean(axis=2, keepdims=True)
    shapes -= start + (end - start) * (FROM_R_S - start_s) / (FROM_R_S[-1] - start_s)
    shapes *= np.interp(FROM_R_S, (start_s, start_s + 0.03, 0.42, 0.5), (0, 1, 1, 0))
    sized: Shapes = shapes / (np.ptp(shapes.mean(axis=0), axis=1)[:, None] + 1e-9)
    return sized


def simulate(rng: Generator, donors: Donors, beats: int) -> SimulatedEcg:
    is_af = rng.random() < 0.22
    heart = _Heart(rng, donors, is_af)
    events = list(_events(rng, beats, is_af))
    time_s = 1 + np.cumsum([rr_s for rr_s, _ in events])
    leads = np.zeros((LEADS, round((time_s[-1] + 1) * RATE_HZ)))
    mean_rr_s, turn_at = 0.8, rng.integers(beats) if rng.random() < 0.2 else -1
    breath = rng.uniform(0, 0.2, (LEADS, 1)) * np.sin(rng.uniform(1, 2.5) * time_s)
    for beat, (rr_s, kind) in enumerate(events):
        if beat == turn_at:
            heart.turn_over()
        mean_rr_s += 0.3 * (rr_s - mean_rr_s)
        shape = _with_t_wave_at(heart.beat(kind), np.sqrt(min(mean_rr_s / 0.85, 1.1)))
        first = round((time_s[beat] + FROM_R_S[0]) * RATE_HZ)
        leads[:, first : first + len(FROM_R_S)] += shape * (1 + breath[:, beat, None])
    if is_af:
        hz = rng.uniform(4.5, 8) + rhythms.wander(rng, leads.shape[1], 60)
        leads += np.sin(2 * np.pi * hz.cumsum() / RATE_HZ) * rng.uniform(0, 0.05, (LEADS, 1))
    return SimulatedEcg(leads, time_s, [RIGHT_LABELS[kind] for _, kind in events])


RIGHT_LABELS = {
    "normal": "N",
    "blocked": "N",  # in a bundle branch
    "atrial": "S",
    "aberrant": "S",  # so early that a bundle branch has not recovered
    "sustained": "NS",  # well into a run, which might as well be a sinus tachycardia
    "ventricular": "V",
    "other focus": "V",
    "paced": "P",
}


def _events(rng: Generator, n: int, is_af: bool) -> Iterator[tuple[float, str]]:
    """Each beat's interval, and its kind."""
    due_s = _underlying_s(rng, n, is_af)
    ventricular, atrial = _Focus(rng, n, 0.8, 0.95), _Focus(rng, n, 0.6 * (not is_af), 0.86)
    blocked = rhythms.wander(rng, n, log_uniform(rng, 10, 100)) > (0.3, 9)[rng.random() < 0.88]
    paced_s = rng.uniform(0.6, 1.1) if rng.random() < 0.1 else np.inf
    beat, pause_s, aberrant_share = 0, 0.0, rng.choice((0, 0, 0, 0.4))
    while beat < n:
        rr_s = max(pause_s or due_s[beat], 0.27)
        usual = "blocked" if blocked[beat] else "normal"
        yield (paced_s, "paced") if rr_s > paced_s else (rr_s, usual)
        cycle_s, run_s, pause_s = min(due_s[beat], paced_s), [], 0.0
        if ventricular.fires(beat):
            run_s = ventricular.run_s(min(cycle_s, 1.0) if not is_af else due_s.mean(), 120)
            yield from zip(run_s, ventricular.kinds(len(run_s)), strict=True)
            is_interpolated = len(run_s) == 1 and cycle_s - run_s[0] > 0.4 and rng.random() < 0.5
            pause_s = (1.07 if is_interpolated else 2) * cycle_s - run_s[0]
        elif cycle_s < paced_s and atrial.fires(beat):
            run_s = atrial.run_s(cycle_s, 60)
            first = "aberrant" if rng.random() < aberrant_share else "atrial"
            yield from zip(run_s, (first, *["atrial"] * 20, *["sustained"] * 60), strict=False)
            pause_s = cycle_s * rng.uniform(0.98, 1.3)
        elif cycle_s > 0.65 and rng.random() < ventricular.escapes:  # a slow rhythm of its own
            scatter = 0.02 * rng.standard_normal(int(log_uniform(rng, 1, 50)))
            run_s = list(cycle_s * rng.uniform(0.85, 1.3) * np.exp(scatter))
            yield from ((rr_s, "ventricular") for rr_s in run_s)
        beat += 1 + len(run_s)


def _underlying_s(rng: Generator, n: int, is_af: bool) -> Floats:
    rr_ms = rhythms.fibrillation(rng, n) if is_af else rhythms.sinus(rng, n)
    rr_ms *= np.clip(rng.lognormal(np.log(770), 0.27), 370, 1500) / rr_ms.mean()
    for share, disturb in ((0.3, rhythms.add_breathing), (0.2, rhythms.add_restlessness)):
        if not is_af and rng.random() < share and rr_ms.mean() > 650:
            rr_ms = disturb(rng, rr_ms)
    return rr_ms / 1000


class _Focus:
    """Where premature beats come from. With the chance `1 - presence`, it is silent."""

    def __init__(self, rng: Generator, n: int, presence: float, latest: float) -> None:
        self._rng, is_present = rng, rng.random() < presence
        self._chance = np.full(n, log_uniform(rng, 0.008, 0.25) * is_present)
        if is_present and rng.random() < 0.25:  # spells of bigeminy
            self._chance[rhythms.wander(rng, n, log_uniform(rng, 15, 100)) > 0.2] = 0.95
        self._coupling, self._scatter = rng.uniform(0.52, latest), log_uniform(rng, 0.01, 0.09)
        self._run_share = rng.choice((0, 0.05, 0.25))
        self._run_rr_s = rng.uniform(0.27, 0.58)
        self._other_share = rng.choice((0, 0.3))
        self._alternation = rng.uniform(0, 0.2) * (rng.random() < 0.15)
        self.escapes = 0.015 * (is_present and rng.random() < 0.15)

    def fires(self, beat: int) -> bool:
        return bool(self._rng.random() < self._chance[beat])

    def run_s(self, cycle_s: float, longest: int) -> list[float]:
        rng, count = self._rng, 1
        if rng.random() < self._run_share:
            count = int(log_uniform(rng, 2, longest if rng.random() < 0.3 else 8))
        rr_s = np.full(count, min(self._run_rr_s, 0.85 * cycle_s))
        rr_s *= 1 + self._alternation * (-1) ** np.arange(count)
        rr_s[0] = self._coupling * cycle_s
        rr_s *= np.exp(self._scatter * rng.standard_normal(count))
        return list(np.clip(rr_s, 0.25, 0.97 * cycle_s))

    def kinds(self, count: int) -> list[str]:
        """A long run keeps to one focus as a rule, or alternates between two."""
        is_other = self._rng.random(count) < self._other_share
        if count > 4 and self._rng.random() < 0.85:
            is_other = is_other[0] ^ (np.arange(count) % 2 * self._alternation > 0)
        return [("ventricular", "other focus")[int(each)] for each in is_other]


class _Heart:
    """One simulated patient's beats of every kind."""

    def __init__(self, rng: Generator, donors: Donors, is_af: bool) -> None:
        self._rng, self._donors = rng, donors
        self._normal = self._two_leads(donors.fibrillating if is_af else donors.sinus)
        self._block = (rng.uniform(1.3, 1.9), rng.random((LEADS, 1)) * self._wide()[0])
        if rng.random() < 0.1:
            self._normal = self._blocked(self._normal)
        self._foci = {kind: self._wide() for kind in ("ventricular", "other focus", "paced")}
        if rng.random() < 0.2:  # near the conducting system, or fused with the sinus beat
            own, share = self._normal.mean(axis=0) * (1 - IS_P_WAVE), rng.uniform(0.25, 0.55)
            self._foci["ventricular"] = share * self._foci["ventricular"] + (1 - share) * own
        spike = np.abs(FROM_R_S + rng.uniform(0.04, 0.1)) < 0.6 / RATE_HZ
        self._foci["paced"] = self._foci["paced"] + spike * rng.normal(0, 0.8, (LEADS, 1))
        self._p_change = (rng.uniform(-1, 1.3, (LEADS, 1)), rng.uniform(-0.03, 0.05))

    def beat(self, kind: str) -> Floats:
        rng = self._rng
        shapes = self._foci.get(kind, self._normal)
        shape: Floats = shapes[rng.integers(len(shapes))]
        if kind in self._foci:
            return shape * np.exp(rng.normal(0, 0.07, (LEADS, 1)))
        if kind == "blocked":
            return self._blocked(shape)
        if kind != "normal":
            shape = self._blocked(shape) if kind == "aberrant" else shape
            size, later_s = self._p_change
            p_wave = _read_at(shape * IS_P_WAVE, FROM_R_S - later_s)
            complex_ = _widened(shape * (1 - IS_P_WAVE), rng.uniform(1, 1.1))
            return size * p_wave + complex_ * rng.uniform(0.8, 1.1, (LEADS, 1))
        return shape

    def turn_over(self) -> None:
        """The patient moves, or an electrode is put elsewhere."""
        rng = self._rng
        mixing = np.eye(LEADS) * np.exp(rng.normal(0, 0.4, LEADS))
        mixing += rng.normal(0, rng.choice((0.2, 0.8)), (LEADS, LEADS))
        self._normal, self._block = mixing @ self._normal, (self._block[0], mixing @ self._block[1])
        self._foci = {kind: mixing @ shapes for kind, shapes in self._foci.items()}

    def _blocked(self, shapes: Floats) -> Floats:
        wider, late_wave = self._block
        complex_ = _widened(shapes * (1 - IS_P_WAVE), wider) + 0.4 * late_wave * (FROM_R_S > -0.07)
        return shapes * IS_P_WAVE + _read_at(complex_, FROM_R_S - 0.015)

    def _two_leads(self, donors: list[Shapes]) -> Shapes:
        one, other = (donors[self._rng.integers(len(donors))] for _ in range(2))
        if one.shape[1] == LEADS:
            return one
        return np.stack((one[:, 0], np.resize(other[:, -1], one[:, 0].shape)), axis=1)

    def _wide(self) -> Shapes:
        rng = self._rng
        if rng.random() < 0.65 and self._donors.ventricular:
            shapes = self._two_leads(self._donors.ventricular)[:, rng.permutation(LEADS)]
            shapes = (np.eye(LEADS) + rng.normal(0, 0.3, (LEADS, LEADS))) @ shapes
            shapes = _widened(shapes, rng.uniform(0.85, 1.2))
        else:
            shapes = self._two_leads(self._donors.sinus) * (1 - IS_P_WAVE)
            shapes = _widened(shapes, rng.uniform(1.6, 2.8))
            area = shapes[..., np.abs(FROM_R_S) < 0.06].mean(axis=(0, 2))[:, None]
            t_wave = np.exp(-0.5 * ((FROM_R_S - rng.uniform(0.22, 0.3)) / 0.06) ** 2)
            shapes = shapes - area * t_wave * rng.uniform(0.3, 1.2)
        sizes = rng.choice((-1, 1), (LEADS, 1)) * rng.lognormal(0.15, 0.45, (LEADS, 1))
        sized: Shapes = shapes * sizes / (np.ptp(shapes.mean(axis=0), axis=1)[:, None] + 1e-9)
        return sized


def _widened(shapes: Floats, times: float) -> Floats:
    edge_s = 0.05 * times
    drawn_s = (FROM_R_S[0], -edge_s, edge_s, FROM_R_S[-1])
    return _read_at(shapes, np.interp(FROM_R_S, drawn_s, (FROM_R_S[0], -0.05, 0.05, FROM_R_S[-1])))


def _with_t_wave_at(shape: Floats, stretch: float) -> Floats:
    later_s = np.maximum(FROM_R_S - T_START_S, 0)
    return _read_at(shape, FROM_R_S + later_s * (1 / min(stretch, 1.0) - 1))


def _read_at(shapes: Floats, from_r_s: Floats) -> Floats:
    place = ((from_r_s - FROM_R_S[0]) * RATE_HZ).clip(0, len(FROM_R_S) - 1.001)
    below = place.astype(int)
    read: Floats = shapes[..., below] * (1 - place % 1) + shapes[..., below + 1] * (place % 1)
    return read
