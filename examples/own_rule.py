"""A rule of your own. Its settings are the table [alternating] of a config.

rrwatch run RECORD --plugin examples/own_rule.py
"""

import rrwatch


class Alternating(rrwatch.Rule):
    """Short and long intervals take turns, as they do in bigeminy."""

    kinds = {"alternating": "Alternating rhythm"}

    class Settings(rrwatch.Rule.Settings, frozen=True):
        beats: int = 12
        change_ms: float = 150.0

    def __init__(self) -> None:
        self.last_ms = self.last_change_ms = self.since_s = 0.0
        self.run = 0

    def update(self, beat: rrwatch.Heartbeat) -> None:
        change_ms = beat.rr_ms - self.last_ms
        has_turned = change_ms * self.last_change_ms < 0
        if beat.trusted and has_turned and abs(change_ms) > self.settings.change_ms:
            self.run += 1
        else:
            self.run, self.since_s = 0, beat.time_s
        self.last_ms, self.last_change_ms = beat.rr_ms, change_ms

        if self.run >= self.settings.beats:
            self.raise_alert("alternating", "short and long intervals in turn", self.since_s)
        elif not self.run:
            self.clear_alert("alternating")


RULES = [Alternating]
