"""The last seconds of an ECG's leads, for the models that look back at each beat that is found."""

from collections.abc import Sequence

import numpy as np

from monitor.arrays import Floats
from monitor.feed import Channel

LOWEST_RATE_HZ = 100
MOST_LEADS = 2
KEPT_S = 12.0  # more than the longest delay in finding a beat


class RecentLead:
    def __init__(self, index: int, rate_hz: float) -> None:
        self.index, self.rate_hz = index, float(rate_hz)
        self.samples = np.empty(0)
        self.first = 0
        """The number of `samples[0]`."""

    def keep_last(self, count: int) -> None:
        dropped = max(len(self.samples) - count, 0)
        self.samples, self.first = self.samples[dropped:], self.first + dropped


class RecentLeads:
    """It has no leads unless the first channel, which the beats come from, is one."""

    def __init__(self, channels: Sequence[Channel], start_s: float = 0.0) -> None:
        self.origin_s = start_s
        """The time of sample 0, had none been skipped."""
        self.leads = [
            RecentLead(index, channel.rate_hz)
            for index, channel in enumerate(channels)
            if channels[0].kind == channel.kind == "ecg" and channel.rate_hz >= LOWEST_RATE_HZ
        ][:MOST_LEADS]

    def extend(self, values: Sequence[Floats]) -> None:
        """Take the next values of every channel."""
        for lead in self.leads:
            lead.keep_last(round(KEPT_S * lead.rate_hz))
            lead.samples = np.concatenate((lead.samples, values[lead.index]))

    def skip(self, duration_s: float) -> None:
        self.origin_s += duration_s
        for lead in self.leads:
            lead.keep_last(0)
