"""The recent past of one stream, for pages to read. Past its bounds, the oldest is forgotten."""

import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.alerts.screen import screen_alone
from monitor.batch import FieldArray
from monitor.engine import with_labels
from monitor.events import (
    AlertEvent,
    Event,
    GapEvent,
    Priority,
    WindowEvent,
)
from monitor.feed import Arrest, Waveform
from monitor.results import Results, Step
from monitor.settings import IntervalSettings, MeasureSettings
from monitor.store.corrections import Correction, standing
from monitor.store.reader import StoredRecording, StoreReader
from monitor.store.verdicts import Verdict
from monitor.stream import Stream
from monitor.timeline import Intervals
from monitor.trends import chosen_trends
from monitor.wording import ALERT_TITLES, title_of

DAY_OF_BEATS, FEW_BEATS = 100_000, 2000
FEWEST_WINDOWS = 120
MIN_BEATS_BETWEEN_WINDOWS = 25
MAX_ALERTS = MAX_GAPS = 500
SHOWN_CHANNELS = 3
# What a tile on the ward needs of a stored recording. Pages read what is older from the store.
RECENT_INTERVALS, RECENT_WINDOWS = 20, 120
RATE_LEAD_IN = 50  # intervals before those, from which their heart rates come
# Reading those windows takes longer than all the rest, so a large ward's tiles start with fewer.
BEDS_WITH_A_TREND, FEW_WINDOWS = 500, 4
# A minute of waveform is kept. With no store to read from, more is, as far as the samples allow.
WAVEFORM_S, SAMPLES_PER_BEAT_KEPT, MAX_WAVEFORMS = 60.0, 10, 30_000

# A stream that cannot be watched at all comes before an alert of low priority.
URGENCY: dict[Priority, int] = {"high": 0, "medium": 1, "technical": 2, "low": 3}
ENDED_UNSEEN, NO_ALERT = (URGENCY["medium"], True), (len(URGENCY), False)

# A label is revised by the next beat's `previous_label` when a page reads it, which costs the
# streams that nobody is looking at nothing.
SHOWN_BEAT = np.dtype(
    [
        *(("time_s", "f8"), ("rr_ms", "f4"), ("poor", "?"), ("heart_rate_bpm", "f4")),
        *(("label", "u1"), ("previous_label", "u1"), ("label_is_given", "?")),
    ]
)
WINDOW_VALUES = (
    *("amse", "apmse", "amie", "threshold"),
    *("af_burden", "af_probability", "ectopic_share"),
)
WINDOW_CURVES = ("mse", "pmse", "beta", "mie")

ListOrder = tuple[bool, bool, int, float]
Stretch = tuple[bytes, int, int]
"""Beats as `SHOWN_BEAT`; the stream's count of accepted ones, and how many are out of range."""


class Ranks(NamedTuple):
    """Where a stream stands on the ward. Lower comes first."""

    tile: tuple[int, bool]
    foremost_alert: ListOrder | None


def beat_table(beats: FieldArray) -> NDArray[np.void]:
    """From a batch that has been screened."""
    table = np.empty(len(beats), SHOWN_BEAT)
    for name in SHOWN_BEAT.names or ():
        table[name] = beats[name]
    return table


def screened_and_labelled(stored: Intervals, settings: IntervalSettings) -> FieldArray:
    """Stored intervals as a batch, much as the engine left them."""
    return screen_alone(with_labels(stored, settings), settings)


def stretches(beats: FieldArray, bounds: list[int]) -> list[Stretch]:
    """A batch's intervals from each bound to the next. No stretch may be empty."""
    packed, size, edges = beat_table(beats).tobytes(), SHOWN_BEAT.itemsize, np.array(bounds)
    columns = (
        [packed[begin * size : end * size] for begin, end in pairwise(bounds)],
        beats["number"][edges[1:] - 1].tolist(),
        np.add.reduceat(~beats["in_range"], edges[:-1], dtype=int).tolist(),
    )
    return list(zip(*columns, strict=True))


