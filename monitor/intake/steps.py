"""Finds short losses of samples by stamps that are not known to be exact.

A packet's slip is how much further its stamp has moved than its samples account for. A late stamp
slips ahead and the next ones slip back, but after a loss none does.
"""

from collections import deque

from monitor.intake.limits import RATE_ERROR, SHORTEST_GAP_S

IN_STEP_S = SHORTEST_GAP_S / 2
ROUNDING_S = 0.002  # stamps are often in whole ms
STEPS_TO_TRUST, STEPS_TO_CONFIRM = 4, 2
CONFIRM_S = 1.0  # the parts of one late frame keep step with each other
REMEMBERED = 64


class Steps:
    def __init__(self) -> None:
        self._trust = 0
        """Rises with each packet that is in step, and falls with each that is not."""
        self._errors_s = deque([0.0], REMEMBERED)
        """The sizes of the latest slips that cannot have been losses."""
        self._span_s = 0.0
        self._unconfirmed_s = 0.0
        self._steps_since, self._since_s = 0, 0.0
        self._has_been_late = False

    def lost_s(self, slip_s: float, span_s: float) -> float:
        """The gap to put before a packet that lasts `span_s`, or 0."""
        allowed_s = min(IN_STEP_S + RATE_ERROR * span_s, span_s / 4)
        is_trusted, is_usual = self._trust >= STEPS_TO_TRUST, 0 < span_s == self._span_s
        self._span_s = span_s
        if abs(slip_s) <= allowed_s:
            self._trust = min(self._trust + 1, 2 * STEPS_TO_TRUST)
            self._errors_s.append(abs(slip_s))
            return self._confirm(slip_s, span_s) if self._unconfirmed_s else 0.0
        self._trust, self._steps_since, self._since_s = max(self._trust - 1, 0), 0, 0.0
        if slip_s < 0:
            self._errors_s.append(-slip_s)
            self._unconfirmed_s, self._has_been_late = 0.0, True
        elif is_trusted and is_usual and self._is_whole_packets(slip_s, span_s):
            return slip_s
        elif is_trusted or self._unconfirmed_s:
            self._unconfirmed_s += slip_s
        return 0.0

    def _is_whole_packets(self, slip_s: float, span_s: float) -> bool:
        """A delay seldom has just that length, so the gap need not wait to be confirmed."""
        count = round(slip_s / span_s)
        doubt_s = (count + 1) * max(self._errors_s) + ROUNDING_S
        return not self._has_been_late and abs(slip_s - count * span_s) <= doubt_s < span_s / 10

    def _confirm(self, slip_s: float, span_s: float) -> float:
        self._unconfirmed_s += slip_s
        self._steps_since += 1
        self._since_s += span_s
        if self._steps_since < STEPS_TO_CONFIRM or self._since_s < CONFIRM_S:
            return 0.0
        lost_s, self._unconfirmed_s = self._unconfirmed_s, 0.0
        return lost_s if lost_s > SHORTEST_GAP_S + 2 * max(self._errors_s) else 0.0
