"""The engine of one stream: beats in, events out. It does no I/O and reads no clock."""

from datetime import datetime
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from monitor.alerts.alerter import Alerter, Change
from monitor.alerts.rule import Observations
from monitor.events import AlertEvent, AlertKind, Event, GapEvent, Priority, WindowEvent
from monitor.feed import Beats, Gap
from monitor.settings import EngineSettings
from monitor.sliding_window import SlidingWindow, Step
from monitor.timeline import Intervals, Timeline

PRIORITIES: dict[AlertKind, Priority] = {
    "af": "medium",
    "complexity_drop": "low",
    "signal_lost": "technical",
    "poor_signal": "technical",
}


class Update(NamedTuple):
    intervals: Intervals
    events: list[Event]


class StreamEngine:
    def __init__(
        self, stream: str, settings: EngineSettings, origin: datetime | None = None
    ) -> None:
        self.stream = stream
        self.settings = settings
        self.timeline = Timeline(settings.intervals, origin)
        self._window = SlidingWindow(settings.measures)
        self._alerter = Alerter(settings)
        self._alert_count = 0
        self._alert_ids: dict[AlertKind, str] = {}

    @property
    def beat(self) -> int:
        return self._window.beat

    def push(self, beats: Beats) -> Update:
        intervals, beat_before = self.timeline.place(beats), self.beat
        steps = self._window.advance(intervals)
        changes = self._alerter.review(observe(intervals, steps))

        placed: list[tuple[int, Event]] = []
        for step, level in zip(steps, self._alerter.apmse_levels(len(steps)), strict=False):
            time_s = float(intervals.time_s[step.position])
            placed.append((step.position, self._window_event(step, time_s, float(level))))
        for change in changes:
            beat = beat_before + int(np.count_nonzero(intervals.in_range[: change.position + 1]))
            time_s = float(intervals.time_s[change.position])
            placed.append((change.position, self._alert_event(change, beat, time_s)))
        return Update(intervals, [event for _, event in sorted(placed, key=itemgetter(0))])

    def gap(self, gap: Gap) -> list[Event]:
        time_s = self.timeline.now_s
        self.timeline.skip(gap)
        at = self.timeline.wall_time(time_s)
        return [GapEvent(self.stream, self.beat, time_s, gap.reason, gap.duration_s, at=at)]

    def _window_event(self, step: Step, time_s: float, threshold: float) -> WindowEvent:
        fill = min(step.beat / self.settings.measures.window, 1.0)
        at = self.timeline.wall_time(time_s)
        return WindowEvent(
            self.stream, step.beat, time_s, step.provisional, fill, *step.measures, threshold, at=at
        )

    def _alert_event(self, change: Change, beat: int, time_s: float) -> AlertEvent:
        if change.state == "raised":
            self._alert_count += 1
            self._alert_ids[change.kind] = f"{self.stream}-{self._alert_count}"
        return AlertEvent(
            stream=self.stream,
            id=self._alert_ids[change.kind],
            kind=change.kind,
            state=change.state,
            beat=beat,
            time=time_s,
            since=change.since_s,
            priority=PRIORITIES[change.kind],
            evidence=change.evidence,
            at=self.timeline.wall_time(time_s),
        )


def observe(intervals: Intervals, steps: list[Step]) -> Observations:
    return Observations(
        time_s=intervals.time_s,
        window_position=np.array([step.position for step in steps], np.int64),
        window_middle_s=np.array([step.middle_s for step in steps], np.float64),
        apmse=np.array([step.apmse_to_judge for step in steps], np.float64),
    )


def load_kernels(settings: EngineSettings) -> None:
    """Run every kernel once, so that the first real beat does not wait for the compiler."""
    StreamEngine("", settings).push(Beats(np.full(settings.measures.step, _in_range_ms(settings))))


def _in_range_ms(settings: EngineSettings) -> float:
    return settings.intervals.longest_s * 1000