@cache
def window_dtype(measures: MeasureSettings) -> np.dtype[np.void]:
    values = [(name, np.float32) for name in WINDOW_VALUES]
    # Curves are only ever drawn, and three digits are enough for that.
    curves = [(name, np.float16, (measures.scales,)) for name in WINDOW_CURVES]
    trends = ("trends", np.float32, (len(chosen_trends(measures)),))
    return np.dtype([("time_s", np.float64), ("provisional", np.bool_), *values, *curves, trends])


def window_table(windows: Iterable[WindowEvent], measures: MeasureSettings) -> NDArray[np.void]:
    """Any that were measured over other scales are left out."""
    rows = [_window_row(each, measures) for each in windows if len(each.mse) == measures.scales]
    return np.array(rows, window_dtype(measures))


def _window_row(window: WindowEvent, measures: MeasureSettings) -> tuple[Any, ...]:
    values = [getattr(window, name) for name in WINDOW_VALUES + WINDOW_CURVES]
    trends = [window.trends.get(trend.key, np.nan) for trend in chosen_trends(measures)]
    return (window.time, window.provisional, *values, trends)


@dataclass
class ShownAlert:
    """One alert, from when it was raised until it cleared."""

    raised: AlertEvent
    latest: AlertEvent
    """The last change, other than acknowledgement."""
    acknowledged: bool = False
    worst: AlertEvent = field(init=False)
    """The last change at the highest priority that it has had."""
    detail_s: float = field(init=False)
    """When its detail, such as a rate, was measured. It is not measured again while it lasts."""
    noticed_s: float = field(init=False, default_factory=time.monotonic)
    """On the monitor's own clock, by which alerts of different streams can be compared."""

    def __post_init__(self) -> None:
        self.worst, self.detail_s = self.raised, self.raised.time

    @property
    def active(self) -> bool:
        return self.latest.state != "cleared"

    @property
    def shown(self) -> AlertEvent:
        """As it stands while it lasts, and at its worst once it is over."""
        return self.latest if self.active else self.worst

    @property
    def priority(self) -> Priority:
        return self.shown.priority

    @property
    def is_news(self) -> bool:
        """Whether it claims the banner. One of high priority does even after it has ended."""
        return not self.acknowledged and (self.active or self.worst.priority == "high")

    @property
    def order(self) -> ListOrder:
        """What nobody has seen comes first, so an acknowledged alert cannot hide it."""
        return not self.is_news, not self.active, URGENCY[self.priority], -self.noticed_s

    def change(self, alert: AlertEvent) -> None:
        if alert.state == "acknowledged":
            self.acknowledged = True
            return
        if alert.detail != self.latest.detail:
            self.detail_s = alert.time
        self.latest = alert
        worsening = URGENCY[self.worst.priority] - URGENCY[alert.priority]
        if worsening >= 0:
            self.worst = alert
        if worsening > 0:  # what was acknowledged was something milder
            self.acknowledged = False


