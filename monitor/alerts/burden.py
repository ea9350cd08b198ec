"""The share of a stream's time that was AF, with each episode taken from its onset to its end."""

import math

import numpy as np

from monitor.alerts.rule import Change
from monitor.arrays import Floats
from monitor.scoring.beats import MAX_WEIGHT_S


class Burden:
    """Counts whole microseconds, so that batch size cannot change the rounding."""

    STATE = ("monitored_us", "af_us", "in_af")

    def __init__(self) -> None:
        self.monitored_us = self.af_us = 0
        self.in_af = False

    @property
    def share(self) -> float:
        return self.af_us / self.monitored_us if self.monitored_us else math.nan

    @staticmethod
    def weights_us(rr_ms: Floats) -> list[int]:
        weights: list[int] = (np.minimum(rr_ms, MAX_WEIGHT_S * 1000) * 1000).astype(int).tolist()
        return weights

    def add(self, weights_us: list[int]) -> None:
        total_us = sum(weights_us)
        self.monitored_us += total_us
        self.af_us += total_us * self.in_af

    def note(self, change: Change, time_s: float) -> None:
        """An alert comes and goes late, so the time since the real change is moved across."""
        if change.kind == "af" and change.state != "updated":
            self.in_af = change.state == "raised"
            late_us = round((time_s - change.since_s) * 1e6)
            af_us = self.af_us + (late_us if self.in_af else -late_us)
            self.af_us = min(max(af_us, 0), self.monitored_us)
