"""A labelled record, measured once by the engine's own observer, and judged under any settings."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from monitor.alerts.af import AfRule
from monitor.alerts.alerter import Alerter
from monitor.alerts.register import AlertChange, AlertRegister
from monitor.arrays import Floats
from monitor.batch import BEAT, NO_WINDOW, WINDOW, Failures, FieldArray, Observations
from monitor.errors import InputError
from monitor.feed import Beats, Detected, Opened
from monitor.results import Results, Step
from monitor.scoring.beat_labels import ClassedBeats, LabelCounts
from monitor.scoring.beats import MAX_WEIGHT_S
from monitor.scoring.tally import Alerts, Reference, Tally
from monitor.settings import EngineSettings
from monitor.timeline import Intervals
from monitor.ward import Depth, Ward


class ObservedRecord:
    """Without `af_spans_s` it is scored as if it held no AF. With `reviewed_spans_s`, the labels
    hold inside those alone. A record's own beat labels are kept from the engine, which would have
    none at the bedside."""

    def __init__(
        self,
        items: Iterable[Detected],
        af_spans_s: Floats | None,
        settings: EngineSettings,
        reviewed_spans_s: Floats | None = None,
    ) -> None:
        ward = Ward(settings.without_plugins(), Depth.MEASURED)
        stream = ward.admit("", Opened(""))
        self.observations = _joined(ward.play(stream, map(_without_given_labels, items)))
        beats = self.observations.beats
        self.rr_ms, self.time_s = beats["rr_ms"], beats["time_s"].copy()
        weights_s = np.minimum(self.rr_ms / 1000, MAX_WEIGHT_S)
        span_s = stream.timeline.now_s - self.time_s[0] + weights_s[0]
        unjudged_s = max(span_s - weights_s[~beats["suspended"]].sum(), 0.0)
        spans_s = np.empty((0, 2)) if af_spans_s is None else af_spans_s
        self.reference = Reference(
            self.rr_ms, self.time_s, spans_s, reviewed_spans_s, (span_s, unjudged_s)
        )

    def alerts(self, settings: EngineSettings) -> Alerts:
        return Alerts.of(self._judge(settings)[0], self.time_s)

    def windows(self, settings: EngineSettings) -> FieldArray:
        """Each with the threshold that it is judged by."""
        return self._judge(settings)[1]

    def tally(self, settings: EngineSettings) -> Tally:
        return self.reference.score(self.alerts(settings))

    def label_counts(self, classed: ClassedBeats) -> dict[str, LabelCounts]:
        """Intervals and pulses cannot show a beat's origin, so they are not scored on it."""
        beats = Intervals.of(self.observations.beats)
        counts = classed.score(beats.time_s, beats.final_labels)
        return counts if beats.from_ecg.any() else {"premature": counts["premature"]}

    def _judge(self, settings: EngineSettings) -> tuple[list[AlertChange], FieldArray]:
        alerter = Alerter([AfRule])  # rules are independent, so the others need not run
        alerter.open(0, AlertRegister(), settings)
        failures: Failures = {}
        # The rule writes to the windows. As bytes, they are copied many times faster.
        beats, windows = self.observations[:2]
        seen = Observations(beats, windows.view(np.uint8).copy().view(WINDOW))
        changes = alerter.review(seen, failures)
        for error in failures.values():
            raise error
        return changes, seen.windows


Shelf = Mapping[str, Callable[[], ObservedRecord]]
"""Records by name, each read and measured when it is called for. A record whose files or
verdicts have changed has a reader that is not equal to its last."""


def _without_given_labels(item: Detected) -> Detected:
    if isinstance(item, Beats) and item.label_is_given:
        return replace(item, label=None, previous_label=None, label_is_given=False)
    return item


def _joined(played: Iterable[Results]) -> Observations:
    """All the steps as one, without their curves."""
    parts = (part for results in played for part in results.parts)
    steps = [part.seen[:2] for part in parts if isinstance(part, Step)]
    if not steps:
        raise InputError("it holds no beats to score")
    beats = np.concatenate([beats for beats, _ in steps], dtype=BEAT)
    windows = np.concatenate([windows for _, windows in steps], dtype=WINDOW)
    windows["position"] = np.flatnonzero(beats["window"] != NO_WINDOW)
    beats["window"][windows["position"]] = np.arange(len(windows))
    return Observations(beats, windows)
