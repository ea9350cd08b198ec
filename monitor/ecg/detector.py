"""Turns peaks into beats: learns what a beat is like in this lead, and again when that changes."""

from operator import attrgetter

from monitor.ecg.peaks import Peak
from monitor.ecg.tracker import CLEAR_AFTER_S, Beat, Tracker

LEARN_S = 3.5
RELEARN_S = 2.5
SILENCE_S = 7.0  # longer than the pauses of a sick sinus node, which are true intervals
LONG_BREAK_S = 2.0  # time enough to move an electrode
# Two peaks that are this much alike, and the tallest around, are taken for beats.
TWIN_LIKENESS = 0.93
TWIN_RATIO = 1.5
TWIN_CONTRAST = 2.0
TWIN_WAIT_S = 2.2  # after this, a peak without a twin will do, if it stands out
LONE_CONTRAST = 4.0  # more than random noise reaches
SAME_LIKENESS = 0.97  # more than P waves reach, when they go on through a pause


class Detector:
    """Takes peaks in order. Most beats are returned at once, and some with a later peak."""

    def __init__(self) -> None:
        self._tracker: Tracker | None = None
        self._unclaimed: list[Peak] = []  # those since the last beat, up to LEARN_S of them
        self._start_s = 0.0  # no beat that is still to come is earlier

    def resume(self, start_s: float, break_s: float) -> None:
        """The samples go on at `start_s`, after a break of `break_s`."""
        self._start_s = start_s
        if break_s >= LONG_BREAK_S:
            self._tracker = None
            self._unclaimed.clear()
        elif self._tracker:
            self._tracker.resume(start_s)

    def push(self, peak: Peak) -> list[Beat]:
        if self._tracker and peak.time_s - self._tracker.last_s > SILENCE_S:
            self._tracker = None
        self._unclaimed.append(peak)
        beats = self._tracker.push(peak) if self._tracker else []
        if not beats and (model := self._new_model()):
            self._tracker = Tracker(model, self._start_s)
            waiting = [each for each in self._unclaimed if each.time_s > self._start_s]
            beats = [beat for each in waiting for beat in self._tracker.push(each)]
        if beats:
            self._start_s = beats[-1].peak.time_s + CLEAR_AFTER_S
        oldest_s = self._start_s if beats else peak.time_s - LEARN_S
        self._unclaimed = [each for each in self._unclaimed if each.time_s > oldest_s]
        return beats

    def _new_model(self) -> Peak | None:
        """A peak to start afresh from. It is the second tallest: the tallest may be an artefact."""
        peaks, tracker = self._unclaimed, self._tracker
        if len(peaks) < 2 or (tracker and peaks[-1].time_s - tracker.last_s < RELEARN_S):
            return None
        model, tallest = sorted(peaks, key=attrgetter("height"))[-2:]
        if tracker:  # the same beats at another gain
            same = tracker.evidence.beat_shapes.likeness(model) > SAME_LIKENESS
            return model if same and _are_twins(model, tallest) else None
        waited = peaks[-1].time_s - min(model.time_s, tallest.time_s) > TWIN_WAIT_S
        stands_out = model.height > LONE_CONTRAST * model.floor
        return model if _are_twins(model, tallest) or (waited and stands_out) else None


def _are_twins(lower: Peak, taller: Peak) -> bool:
    return (
        float(lower.shape @ taller.shape) > TWIN_LIKENESS
        and taller.height < TWIN_RATIO * lower.height
        and lower.height > max(TWIN_CONTRAST * lower.floor, lower.ahead)
    )
