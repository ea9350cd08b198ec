"""Follows the beats of a lead, once one of them is known."""

from operator import attrgetter
from typing import NamedTuple

from monitor.ecg.evidence import Evidence
from monitor.ecg.fiducial import Fiducial
from monitor.ecg.peaks import Peak

REFRACTORY_S = 0.2
FIRST_LOG_ODDS = 1.5  # the first peak may be the T wave of a beat that was not seen
# When a beat is overdue, the best peak since the last one gets a second look.
OVERDUE_RR, TOO_LATE_RR = 1.5, 3.0
SECOND_LOOK_LOG_ODDS = -2.0
SECOND_LOOK_SIZE = 0.35  # of the usual size. A P wave that was not conducted is smaller
CLEAR_AFTER_S, CLEAR_BEFORE_S = 0.36, 0.3  # nearer to a beat, a peak is its T wave or its P wave


class Beat(NamedTuple):
    time_s: float
    peak: Peak
    log_odds: float
    noise: float
    """The floor around it, as a part of the usual height of a beat."""
    tilt: float
    """The rise of the trace across it, as a part of the usual size of a beat."""


class _Candidate(NamedTuple):
    peak: Peak
    log_odds: float


class Tracker:
    def __init__(self, model: Peak, start_s: float) -> None:
        self.evidence = Evidence(model)
        self._fiducial = Fiducial(model)
        self._runners_up: list[_Candidate] = []
        self.resume(start_s)

    def resume(self, start_s: float) -> None:
        """Go on from `start_s`. A beat may have come just before, and left its T wave."""
        self.last_s = start_s - REFRACTORY_S
        self._needed_log_odds = FIRST_LOG_ODDS
        self._runners_up.clear()

    def push(self, peak: Peak) -> list[Beat]:
        beats = self._second_look(peak.time_s)
        since_s = peak.time_s - self.last_s
        if since_s > REFRACTORY_S:
            candidate = _Candidate(peak, self.evidence.log_odds(peak, since_s))
            if candidate.log_odds > self._needed_log_odds:
                return [*beats, self._accept(candidate)]
            if (
                candidate.log_odds > SECOND_LOOK_LOG_ODDS
                and CLEAR_AFTER_S < since_s < TOO_LATE_RR * self.evidence.rr_s
                and peak.size > SECOND_LOOK_SIZE * self.evidence.size
            ):
                self._runners_up.append(candidate)
        self.evidence.add_other(peak)
        return beats

    def _second_look(self, now_s: float) -> list[Beat]:
        if not OVERDUE_RR < (now_s - self.last_s) / self.evidence.rr_s < TOO_LATE_RR:
            return []
        clear = [each for each in self._runners_up if now_s - each.peak.time_s > CLEAR_BEFORE_S]
        return [self._accept(max(clear, key=attrgetter("log_odds")))] if clear else []

    def _accept(self, candidate: _Candidate) -> Beat:
        peak, log_odds = candidate
        noise, tilt = peak.floor / self.evidence.height, peak.tilt / self.evidence.size
        self.evidence.add_beat(peak, peak.time_s - self.last_s)
        self.last_s, self._needed_log_odds = peak.time_s, 0.0
        self._runners_up.clear()
        return Beat(self._fiducial.time_s(peak), peak, log_odds, noise, tilt)
