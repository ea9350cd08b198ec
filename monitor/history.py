"""The recent past of one stream, for pages to read. Past its bounds, the oldest is forgotten."""

from collections import OrderedDict
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from monitor.events import AlertEvent, Event, StreamEvent, StreamState, WindowEvent
from monitor.feed import Opened
from monitor.ring import RingBuffer
from monitor.settings import EngineSettings
from monitor.timeline import Intervals

MAX_BEATS = 150_000  # over 24 h at 100 beats a minute
MIN_BEATS_BETWEEN_WINDOWS = 25
MAX_ALERTS = 2000

BEAT = np.dtype([("time_s", np.float64), ("rr_ms", np.float32)])


def window_dtype(scales: int) -> np.dtype[np.void]:
    values = [(name, np.float32) for name in ("amse", "apmse", "amie", "threshold")]
    curves = [(name, np.float32, (scales,)) for name in ("mse", "pmse")]
    return np.dtype([("time_s", np.float64), ("provisional", np.bool_), *values, *curves])


@dataclass
class Episode:
    """One alert, from when it was raised until it cleared."""

    raised: AlertEvent
    latest: AlertEvent

    @property
    def active(self) -> bool:
        return self.latest.state != "cleared"


class StreamHistory:
    def __init__(self, name: str, opened: Opened, settings: EngineSettings) -> None:
        self.name = name
        self.opened = opened
        self.settings = settings
        self.state: StreamState = "started"
        self.detail = ""
        self.beat = 0
        self.window: WindowEvent | None = None
        self.episodes: OrderedDict[str, Episode] = OrderedDict()
        self.version = 0
        """Goes up with every change, so that a page can tell that it has nothing to redraw."""
        self._beats = _GrowingRing(MAX_BEATS, BEAT)
        self._window_dtype = window_dtype(settings.measures.scales)
        stride = max(settings.measures.step, MIN_BEATS_BETWEEN_WINDOWS)
        self._windows = _GrowingRing(MAX_BEATS // stride + 1, self._window_dtype)
        self._kept_window_beat = -MIN_BEATS_BETWEEN_WINDOWS

    @property
    def beats(self) -> NDArray[np.void]:
        return self._beats.view()

    @property
    def windows(self) -> NDArray[np.void]:
        return self._windows.view()

    @property
    def now_s(self) -> float:
        return float(self.beats["time_s"][-1]) if len(self.beats) else 0.0

    def add_intervals(self, intervals: Intervals) -> None:
        beats = np.empty(len(intervals.rr_ms), BEAT)
        beats["time_s"], beats["rr_ms"] = intervals.time_s, intervals.rr_ms
        self._beats.extend(beats)
        self.beat += int(np.count_nonzero(intervals.in_range))
        self.version += 1

    def add_events(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, WindowEvent):
                self._add_window(event)
            elif isinstance(event, AlertEvent):
                self._add_alert(event)
            elif isinstance(event, StreamEvent):
                self.state, self.detail = event.state, event.detail
            self.version += 1

    def _add_window(self, window: WindowEvent) -> None:
        self.window = window
        if window.beat - self._kept_window_beat >= MIN_BEATS_BETWEEN_WINDOWS:
            self._kept_window_beat = window.beat
            values = (window.amse, window.apmse, window.amie, window.threshold)
            row = (window.time, window.provisional, *values, window.mse, window.pmse)
            self._windows.extend(np.array([row], self._window_dtype))

    def _add_alert(self, alert: AlertEvent) -> None:
        self.episodes.setdefault(alert.id, Episode(alert, alert)).latest = alert
        if len(self.episodes) > MAX_ALERTS:
            del self.episodes[next(key for key, old in self.episodes.items() if not old.active)]


class _GrowingRing:
    """A ring buffer that takes its memory as it fills, because most streams never fill theirs."""

    def __init__(self, capacity: int, dtype: DTypeLike) -> None:
        self._capacity = capacity
        self._ring = RingBuffer(1, dtype)

    def extend(self, items: NDArray[Any]) -> None:
        needed = len(self._ring) + len(items)
        if self._ring.capacity < min(needed, self._capacity):
            grown = RingBuffer(min(2 * needed, self._capacity), items.dtype)
            grown.extend(self._ring.view())
            self._ring = grown
        self._ring.extend(items)

    def view(self) -> NDArray[Any]:
        return self._ring.view()
