"""Gives each beat its time."""

from monitor.ecg.peaks import APEX_REACH_S, Peak

OPPOSITE_RATIO = 3.0  # a beat that points the other way by this much is of another kind
LEAN_RATE = 0.1
LEAN_TO_TURN = 0.2
SNAP_S = 0.015
SLEW_S = 0.0015


class Fiducial:
    """A beat is timed at its apex, on the side that this lead's beats point to.

    The apex is the point that noise moves least, but in a notched complex it jumps from one
    notch to another, which would look like an irregular rhythm. The complex's centre does not
    jump. So if the apex is far from its usual offset from the centre, that offset is used.
    """

    def __init__(self, model: Peak) -> None:
        self._lean = _lean(model)
        self._upright = self._lean > 0
        self._offset_s = (model.top_s if self._upright else model.bottom_s) - model.centre_s
        self.error_s = 0.0
        """How far the last apex was from its usual place."""

    def time_s(self, peak: Peak) -> float:
        self._lean += LEAN_RATE * (_lean(peak) - self._lean)
        if abs(self._lean) > LEAN_TO_TURN:
            self._upright = self._lean > 0
        sides = (peak.top_s, peak.top), (peak.bottom_s, peak.bottom)
        (apex_s, apex), (other_s, other) = sides if self._upright else sides[::-1]
        usual_s = peak.centre_s + self._offset_s
        self.error_s = apex_s - usual_s
        if other > OPPOSITE_RATIO * apex:
            return other_s
        self._offset_s += min(max(self.error_s, -SLEW_S), SLEW_S)
        if abs(self.error_s) < SNAP_S:
            return apex_s
        return min(max(usual_s, peak.time_s - APEX_REACH_S), peak.time_s + APEX_REACH_S)


def _lean(peak: Peak) -> float:
    """From -1 for a complex that only points down to 1 for one that only points up."""
    up, down = abs(peak.top), abs(peak.bottom)
    return (up - down) / (up + down + peak.size)
