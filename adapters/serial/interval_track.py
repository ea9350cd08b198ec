"""For devices that find the beats themselves."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from adapters.serial.address import Address
from adapters.serial.profiles.profile import Lost
from adapters.serial.rate_meter import RateMeter
from adapters.serial.track import LEAD_OFF, Finding, Track
from monitor.arrays import Floats
from monitor.feed import Beats, Gap, Signal

VALUES_TO_JUDGE = 10
SHORTEST_USUAL_MS = 200
# No heart runs ahead of the clock, but the slowest ECG, taken for intervals, runs far ahead.
FASTEST_USUAL_SPEED = 5


class IntervalTrack(Track):
    longest_silence_s = 5.0

    def __init__(self, address: Address, warn: Callable[[str], None]) -> None:
        super().__init__(address, warn)
        self._first_ms: list[float] = []
        self._speed = RateMeter()
        self._lead_is_off = False
        self._in_gap = False

    def push(self, values: Floats, now_s: float) -> list[Finding]:
        found: list[Finding] = []
        edges = np.flatnonzero(np.diff(np.isnan(values))) + 1
        for begin, end in pairwise([0, *edges.tolist(), len(values)]):
            if np.isnan(values[begin]):
                found += [] if self._lead_is_off else [LEAD_OFF]
                self._lead_is_off = True
            else:
                found += self._intervals(values[begin:end], now_s)
        return found

    def span_s(self, readings: list[float | Lost]) -> float:
        return float(np.nansum([r.amount if isinstance(r, Lost) else r for r in readings])) / 1000

    def skip(self, duration_s: float, reason: str) -> list[Finding]:
        self._in_gap = True
        return [Gap(reason, duration_s)]

    def _intervals(self, rr_ms: Floats, now_s: float) -> list[Finding]:
        found: list[Finding] = []
        if self._lead_is_off:
            found += [Signal("good")] if self._in_gap else [Gap("lead off"), Signal("good")]
        self._lead_is_off = self._in_gap = False
        if "unit" in self._address.profile.options:
            self._question(rr_ms, now_s)
        return [*found, Beats(rr_ms)]

    def _question(self, rr_ms: Floats, now_s: float) -> None:
        """Bare numbers may be anything."""
        self._first_ms += rr_ms[: VALUES_TO_JUDGE - len(self._first_ms)].tolist()
        typical_ms = float(np.median(self._first_ms))
        if len(self._first_ms) == VALUES_TO_JUDGE and typical_ms < SHORTEST_USUAL_MS:
            self._warn(
                f"values around {typical_ms:g} are too small for intervals in ms; add unit=s if "
                "they are seconds. A heart rate in bpm cannot be used"
            )
        self._speed.add(float(rr_ms.sum()) / 1000, now_s)
        if (self._speed.per_second or 0) > FASTEST_USUAL_SPEED:
            self._warn(
                "intervals arrive much faster than a heart beats; unless this is a fast replay, "
                "they are ECG samples, which need profile=ecg-text"
            )
