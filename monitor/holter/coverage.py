"""Sets of time, held as rows of start and end, and how much two of them share."""

import numpy as np

from monitor.arrays import Floats
from monitor.store.verdicts import merged


def shared(spans_s: Floats, others_s: Floats) -> Floats:
    """The time that is in both."""
    return merged(spans_s, without=merged(spans_s, without=others_s))


def length_s(spans_s: Floats) -> float:
    """Of spans that lie apart."""
    return float(np.diff(spans_s).sum())


class Coverage:
    """Some of a recording's time, which can be asked quickly for its part in any stretch."""

    def __init__(self, spans_s: Floats) -> None:
        self.spans_s = merged(spans_s)
        steps_s = np.diff(self.spans_s, prepend=self.spans_s[:, :1])
        self._edges_s, self._totals_s = self.spans_s.ravel(), steps_s.cumsum()

    def within(self, spans_s: Floats | tuple[float, float]) -> float:
        """How many of its seconds lie in these spans."""
        if not len(self._edges_s):
            return 0.0
        return length_s(np.interp(np.asarray(spans_s), self._edges_s, self._totals_s))
