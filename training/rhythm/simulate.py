"""Simulated rhythms, and simulated disturbances to lay over real ones."""

import numpy as np
from numpy.random import Generator

from monitor.arrays import Bools, Floats


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """Draw a size whose order of magnitude is uniform."""
    return float(low * (high / low) ** rng.random())


def wander(rng: Generator, n: int, beats: float) -> Floats:
    """Noise of about unit size that changes over so many beats."""
    knots = rng.standard_normal(int(n / beats) + 2)
    return np.interp(np.arange(n) / beats, np.arange(len(knots)), knots)


def sinus(rng: Generator, n: int) -> Floats:
    """A regular rhythm, from metronomic to drifting."""
    drift = log_uniform(rng, 0.001, 0.08) * (wander(rng, n, 80) + 0.5 * wander(rng, n, 6))
    jitter = log_uniform(rng, 0.0002, 0.012) * rng.standard_normal(n)
    return log_uniform(rng, 280, 1600) * np.exp(drift + jitter)


def fibrillation(rng: Generator, n: int) -> Floats:
    """A refractory period and then a random wait, independent from beat to beat."""
    shape = log_uniform(rng, 1.5, 20)
    wait = (rng.gamma(shape, size=n) - shape) / np.sqrt(shape)
    level_ms = log_uniform(rng, 380, 1300) * np.exp(rng.uniform(0, 0.06) * wander(rng, n, 40))
    rr_ms: Floats = level_ms * np.maximum(1 + rng.uniform(0.065, 0.27) * wait, 0.45)
    return rr_ms


def add_breathing(rng: Generator, rr_ms: Floats) -> Floats:
    """Respiratory sinus arrhythmia, with breaths of uneven length and depth."""
    n = len(rr_ms)
    beats_per_breath = log_uniform(rng, 3, 12) * np.exp(rng.uniform(0, 0.25) * wander(rng, n, 5))
    depth = log_uniform(rng, 0.02, 0.17) * np.exp(rng.uniform(0, 0.35) * wander(rng, n, 8))
    return rr_ms * np.exp(depth * np.sin(np.cumsum(2 * np.pi / beats_per_breath)))


def add_restlessness(rng: Generator, rr_ms: Floats) -> Floats:
    """A sleeping heart under strong vagal tone: uneven beats, broken by brief arousals."""
    n = len(rr_ms)
    uneven = wander(rng, n, rng.uniform(1, 2.5)) + rng.uniform(0.4, 1) * wander(rng, n, 7)
    size = log_uniform(rng, 0.025, 0.08) * np.exp(0.3 * wander(rng, n, 25))
    arousal = np.maximum(wander(rng, n, 10) - 0.8, 0)
    # Vagal tone is what slows the heart, so a fast heart has little of this.
    tone = np.clip((np.median(rr_ms) - 550) / 350, 0, 1.3) * np.exp(-2 * arousal)
    restless: Floats = rr_ms * np.exp(tone * size * uneven - rng.uniform(0.05, 0.25) * arousal)
    return restless


def add_sinus_pauses(rng: Generator, rr_ms: Floats) -> Floats:
    """A sick sinus node: beats fail to leave it, or an escape rhythm takes turns with it."""
    n = len(rr_ms)
    if rng.random() < 0.5:
        late = rng.random(n) < log_uniform(rng, 0.03, 0.35)
    else:
        late = wander(rng, n, log_uniform(rng, 1.5, 12)) > rng.uniform(-0.5, 1)
    longer = rng.uniform(1.2, 2.2) * np.exp(log_uniform(rng, 0.01, 0.1) * rng.standard_normal(n))
    return np.where(late, rr_ms * longer, rr_ms)


def add_ectopy(rng: Generator, rr_ms: Floats) -> tuple[Floats, Bools]:
    """Early beats from a few foci, and which they are: lone, in a pattern, or in runs."""
    n = len(rr_ms)
    if rng.random() < 0.65:
        early = rng.random(n) < log_uniform(rng, 0.03, 0.55)
    else:
        early = (np.arange(n) % rng.integers(2, 5) == 0) & (rng.random(n) < rng.uniform(0.8, 1.2))
    if rng.random() < 0.6:
        early &= wander(rng, n, log_uniform(rng, 20, 300)) > -0.3
    if (kind := rng.random()) < 0.5:  # otherwise couplets stay in
        early[1:] &= ~early[:-1]
    elif kind < 0.7:
        for start in np.flatnonzero(early & (rng.random(n) < log_uniform(rng, 0.03, 0.3))):
            early[start : start + int(log_uniform(rng, 2, 14))] = True
    early[-1] = False
    at = np.flatnonzero(early)
    foci = rng.uniform(0.5, 0.85, rng.choice((1, 1, 2, 3)))
    scatter = log_uniform(rng, 0.005, 0.08) * rng.standard_normal(len(at))
    coupling = rng.choice(foci, len(at)) + scatter
    # A ventricular beat is made up for in full; an atrial one resets the sinus node.
    made_up = np.ones(len(at))
    if rng.random() < 0.65:
        made_up = rng.uniform(0, 0.8) + log_uniform(rng, 0.02, 0.25) * rng.standard_normal(len(at))
    out = rr_ms.copy()
    out[at + 1] += made_up * (1 - coupling) * rr_ms[at]
    out[at] = coupling * rr_ms[at]
    return out, early


def misdetect(rng: Generator, time_ms: Floats) -> Floats:
    """Beat times as an unaudited QRS detector gives them: some missed, extra or misplaced."""
    n = len(time_ms)
    trouble = np.full(n, log_uniform(rng, 0.002, 0.08))
    for start in rng.integers(0, n, rng.integers(0, 6)):  # bursts of noise
        trouble[start : start + int(log_uniform(rng, 4, 80))] = rng.uniform(0.15, 0.6)
    missed, extra, misplaced = (
        rng.random((3, n)) < trouble * 1.5 * rng.dirichlet([0.6] * 3)[:, None]
    )
    into_interval = rng.uniform(0.2, 0.8, n - 1) * np.diff(time_ms)
    extra_ms = (time_ms[:-1] + into_interval)[extra[:-1]]
    moved_ms = time_ms + misplaced * rng.normal(0, log_uniform(rng, 10, 70), n)
    return np.sort(np.concatenate([moved_ms[~missed], extra_ms]))
