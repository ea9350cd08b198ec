"""Carries items from the sources to the ward, and its results to the store, pages and outputs."""

import asyncio
import hashlib
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from typing import Any, Protocol

from monitor.alerts.register import Cause
from monitor.backoff import Backoff
from monitor.errors import InputError, RefusedError
from monitor.events import AlertKind, Event, StreamState
from monitor.feed import Batch, Beats, Opened, Retired, Source
from monitor.live.history import DAY_OF_BEATS, FEW_BEATS, StreamHistory, show
from monitor.live.journal import Journal
from monitor.live.orders import Orders
from monitor.live.outbox import Outbox
from monitor.paths import as_unicode
from monitor.settings import EngineSettings
from monitor.store.reader import StoredRecording
from monitor.store.recorder import Recorder
from monitor.store.resume import resume, resume_intake
from monitor.store.rows import Control
from monitor.stream import Stream
from monitor.ward import Ward, WardItem

log = logging.getLogger("rrwatch")

MONITOR = "(monitor)"
"""The name under which the monitor raises alerts about itself."""
# A tick ends early after this many steps' worth of beats, or this long, to give others a turn.
STEPS_PER_TICK, LONGEST_TICK_S, TURN_S = 40, 0.02, 0.002
# Having caught up, the hub rests for a few times as long as it worked. A lone stream's next message
# is not yet due by then, while a busy ward's messages gather into ticks that cost less for each.
REST_PER_WORK, LONGEST_REST_S = 3, 0.05
# A day of history takes 2 MB. For further streams, pages read all but the latest from the store.
STREAMS_WITH_A_DAY = 32
MAX_RETIRED_IN_MEMORY = 200


class Output(Protocol):
    def send(self, events: list[Event]) -> None:
        """Take the events without waiting on anything slow."""


@dataclass
class Feed:
    """A source, and its beds by the names that it knows them by."""

    source: Source
    resume_key: str
    beds: dict[str, StreamHistory] = field(default_factory=dict)


def resume_key(spec: str) -> str:
    """How the store knows a source again, without holding its words."""
    return hashlib.sha256(spec.encode(errors="replace")).hexdigest()[:16]