class StreamHistory:
    """What the pages show of one stream. It is written by `show`, and only read by pages."""

    def __init__(self, stream: Stream, is_stored: bool = False, max_beats: int = FEW_BEATS) -> None:
        self.stream = stream
        self.beat = self.out_of_range = 0
        self.heard_s = time.monotonic()
        self._is_stored, settings = is_stored, stream.settings
        self.waveforms: deque[Waveform] = deque()
        self.waveform_end_s = 0.0
        self.gaps: list[GapEvent] = []
        self.window: WindowEvent | None = None
        self.episodes: dict[str, ShownAlert] = {}
        self.active: dict[str, ShownAlert] = {}
        self.listed: dict[str, ShownAlert] = {}
        """The episodes that are on, or that nobody has acknowledged."""
        self.alerts_raised = self.alert_changes = 0
        self.acknowledged: dict[str, int] = {}
        """For a replay, which may raise them again: each id, with the urgency that it then had."""
        self.verdicts: dict[str, Verdict] = {}
        """By id. Only a monitor with no store keeps them here."""
        self.corrections: tuple[Correction, ...] = ()
        """Those that hold. The store has them too, if there is one."""
        self.version = 0
        """Goes up with every change, so that a page can tell that it has nothing to redraw."""
        self._beats = _Newest(max_beats, SHOWN_BEAT)
        self._window_dtype = window_dtype(settings.measures)
        stride = max(settings.measures.step, MIN_BEATS_BETWEEN_WINDOWS)
        self._windows = _Newest(max(max_beats // stride + 1, FEWEST_WINDOWS), self._window_dtype)
        self._spare_samples = SAMPLES_PER_BEAT_KEPT * max_beats
        self._ranks: Ranks | None = None
        self._restored = False
        self._kept_window_beat = -MIN_BEATS_BETWEEN_WINDOWS

    @property
    def recording(self) -> int | None:
        """Its number in the store, which has what is forgotten here."""
        return self.stream.number if self._is_stored and self.stream.state != "vacant" else None

    @property
    def titles(self) -> dict[str, str]:
        """Of every kind of alert that it has had, or can have."""
        had = {each.raised.kind: title_of(each.raised) for each in self.episodes.values()}
        return ALERT_TITLES | self.stream.settings.own_titles() | had

    @property
    def beats(self) -> NDArray[np.void]:
        return self._beats.view()

    @property
    def windows(self) -> NDArray[np.void]:
        return self._windows.view()

    @property
    def now_s(self) -> float:
        """The latest beat or sample."""
        beat_s = float(self.beats["time_s"][-1]) if len(self.beats) else 0.0
        return max(beat_s, self.waveform_end_s)

    @property
    def has_waveform(self) -> bool:
        """Whether the stream has had samples, be they in memory or not."""
        return self.waveform_end_s > 0

    @property
    def is_whole(self) -> bool:
        """Whether it holds the stream from its first beat."""
        return not self._restored and not self.forgotten_beats

    @property
    def forgotten_beats(self) -> int:
        return self._beats.forgotten

    def restore(self, stored: StoredRecording, reader: StoreReader, beds: int = 1) -> None:
        """Start from the end of a stored recording, on a ward that has so many beds."""
        progress = stored.progress
        last = reader.intervals_from(
            stored.id, progress.intervals - RECENT_INTERVALS - RATE_LEAD_IN
        )
        if len(last.rr_ms):
            beats = screened_and_labelled(last, self.stream.settings.intervals)[-RECENT_INTERVALS:]
            self.add_beats(stretches(beats, [0, len(beats)])[0], self.heard_s)
            self.stream.optical = bool(last.optical[-1])
        windows = reader.windows(
            stored, RECENT_WINDOWS if beds <= BEDS_WITH_A_TREND else FEW_WINDOWS
        )
        events: list[Event] = [*windows, *reader.alerts(stored.id), *reader.gaps(stored)]
        for event in events:
            self.add_event(event)
        self.corrections = reader.corrections(stored.id)
        self.beat, self._restored = progress.beat, True
        self.waveform_end_s = progress.waveform_end_s or 0.0
        self.heard_s -= max(time.time() - progress.updated_unix, 0)

    def add_waveform(self, waveform: Waveform) -> None:
        if waveform.index >= SHOWN_CHANNELS:
            return
        kept = self.waveforms
        kept.append(waveform)
        self._spare_samples -= len(waveform.values)
        self.waveform_end_s = waveform.start_s + len(waveform.values) / waveform.rate_hz
        while len(kept) > MAX_WAVEFORMS or (
            (self.recording is not None or self._spare_samples < 0)
            and kept[0].start_s + len(kept[0].values) / kept[0].rate_hz
            < waveform.start_s - WAVEFORM_S
        ):
            self._spare_samples += len(kept.popleft().values)

    def add_beats(self, stretch: Stretch, now_s: float) -> None:
        packed, self.beat, out_of_range = stretch
        self._beats.extend(packed)
        self.out_of_range += out_of_range
        self.heard_s = now_s
        self.version += 1

    def add_correction(self, correction: Correction) -> None:
        self.corrections = standing((*self.corrections, correction))
        self.version += 1

    def add_event(self, event: Event) -> None:
        if isinstance(event, WindowEvent):
            self._add_window(event)
        elif isinstance(event, AlertEvent):
            self._add_alert(event)
        elif isinstance(event, GapEvent):
            self.gaps.append(event)
            del self.gaps[:-MAX_GAPS]
        self.version += 1

    def _add_window(self, window: WindowEvent) -> None:
        self.window = window
        is_due = window.beat - self._kept_window_beat >= MIN_BEATS_BETWEEN_WINDOWS
        if is_due and len(window.mse) == self.stream.settings.measures.scales:
            self._kept_window_beat = window.beat
            row = _window_row(window, self.stream.settings.measures)
            self._windows.extend(np.array([row], self._window_dtype).tobytes())

    def _add_alert(self, alert: AlertEvent) -> None:
        if alert.state == "raised":
            self.episodes[alert.id] = ShownAlert(alert, alert)
            self.alerts_raised += 1
        episode = self.episodes.get(alert.id)
        if episode is None:
            return
        episode.change(alert)
        urgency = URGENCY[episode.worst.priority]
        if alert.state == "acknowledged" and self.stream.opened.pace:
            self.acknowledged[alert.id] = urgency
        episode.acknowledged |= urgency >= self.acknowledged.get(alert.id, len(URGENCY))
        is_listed = episode.active or not episode.acknowledged
        for group, belongs in ((self.active, episode.active), (self.listed, is_listed)):
            if belongs:
                group[alert.id] = episode
            else:
                group.pop(alert.id, None)
        if len(self.episodes) > MAX_ALERTS:
            ended = (episode for episode in self.episodes.values() if not episode.active)
            oldest = min(ended, key=lambda episode: (episode.is_news, not episode.acknowledged))
            del self.episodes[oldest.raised.id]
            self.listed.pop(oldest.raised.id, None)
        self.alert_changes += 1
        self._ranks = None

    @property
    def ranks(self) -> Ranks:
        """Worked out once for each change, so that a large ward is quick to sort."""
        if self._ranks is None:
            urgencies = [(URGENCY[e.priority], e.acknowledged) for e in self.active.values()]
            urgencies += [ENDED_UNSEEN for e in self.listed.values() if e.is_news and not e.active]
            foremost = min((each.order for each in self.listed.values()), default=None)
            self._ranks = Ranks(min(urgencies, default=NO_ALERT), foremost)
        return self._ranks


def show(results: Results, history_of: Callable[[str], StreamHistory | None]) -> None:
    """Add what the ward has returned to the histories of its streams."""
    now_s = time.monotonic()
    for part in results.parts:
        if isinstance(part, Step):
            shares = zip(part.streams, stretches(part.seen.beats, part.bounds), strict=True)
            for stream, stretch in shares:
                if stream and (history := history_of(stream.name)):
                    history.add_beats(stretch, now_s)
        elif history := history_of(part.stream.name):
            if isinstance(part.item, Arrest):  # the signal is there, though no beats are
                history.heard_s = now_s
            elif isinstance(part.item, Waveform):
                with results.blaming(part.stream):
                    history.add_waveform(part.item)
    for event in results.events:
        if history := history_of(event.stream):
            history.add_event(event)


class _Newest:
    """The newest rows of a table, as bytes: adding to those is far cheaper than a call to numpy."""

    __slots__ = ("_bytes", "_dtype", "_forgotten_bytes", "_most_bytes")

    def __init__(self, capacity: int, dtype: np.dtype[np.void]) -> None:
        self._dtype = dtype
        self._bytes = bytearray()
        self._most_bytes, self._forgotten_bytes = capacity * dtype.itemsize, 0

    def extend(self, rows: bytes) -> None:
        try:
            self._bytes += rows
        except BufferError:  # a page still holds a view, which it keeps as it was
            self._bytes = self._bytes + rows
        if (excess := len(self._bytes) - self._most_bytes) > 0:
            del self._bytes[:excess]
            self._forgotten_bytes += excess

    @property
    def forgotten(self) -> int:
        return self._forgotten_bytes // self._dtype.itemsize

    def view(self) -> NDArray[np.void]:
        return np.frombuffer(self._bytes, self._dtype)
