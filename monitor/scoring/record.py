"""A labelled record, measured once by the engine's own observer, and judged under any settings."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np

from monitor.alerts.alerter import Alerter
from monitor.alerts.rule import Observations
from monitor.arrays import Floats
from monitor.feed import Beats, Gap, Signal
from monitor.observer import Observer
from monitor.scoring.tally import Alerts, Reference, Tally
from monitor.settings import EngineSettings
from monitor.timeline import Intervals, Timeline

BATCH = 5000  # only a batch's windows are held at a time


class ObservedRecord:
    def __init__(
        self,
        items: Iterable[Beats | Gap | Signal],
        af_spans_s: Floats | None,
        settings: EngineSettings,
    ) -> None:
        """A record without labels is taken to hold no AF."""
        intervals = _place(items, Timeline(settings.intervals))
        self.rr_ms, self.time_s = intervals.rr_ms, intervals.time_s
        self.observations = _observe(intervals, Observer(settings))
        spans_s = np.empty((0, 2)) if af_spans_s is None else af_spans_s
        self.reference = Reference(self.rr_ms, self.time_s, spans_s)

    def alerts(self, alerter: Alerter) -> Alerts:
        return Alerts.of(alerter.review(self.observations), self.time_s)

    def tally(self, settings: EngineSettings) -> Tally:
        return self.reference.score(self.alerts(Alerter(settings)))


Shelf = Mapping[str, Callable[[], ObservedRecord]]
"""Records by name, each read and measured when it is called for."""


def _place(items: Iterable[Beats | Gap | Signal], timeline: Timeline) -> Intervals:
    placed = []
    for item in items:
        if isinstance(item, Beats):
            placed.append(timeline.place(item))
        elif isinstance(item, Gap):
            timeline.skip(item)
        else:
            timeline.poor = item.state == "poor"
    return Intervals._make(map(np.concatenate, zip(*placed, strict=True)))


def _observe(intervals: Intervals, observer: Observer) -> Observations:
    batches = []
    for begin in range(0, len(intervals.rr_ms), BATCH):
        batch = Intervals._make(column[begin : begin + BATCH] for column in intervals)
        observed = observer.observe(batch).observations
        batches.append(observed._replace(window_position=observed.window_position + begin))
    return Observations._make(map(np.concatenate, zip(*batches, strict=True)))
