"""Slides a window along each stream's accepted intervals, and measures it at every step."""

import numpy as np

from monitor.arrays import Floats
from monitor.batch import NO_WINDOW, WINDOW, Failures, FieldArray, Observations, StateTable, record
from monitor.kernel import brief_kernel, fixed_types
from monitor.measures.counting import Counter, Due
from monitor.measures.window import WindowMeasures, add_own_trends, measure_windows
from monitor.settings import EngineSettings

# A window slides along a row that is a little longer than it, and is moved back at the row's end.
LEAST_SPARE, SPARE_SHARE = 128, 1 / 16
RR_MS, TIME_S = range(2)
# Windows wait to be measured together until there are this many, or they hold this many intervals.
MOST_WAITING_WINDOWS, MOST_WAITING_INTERVALS = 256, 1_000_000
# A restart copies a window far sooner than it reads the beats, but a long one is dear to write.
LONGEST_IN_SNAPSHOT = 4000


class SlidingWindows:
    """Holds every stream's latest accepted intervals, and their times."""

    def __init__(self, settings: EngineSettings) -> None:
        self._settings = measures = settings.measures
        self._counter, self._own = Counter(settings), settings.PLUGINS.trends
        row_length = measures.window + max(LEAST_SPARE, int(SPARE_SHARE * measures.window))
        self._held = StateTable(np.zeros((2, row_length)))
        self._most_waiting = MOST_WAITING_INTERVALS // row_length
        self.counts = StateTable(record(accepted=0, held=0))

    def open(self, slot: int) -> None:
        self._held.reset(slot)
        self.counts.reset(slot)
        self._counter.forget(slot)

    def state(self, slot: int) -> tuple[FieldArray, ...]:
        """What a snapshot keeps."""
        is_short = self._settings.window <= LONGEST_IN_SNAPSHOT
        return (self._held.view(slot), self.counts.view(slot)) if is_short else ()

    def refill(self, slot: int, rr_ms: Floats, time_s: Floats, accepted: int) -> None:
        """Start a stream from the last of the intervals that it has accepted, measuring nothing."""
        held = min(len(rr_ms), self._settings.window)
        self._held.rows[slot, RR_MS, :held] = rr_ms[len(rr_ms) - held :]
        self._held.rows[slot, TIME_S, :held] = time_s[len(rr_ms) - held :]
        self.counts.rows[slot] = accepted, held
        self._counter.forget(slot)

    def advance(self, beats: FieldArray, failures: Failures) -> Observations:
        """A screened batch, with the windows that end in it."""
        size, step, held = self._settings.window, self._settings.step, self._held.rows
        windows, found, position = np.empty(len(beats), WINDOW), 0, 0
        measures: list[WindowMeasures | None] = []
        faults: dict[int, dict[str, str]] = {}
        waiting: list[Due] = []
        while position < len(beats):
            position, slot, first_end, last_end, beat = _slide(
                beats, position, windows, found, self.counts.rows, held, size, step
            )
            is_last = position == len(beats)
            if last_end:
                rr_ms = held[slot, RR_MS, :last_end]
                ends = range(first_end, last_end + 1, step)
                # If the batch goes on, the row may be moved back before these are measured.
                waiting.append(Due(slot, rr_ms if is_last else rr_ms.copy(), ends, beat))
                found += len(ends)
            if waiting and (
                is_last
                or found - len(measures) >= MOST_WAITING_WINDOWS
                or len(waiting) >= self._most_waiting
            ):
                done = len(measures)
                self._measure(waiting, windows, measures, failures)
                if self._own:
                    self._add_own(waiting, windows[done:], measures[done:], faults)
                waiting = []
        windows = windows[:found]
        if found:
            windows["apmse"] = [each.apmse_of_rhythm if each else np.nan for each in measures]
        return Observations(beats, windows, measures, faults)

    def _add_own(
        self,
        waiting: list[Due],
        windows: FieldArray,
        measures: list[WindowMeasures | None],
        faults: dict[int, dict[str, str]],
    ) -> None:
        each_rr_ms = (rr_ms for due in waiting for rr_ms in due.windows(self._settings.window))
        for window, measured, rr_ms in zip(windows, measures, each_rr_ms, strict=False):
            if measured and (failed := add_own_trends(measured, rr_ms, self._own)):
                faults[int(window["position"])] = failed

    def _measure(
        self,
        waiting: list[Due],
        windows: FieldArray,
        measures: list[WindowMeasures | None],
        failures: Failures,
    ) -> None:
        """Add to `measures`. If that fails, try each stream alone, to find the one at fault."""
        intervals: list[Floats] = []

        def intervals_of(index: int) -> Floats:
            if not intervals:
                intervals.extend(x for each in waiting for x in each.windows(self._settings.window))
            return intervals[index]

        try:
            measures += measure_windows(self._counter.count(waiting), intervals_of, self._settings)
        except Exception as error:
            if len(waiting) == 1:
                failures[int(windows["position"][len(measures)])] = error
                measures += [None] * len(waiting[0].ends)
                return
            for each in waiting:
                self._counter.forget(each.slot)
                self._measure([each], windows, measures, failures)


@fixed_types
@brief_kernel
def _slide(
    beats: FieldArray,
    start: int,
    windows: FieldArray,
    found: int,
    counts: FieldArray,
    held: Floats,
    size: int,
    step: int,
) -> tuple[int, int, int, int, int]:
    """Take in beats from `start`, and write the windows that they complete from `found` on.

    Once a stream has windows due, it stops before that stream's row is moved, and before any other
    stream's beat. It gives where it stopped, the slot, where in the row the first and the last of
    those windows end (0 if there is none), and the last one's beat.
    """
    slot = first_end = last_end = last_beat = 0
    for i in range(start, len(beats)):
        beat = beats[i]
        count = counts[beat.slot]
        is_row_full = count.held == held.shape[2]
        if last_end and (beat.slot != slot or is_row_full):
            return i, slot, first_end, last_end, last_beat
        slot, beat.window, beat.number = beat.slot, NO_WINDOW, count.accepted
        if beat.poor or not beat.in_range:
            continue
        rr_ms, time_s = held[slot, RR_MS], held[slot, TIME_S]
        if is_row_full:
            for place in range(size):
                source = np.uint64(count.held - size + place)
                rr_ms[place], time_s[place] = rr_ms[source], time_s[source]
            count.held = size
        rr_ms[count.held], time_s[count.held] = beat.rr_ms, beat.time_s
        count.held += 1
        beat.number = count.accepted = count.accepted + 1

        # Steps are counted from the first full window, backwards as well as forwards.
        if (count.accepted - size) % step == 0:
            window, length = windows[found], min(count.held, size)
            window.position, window.number, window.time_s = i, beat.number, beat.time_s
            window.heart_rate_bpm, window.optical = beat.heart_rate_bpm, beat.optical
            window.fill, window.is_judged = length / size, length == size and not beat.suspended
            window.start_s = time_s[count.held - length]
            window.middle_s = time_s[count.held - length + length // 2]
            window.threshold = window.af_probability = window.af_burden = np.nan
            beat.window, found = found, found + 1
            first_end, last_end, last_beat = first_end or count.held, count.held, beat.number
    return len(beats), slot, first_end, last_end, last_beat
