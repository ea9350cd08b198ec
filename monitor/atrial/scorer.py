"""Gives each beat of an ECG its log-odds of having no P wave."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from monitor.arrays import Floats
from monitor.atrial.features import (
    N_TRACES,
    POINTS,
    RECENT_BEATS,
    describe_beat,
    read_slopes,
    slope_taps,
)
from monitor.atrial.network import AtrialWeights, load_weights, no_p_log_odds
from monitor.feed import Beats, Channel, Detected
from monitor.kernel import kernel

LOWEST_RATE_HZ = 100
MOST_LEADS = 2
KEPT_S = 12.0  # of samples: more than the longest delay in finding a beat

shipped_weights = cache(load_weights)


class AtrialScorer:
    """Follows a beat finder, and is given the same samples. Chunk sizes change no result."""

    def __init__(self, channels: Sequence[Channel], start_s: float = 0.0) -> None:
        self._start_s = start_s
        self._leads = [
            _ScoredLead(index, channel.rate_hz)
            for index, channel in enumerate(channels)
            if channels[0].kind == channel.kind == "ecg" and channel.rate_hz >= LOWEST_RATE_HZ
        ][:MOST_LEADS]

    def push(self, values: Sequence[Floats], found: list[Detected]) -> list[Detected]:
        """Take the next values of every channel, and score what the finder made of them."""
        for lead in self._leads:
            lead.extend(values[lead.index])
        return self.scored(found)

    def skip(self, duration_s: float, found: list[Detected]) -> list[Detected]:
        """Score the beats from before a gap, and pass over it."""
        found = self.scored(found)
        self._start_s += duration_s
        for lead in self._leads:
            lead.drop(len(lead.samples))
        return found

    def scored(self, found: list[Detected]) -> list[Detected]:
        return [self._scored(item) if isinstance(item, Beats) else item for item in found]

    def _scored(self, beats: Beats) -> Beats:
        if not self._leads or not beats.from_ecg or beats.time_s is None:
            return beats
        total, leads = np.zeros((2, len(beats.rr_ms)))
        for lead in self._leads:
            lead.score(beats.time_s - self._start_s, beats.rr_ms, total, leads)
        # Leads see the same atria, so two count for less than twice one.
        return replace(beats, no_p_log_odds=total / np.sqrt(np.where(leads, leads, np.nan)))


class _ScoredLead:
    """The latest samples and beats of one channel."""

    def __init__(self, index: int, rate_hz: float) -> None:
        self.index = index
        self.samples = np.empty(0)
        self._rate_hz = float(rate_hz)
        self._taps = slope_taps(self._rate_hz)
        self._first = 0  # the number of `samples[0]`
        self._recent = np.zeros((RECENT_BEATS, POINTS))
        self._seen = 0

    def extend(self, values: Floats) -> None:
        self.drop(max(len(self.samples) - round(KEPT_S * self._rate_hz), 0))
        self.samples = np.concatenate((self.samples, values))

    def drop(self, count: int) -> None:
        self.samples, self._first = self.samples[count:], self._first + count

    def score(self, time_s: Floats, rr_ms: Floats, total: Floats, leads: Floats) -> None:
        """At each beat that this lead shows, add its log-odds to `total` and 1 to `leads`."""
        trace = (self.samples, self._first, self._rate_hz, self._taps)
        memory = (self._recent, self._seen)
        self._seen = _score(*trace, *memory, time_s, rr_ms, shipped_weights(), total, leads)


@kernel
def _score(
    samples: Floats,
    first: int,
    rate_hz: float,
    taps: Floats,
    recent: Floats,
    seen: int,
    time_s: Floats,
    rr_ms: Floats,
    weights: AtrialWeights,
    total: Floats,
    leads: Floats,
) -> int:
    slopes, traces = np.empty(POINTS), np.empty((POINTS, N_TRACES), np.float32)
    for beat in range(len(time_s)):
        if read_slopes(samples, first, time_s[beat] * rate_hz, rate_hz, taps, slopes):
            describe_beat(slopes, rr_ms[beat] / 1000, recent, seen, traces)
            total[beat] += no_p_log_odds(weights, traces)
            leads[beat] += 1
            seen += 1
    return seen