class Hub:
    """The running monitor: every source's streams, each kept apart from the others' failures.

    Whatever gives the ward something to do calls `commit` before the event loop can move on.
    """

    def __init__(
        self,
        settings: EngineSettings,
        outputs: Sequence[Output],
        journal: Journal | None = None,
        specs: Sequence[str] = (),
    ) -> None:
        """`specs` name the sources to come, whose stored orders are taken up again."""
        self.ward = Ward(settings, unix_now=time.time)
        self.journal = journal
        self.recorder = Recorder(self.ward) if journal else None
        controls = journal.reader.controls() if journal else ()
        self.orders = Orders(self.ward.settings, set(map(resume_key, specs)), controls)
        self.feeds: list[Feed] = []
        self.beds: dict[str, StreamHistory] = {}
        self.itself = StreamHistory(self.ward.admit(MONITOR, Opened("rrwatch")))
        self.outputs = list(outputs)
        self.outboxes: list[Outbox] = []
        """Each gets every alert that is stored, in the same commit."""
        self.failures: list[Exception] = []
        self.stopped: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        """Fails if an output does, which no stream can be blamed for."""
        self._retired: dict[str, None] = {}
        self._resumable: defaultdict[str | None, dict[str, StoredRecording]] = defaultdict(dict)
        stored = journal.reader.recordings() if journal else []
        for each in stored:
            self._resumable[each.resume_key][each.stream] = each  # the latest of each stream
        self._numbers = count(max((each.id for each in stored), default=0) + 1)
        self._most_intervals = STEPS_PER_TICK * settings.measures.step
        self._turn_ends_s = 0.0

    def add(self, source: Source, spec: str = "", resume_within_s: float = 0) -> Feed:
        """Add a source that is not yet open. Streams that `spec` fed lately are taken up again."""
        feed = Feed(source, resume_key(spec))
        self.feeds.append(feed)
        states = {}
        for name, stored in self._resumable.pop(feed.resume_key, {}).items():
            is_recent = time.time() - stored.progress.updated_unix < resume_within_s
            has_left = any(each.kind == "discharge" for each in self.orders.stored[stored.id])
            if is_recent and not has_left and name not in self.beds:
                stream = self._resume(feed, stored)
                if (state := resume_intake(stream.intake, stored)) is not None:
                    states[name] = state
        source.resume(states)
        return feed

    async def keep_trying(self, feed: Feed, error: InputError, stack: AsyncExitStack) -> None:
        """Show a live source that would not open as lost, until it does."""
        name, backoff, told = feed.source.name, Backoff(), ""
        if name not in feed.beds:
            self._open(feed, name, Opened(name, live=True))
        while True:
            if str(error) != told:
                told = str(error)
                log.warning("%s. The other sources go on, and this one is tried again", told)
                self.switch(feed.beds[name], "signal_lost", ("no_signal", as_unicode(told)))
            await backoff.wait()
            try:
                await stack.enter_async_context(feed.source)
            except InputError as again:
                error = again
            else:
                self.switch(
                    feed.beds[name], "signal_lost", ("no_beats", "in reach, but no beats yet")
                )
                return

    async def follow(self, feed: Feed) -> None:
        """Monitor an open source until it ends. If it fails, no other source is affected."""
        try:
            async for batch in feed.source.batches():
                await self.take(feed, batch)
        except Exception as error:
            self._fail(error, [history.stream for history in feed.beds.values()])
        for history in feed.beds.values():
            pace = history.stream.opened.pace
            self._end(
                history.stream, "ended", "wound back" if pace and pace.rewound.is_set() else ""
            )

    async def take(self, feed: Feed, batch: Batch) -> None:
        ward, began_s = self.ward, time.monotonic()
        tick_ends_s = began_s + LONGEST_TICK_S
        for name, item in batch.deliveries:
            if isinstance(item, Opened):
                self._open(feed, name, item)
                continue
            if isinstance(item, Retired):
                self._retire(feed, name, item.reason)
                continue
            for piece in item.pieces(self._most_intervals) if isinstance(item, Beats) else (item,):
                if ward.uncollected >= self._most_intervals or time.monotonic() > tick_ends_s:
                    self.commit()
                    await self._give_way()
                    tick_ends_s = time.monotonic() + LONGEST_TICK_S
                self._take(feed, name, piece)
        self.commit(batch.acknowledge)
        now_s = time.monotonic()
        if batch.caught_up:
            await self._give_way(min(REST_PER_WORK * (now_s - began_s), LONGEST_REST_S))
        elif now_s > self._turn_ends_s:
            await self._give_way()

    def commit(self, then: Callable[[], None] | None = None) -> None:
        """Show and store the ward's results. Once they are safe, events go out, and then `then`."""
        has_beats, results = self.ward.uncollected, self.ward.collect()
        show(results, self.history)
        rows = self.recorder.rows(results) if self.recorder else []
        tell = partial(self._tell, results.events, then)
        if self.journal is None or (self.itself.stream in results.streams and not rows):
            tell()  # the monitor's own alerts must not wait for a store that may be the trouble
        elif results.events or then or has_beats:
            self.journal.add(rows, tell)
            for outbox in self.outboxes if results.events else ():
                outbox.put([row[-1] for table, row in rows if table == "alerts"])
        elif rows:
            self.journal.add_soon(rows)
        for stream, error in results.failures.items():
            if stream.state != "failed":
                self._fail(error, [stream])

    def history(self, name: str) -> StreamHistory | None:
        return self.itself if name == MONITOR else self.beds.get(name)

    def switch(self, history: StreamHistory, kind: AlertKind, cause: Cause | None) -> None:
        self.ward.switch(history.stream, kind, cause)
        self.commit()

    def store_control(
        self, name: str | None, number: int | None, kind: str, value: dict[str, Any]
    ) -> Control:
        control = Control(
            time.time(), name, number, kind, value | {"sources": self.orders.source_keys}
        )
        if self.journal:
            self.journal.add(control.rows(), lambda: None)
        return control

    def discharge(self, stream: Stream) -> None:
        """End a live stream's recording. The bed stands empty until its device next sends."""
        self._end(stream, "ended", "discharged")
        feed, name = self._place_of(stream)
        vacant = self._admit(feed, name, stream.name, replace(stream.opened, origin=None))
        vacant.intake.take_over_from(stream.intake)

    def recordings_in_use(self) -> set[int]:
        return {history.stream.number for history in self.beds.values()}

    async def _give_way(self, rest_s: float = 0.0) -> None:
        await asyncio.sleep(rest_s)
        if self.journal:
            await self.journal.room()
        self._turn_ends_s = time.monotonic() + TURN_S

    def _take(self, feed: Feed, name: str, item: WardItem) -> None:
        stream = feed.beds[name].stream
        try:
            try:
                self.ward.take(stream, item)
            except RefusedError as refusal:
                feed.source.refused(name, refusal)
        except Exception as error:
            if stream.state == "vacant":  # or it could not be shown as failed
                self.ward.start(stream)
            self._fail(error, [stream])

    def _open(self, feed: Feed, name: str, opened: Opened) -> None:
        stand_in = feed.beds.get(feed.source.name)
        if stand_in and name != feed.source.name and not stand_in.stream.timeline.now_s:
            self.switch(stand_in, "signal_lost", None)
            self._retire(feed, feed.source.name, "the source is back")
        plain, opened = as_unicode(name), replace(opened, source=as_unicode(opened.source))
        earlier = feed.beds.get(name)
        if earlier and opened.live:  # resumed from the store, or shown as lost until now
            earlier.stream.opened = opened
            return
        self.commit()
        if earlier:
            stream = self._wind_back(feed, name, earlier.stream, opened)
        else:
            names = (plain if n == 1 else f"{plain} ({n})" for n in count(1))
            stream = self._admit(feed, name, next(filter(self._is_free, names)), opened)
        self.ward.start(stream)
        self.commit()

    def _is_free(self, name: str) -> bool:
        return name in self._retired or self.history(name) is None

    def _admit(self, feed: Feed, name: str, bed: str, opened: Opened, number: int = 0) -> Stream:
        """Put a new stream in a bed. `name` is what its source calls it."""
        if earlier := self.beds.get(bed):
            self.ward.remove(earlier.stream)
        stream = self.ward.admit(bed, opened, self.orders.settings)
        stream.number = number or next(self._numbers)
        self.orders.take_up(stream)
        if stream.thresholds:
            self.ward.retune(stream, self.orders.settings_with(stream.thresholds))
        max_beats = DAY_OF_BEATS if len(self.beds) < STREAMS_WITH_A_DAY else FEW_BEATS
        self._retired.pop(bed, None)
        feed.beds[name] = self.beds[bed] = StreamHistory(stream, bool(self.journal), max_beats)
        if self.recorder:
            self.recorder.open(
                stream, feed.resume_key if opened.is_device and name == bed else None
            )
        return stream

    def _resume(self, feed: Feed, stored: StoredRecording) -> Stream:
        assert self.journal
        assert self.recorder
        name, reader = stored.stream, self.journal.reader
        opened = Opened(stored.source, live=True, origin=stored.origin)
        stream = self._admit(feed, name, name, opened, stored.id)
        (history := self.beds[name]).restore(stored, reader, len(self.beds))
        stream.alerts.count = history.alerts_raised
        still_open = [episode.latest for episode in history.active.values()]
        snapshot_at = resume(self.ward, stream, stored, reader, still_open)
        self.recorder.tracks[name].go_on_from(stored, snapshot_at)
        self.commit()
        return stream

    def _wind_back(self, feed: Feed, name: str, earlier: Stream, opened: Opened) -> Stream:
        """A replay stays in one recording, unless new thresholds would give other alerts."""
        settings = self.orders.settings_with(earlier.thresholds)
        is_same = settings == earlier.settings and not earlier.is_retuned
        track = self.recorder and self.recorder.tracks[earlier.name]
        stream = self._admit(feed, name, earlier.name, opened, earlier.number if is_same else 0)
        self.ward.retune(stream, settings)
        stream.thresholds, stream.is_retuned = earlier.thresholds, False
        stream.paused_until_unix = earlier.paused_until_unix
        if is_same and self.recorder and track:
            self.recorder.tracks[stream.name] = track
            track.wind_back(stream)
        return stream

    def _retire(self, feed: Feed, name: str, reason: str) -> None:
        """The store has its history. Without one, memory holds that of the latest few."""
        if (history := feed.beds.pop(name, None)) is None:
            return
        self._end(history.stream, "ended", reason)
        self._retired[history.stream.name] = None
        while len(self._retired) > (0 if self.journal else MAX_RETIRED_IN_MEMORY):
            del self._retired[oldest := next(iter(self._retired))]
            self.ward.remove(self.beds.pop(oldest).stream)
            if self.recorder:
                del self.recorder.tracks[oldest]

    def _place_of(self, stream: Stream) -> tuple[Feed, str]:
        places = ((feed, name) for feed in self.feeds for name in feed.beds)
        return next((feed, name) for feed, name in places if feed.beds[name].stream is stream)

    def _end(self, stream: Stream, state: StreamState, detail: str) -> None:
        try:
            self.ward.end(stream, state, detail)
        except Exception as error:  # the last values are only now judged
            self._fail(error, [stream])
        self.commit()

    def _fail(self, error: Exception, streams: list[Stream]) -> None:
        self.commit()
        self.failures.append(error)
        log.error("%s", error, exc_info=None if isinstance(error, InputError) else error)
        why = as_unicode(str(error))
        for stream in streams:
            if stream.opened.is_device and stream.state == "started":
                self.ward.switch(
                    stream, "signal_lost", ("stream_failed", f"no longer monitored: {why}")
                )
            self._end(stream, "failed", why)

    def _tell(self, events: list[Event], then: Callable[[], None] | None) -> None:
        for output in self.outputs if events else ():
            try:
                output.send(events)
            except Exception as error:
                if not self.stopped.done():
                    self.stopped.set_exception(error)
        if then:
            then()
