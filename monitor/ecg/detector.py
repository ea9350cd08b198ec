"""Decides which peaks are beats."""

from monitor.ecg.peaks import Peak


class Detector:
    def __init__(self) -> None:
        self._level = 0.0
        self._last_s = -1.0

    def judge(self, peak: Peak) -> float | None:
        since_s = peak.time_s - self._last_s
        threshold = self._level * (0.5 if since_s < 0.36 else 0.3 if since_s < 2 else 0.05)
        if since_s < 0.2 or peak.height < max(threshold, 4 * peak.floor, peak.ahead):
            return None
        self._level += (peak.height - self._level) * (0.2 if self._level else 1)
        self._last_s = peak.time_s
        return peak.top_s if peak.top > peak.bottom else peak.bottom_s
