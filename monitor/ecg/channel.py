"""One lead of ECG in; beats, gaps and changes of signal quality out."""

from itertools import pairwise

import numpy as np

from monitor.arrays import Floats
from monitor.ecg.detector import Detector
from monitor.ecg.peaks import Peak, PeakFinder
from monitor.errors import InputError
from monitor.feed import Beats, Gap, Signal

Finding = Beats | Gap | Signal


class EcgChannel:
    def __init__(self, rate_hz: float) -> None:
        if not 100 <= rate_hz <= 2048:
            raise InputError(f"an ECG needs 100 to 2,048 samples a second, not {rate_hz:g}")
        self.rate_hz = rate_hz
        self._count = 0
        self._skipped_s = 0.0
        self._finder: PeakFinder | None = None
        self._detector = Detector()
        self._beat_s: float | None = None
        self._lost_s: float | None = None

    @property
    def now_s(self) -> float:
        return self._skipped_s + self._count / self.rate_hz

    def push(self, samples: Floats) -> list[Finding]:
        found: list[Finding] = []
        if not len(samples):
            return found
        edges = np.flatnonzero(np.diff(np.isfinite(samples))) + 1
        for start, stop in pairwise([0, *edges.tolist(), len(samples)]):
            if np.isfinite(samples[start]):
                if self._lost_s is not None:
                    found += [Gap("lead off", self.now_s - self._lost_s), Signal("good")]
                    self._lost_s = None
                self._finder = self._finder or PeakFinder(self.rate_hz, self.now_s)
                found += self._beats(self._finder.push(samples[start:stop]))
            elif self._lost_s is None:
                found += [*self.finish(), Signal("lost", "a lead is off")]
                self._lost_s = self.now_s
            self._count += stop - start
        return found

    def skip(self, duration_s: float, reason: str) -> list[Finding]:
        self._skipped_s += duration_s
        return [*self.finish(), Gap(reason, duration_s)]

    def finish(self) -> list[Finding]:
        found = self._beats(self._finder.finish()) if self._finder else []
        self._finder = self._beat_s = None
        return found

    def _beats(self, peaks: list[Peak]) -> list[Finding]:
        times_s = [] if self._beat_s is None else [self._beat_s]
        times_s += filter(None, map(self._detector.judge, peaks))
        self._beat_s = times_s[-1] if times_s else None
        return [Beats(np.diff(times_s) * 1000, np.array(times_s[1:]))] if times_s[1:] else []


def load_kernels() -> None:
    """Compile the kernels, or load them from the cache, before the first sample arrives."""
    channel = EcgChannel(250)
    channel.push((np.arange(1500) % 200 == 100).astype(np.float64))
    channel.finish()
