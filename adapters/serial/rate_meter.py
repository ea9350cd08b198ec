"""Measures how fast something arrives."""

SETTLING_S = 0.5  # a port that has just opened may first empty its adapter's buffer
SHORTEST_S = 2.5
# A busy computer can read this late. It weighs less the longer the measurement runs.
JITTER_S = 0.5


class RateMeter:
    def __init__(self) -> None:
        self._first_s: float | None = None
        self._start_s = 0.0
        self._elapsed_s = 0.0
        self._amount = 0.0

    def add(self, amount: float, now_s: float) -> None:
        if self._first_s is None:
            self._first_s = now_s
        if now_s - self._first_s < SETTLING_S:
            self._start_s = now_s
        else:
            self._amount += amount
            self._elapsed_s = now_s - self._start_s

    @property
    def per_second(self) -> float | None:
        """None until there is enough to tell."""
        return self._amount / self._elapsed_s if self._elapsed_s >= SHORTEST_S else None

    def disagrees_with(self, expected: float, tolerance: float) -> bool:
        if self.per_second is None:
            return False
        return abs(self.per_second / expected - 1) > tolerance + JITTER_S / self._elapsed_s
