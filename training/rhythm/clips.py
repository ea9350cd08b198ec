"""Training clips: stretches of real and simulated rhythm, spliced and distorted."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from monitor.arrays import Bools, Floats
from monitor.beat_labels import UNREADABLE, is_ectopic
from monitor.rhythm.features import LONGEST_MS, SHORTEST_MS
from training.records import LabelledRecord
from training.rhythm import simulate
from training.rhythm.simulate import log_uniform

DATABASE_SHARES = {
    "ltafdb": 0.48,
    "vitaldb": 0.23,
    "nsr2db": 0.10,
    "chf2db": 0.09,
    "svdb": 0.06,
    "mitdb": 0.04,
}
STRIPS = "cinc2017"  # too short to cut clips from
AF_STRIP_SHARE = 0.2
SIMULATED_SHARE = 0.12
RESOLUTIONS_MS = (1.0, 1000 / 360, 4.0, 1000 / 128, 8.0)
BRIDGED_BEATS = 12
FEWEST_BEATS = 100
# Each with the share of the stretches that get it.
SINUS_DISTURBANCES = (
    (0.1, simulate.add_breathing),
    (0.1, simulate.add_restlessness),
    (0.05, simulate.add_sinus_pauses),
)


class RhythmClip(NamedTuple):
    rr_ms: Floats
    is_af: Bools
    premature: Floats
    """1 for a premature beat, 0 for another, and NaN where that is not known."""


class _ClipSource:
    """A record made ready for sampling, with the places that teach most."""

    def __init__(self, record: LabelledRecord) -> None:
        usable = _usable(record)
        if record.database == "vitaldb":  # its labels count flutter as AF
            usable &= ~(record.is_af & (_jumpiness(record.rr_ms) < 0.3))
        self.rr_ms = record.rr_ms[usable]
        self.is_af = _bridge(record.is_af[usable])
        assert record.labels is not None
        known = np.where(record.labels == UNREADABLE, np.nan, is_ectopic(record.labels))
        self.premature = np.where(self.is_af, 0.0, known[usable])  # in AF, no beat is due
        self.tick_ms = 1000 / (360 if record.database in ("mitdb", "vitaldb") else 128)
        self.changes = np.flatnonzero(np.diff(self.is_af))
        jumpy = _jumpiness(self.rr_ms)
        # Irregular without AF, or regular in AF.
        self.confusing = np.flatnonzero(np.where(self.is_af, jumpy < 0.5, jumpy > 0.45))


def _usable(record: LabelledRecord) -> Bools:
    return record.usable & (record.rr_ms >= SHORTEST_MS) & (record.rr_ms <= LONGEST_MS)


def _jumpiness(rr_ms: Floats) -> Floats:
    """The share of the intervals around each that differ from the one before by over 6%."""
    jumps = np.abs(np.diff(rr_ms, prepend=rr_ms[0])) > 0.06 * rr_ms
    return np.convolve(jumps, np.full(48, 1 / 48), "same")


def _bridge(is_af: Bools) -> Bools:
    """Count as AF the few beats that interrupt it, which are labelled as pauses or runs."""
    bridged = is_af.copy()
    at = np.flatnonzero(is_af)
    for i in np.flatnonzero((np.diff(at) > 1) & (np.diff(at) <= BRIDGED_BEATS + 1)):
        bridged[at[i] : at[i + 1]] = True
    return bridged


def _swings(rr_ms: Floats, beats: int) -> Floats:
    """How far each log-interval is from the mean of an odd number of beats around it."""
    log_rr = np.log(rr_ms)
    padded = np.pad(log_rr, beats // 2, "reflect")
    swings: Floats = log_rr - np.convolve(padded, np.full(beats, 1 / beats), "valid")
    return swings


class ClipSampler:
    """An endless, seeded supply of labelled clips."""

    def __init__(self, records: list[LabelledRecord], rng: Generator) -> None:
        self._rng = rng
        strips = [each for each in records if each.database == STRIPS and _usable(each).sum() > 5]
        self._strips = {
            is_af: [each.rr_ms[_usable(each)] for each in strips if each.is_af[0] == is_af]
            for is_af in (False, True)
        }
        records = [
            each
            for each in records
            if each.database != STRIPS and _usable(each).sum() > FEWEST_BEATS
        ]
        self._sources = [_ClipSource(record) for record in records]
        databases = [record.database for record in records]
        shares = np.array([DATABASE_SHARES[name] / databases.count(name) for name in databases])
        self._shares = shares / shares.sum()
        confusing = shares * np.sqrt([len(source.confusing) + 1 for source in self._sources])
        self._confusing_shares = confusing / confusing.sum()

    def draw(self, n: int) -> RhythmClip:
        """Return `n` intervals."""
        rng = self._rng
        spliced, shortest = rng.random() < 0.3, rng.choice((20, 60))
        stretches: list[RhythmClip] = []
        while (missing := n - sum(len(each.rr_ms) for each in stretches)) > 0:
            length = int(log_uniform(rng, shortest, 800)) if spliced else missing + 60
            stretches.append(self._as_measured(self._disturbed(self._stretch(length))))
        return RhythmClip._make(np.concatenate(each)[:n] for each in zip(*stretches, strict=True))

    def strip(self) -> RhythmClip:
        """Return the intervals that the detector found in half a minute of handheld ECG."""
        rng = self._rng
        is_af = rng.random() < AF_STRIP_SHARE
        rr_ms = self._strips[is_af][rng.integers(len(self._strips[is_af]))]
        rr_ms = rr_ms[rng.integers(len(rr_ms) // 3) :] * np.exp(rng.normal(0, 0.06))
        premature = np.full(len(rr_ms), 0.0 if is_af else np.nan)
        return RhythmClip(rr_ms, np.full(len(rr_ms), is_af), premature)

    def _stretch(self, n: int) -> RhythmClip:
        rng = self._rng
        if rng.random() < SIMULATED_SHARE:
            is_af = rng.random() < 0.3
            rr_ms = (simulate.fibrillation if is_af else simulate.sinus)(rng, n)
            return RhythmClip(rr_ms, np.full(n, is_af), np.zeros(n))

        seek_confusing = rng.random() < 0.35
        shares = self._confusing_shares if seek_confusing else self._shares
        source = self._sources[rng.choice(len(self._sources), p=shares)]
        if seek_confusing and len(source.confusing):
            centre = rng.choice(source.confusing)
        elif rng.random() < 0.4 and len(source.changes):
            centre = rng.choice(source.changes)
        else:
            centre = rng.integers(len(source.rr_ms))
        start = max(0, min(centre - rng.integers(n), len(source.rr_ms) - n))
        part = slice(start, start + n)
        rr_ms = source.rr_ms[part]
        if rng.random() < 0.5:  # dither, to take the source's sampling grid out
            rr_ms = rr_ms + source.tick_ms * np.diff(rng.random(len(rr_ms) + 1))
        rr_ms = rr_ms * np.exp(rng.normal(-0.02, 0.13))
        return RhythmClip(rr_ms, source.is_af[part], source.premature[part])

    def _disturbed(self, clip: RhythmClip) -> RhythmClip:
        rng, (rr_ms, is_af, premature) = self._rng, clip
        if rng.random() < 0.5:  # more or less variable, so that variability identifies no patient
            change = np.where(is_af, rng.uniform(-0.55, 0.25), rng.uniform(-0.35, 0.25))
            rr_ms = rr_ms * np.exp(change * _swings(rr_ms, 15))
        if rng.random() < 0.2:  # as in a younger heart: the databases are of older people
            swings = np.clip(_swings(rr_ms, 31), -0.08, 0.08)
            rr_ms = np.where(is_af, rr_ms, rr_ms * np.exp(rng.uniform(0.3, 1.5) * swings))
        for share, disturb in SINUS_DISTURBANCES:
            if rng.random() < share:
                rr_ms = np.where(is_af, rr_ms, disturb(rng, rr_ms))
        if rng.random() < 0.22:
            with_ectopy, is_early = simulate.add_ectopy(rng, rr_ms)
            rr_ms = with_ectopy if rng.random() < 0.15 else np.where(is_af, rr_ms, with_ectopy)
            premature = np.where(is_early & ~is_af, 1.0, premature)
        if rng.random() < 0.04:  # a pacemaker on demand cuts the long intervals short
            rr_ms = np.minimum(rr_ms, max(np.quantile(rr_ms, rng.uniform(0.45, 0.9)), 660))
        return RhythmClip(rr_ms, is_af, premature)

    def _as_measured(self, clip: RhythmClip) -> RhythmClip:
        rng = self._rng
        true_ms = np.cumsum(clip.rr_ms)
        time_ms = simulate.misdetect(rng, true_ms) if rng.random() < 0.3 else true_ms
        labelled_by = np.minimum(np.searchsorted(true_ms, time_ms[1:]), len(true_ms) - 1)
        is_af, early_ms = clip.is_af[labelled_by], true_ms[labelled_by] - time_ms[1:]
        # A beat that was found far too soon is premature, for all that intervals can show.
        is_far = (early_ms > 0.2 * clip.rr_ms[labelled_by]) & (
            early_ms < 0.8 * clip.rr_ms[labelled_by]
        )
        misplaced = np.where(is_af, 0.0, np.where(is_far, 1.0, np.nan))
        premature = np.where(early_ms == 0, clip.premature[labelled_by], misplaced)
        if rng.random() < 0.2:  # an optical pulse, or a QRS complex with no one clear point
            time_ms = time_ms + rng.normal(0, log_uniform(rng, 2, 18), len(time_ms))
        if rng.random() < 0.7:
            tick_ms = RESOLUTIONS_MS[rng.integers(len(RESOLUTIONS_MS))]
            time_ms = np.round(time_ms / tick_ms) * tick_ms
        rr_ms = np.diff(time_ms)
        usable = (rr_ms >= SHORTEST_MS) & (rr_ms <= LONGEST_MS)
        return RhythmClip(rr_ms[usable], is_af[usable], premature[usable])
