"""Gives each beat of an ECG its log-odds of having no P wave."""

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
from monitor.feed import Beats, Detected
from monitor.kernel import kernel
from monitor.recent_leads import RecentLeads

shipped_weights = cache(load_weights)


class AtrialScorer:
    """Follows what a beat finder finds. Chunk sizes change no result."""

    def __init__(self, recent: RecentLeads) -> None:
        self._recent = recent
        self._slopes = [np.zeros((RECENT_BEATS, POINTS)) for _ in recent.leads]
        self._seen = [0] * len(recent.leads)

    def scored(self, item: Detected) -> Detected:
        if not (isinstance(item, Beats) and item.from_ecg and item.time_s is not None):
            return item
        total, leads = np.zeros((2, len(item.rr_ms)))
        beats = (item.time_s - self._recent.origin_s, item.rr_ms)
        for place, lead in enumerate(self._recent.leads):
            trace = (lead.samples, lead.first, lead.rate_hz, slope_taps(lead.rate_hz))
            memory = (self._slopes[place], self._seen[place])
            self._seen[place] = _score(*trace, *memory, *beats, shipped_weights(), total, leads)
        # Leads see the same atria, so two count for less than twice one.
        return replace(item, no_p_log_odds=total / np.sqrt(np.where(leads, leads, np.nan)))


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
    """At each beat that this lead shows, add its log-odds to `total` and 1 to `leads`."""
    slopes, traces = np.empty(POINTS), np.empty((POINTS, N_TRACES), np.float32)
    for beat in range(len(time_s)):
        if read_slopes(samples, first, time_s[beat] * rate_hz, rate_hz, taps, slopes):
            describe_beat(slopes, rr_ms[beat] / 1000, recent, seen, traces)
            total[beat] += no_p_log_odds(weights, traces)
            leads[beat] += 1
            seen += 1
    return seen
