"""The monitor's engine, for use from Python."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from adapters.pushed import FIXES, as_batch, as_gap, as_samples, checked_unit
from monitor.alerts.rule import Rule
from monitor.arrays import Floats
from monitor.errors import InputError, RefusedError
from monitor.events import to_dict
from monitor.feed import Beats, Opened, RawIntervals
from monitor.intake import Intake, numbers
from monitor.stream import Stream
from monitor.timeline import Intervals
from monitor.units import Unit, to_ms
from monitor.ward import Ward, timed
from rrwatch.config import ConfigNames, config_from_keywords

if TYPE_CHECKING:
    from adapters.recording import Recording

Events = list[dict[str, Any]]

UNNAMED = "stream"


class Engine:
    """One stream's engine: push intervals or samples in, and get events back. It needs no asyncio.

    `config` is a preset's name, a TOML file, or a list of them. A keyword changes a key of
    `[measures]`, such as `window=5000`, or keys of another table, such as
    `apmse_drop={"raise_below": 0.2}`. `trends` may hold functions of your own, `limits` is a list
    of dicts, and `rules` takes subclasses of `Rule`. `beat_events` adds an event for each interval.
    Without a `unit`, seconds or milliseconds are told from the first interval.
    """

    def __init__(
        self,
        config: ConfigNames = "bedside",
        *,
        stream: str = UNNAMED,
        unit: Literal["s", "ms", "samples"] | None = None,
        rate_hz: float | None = None,
        beat_events: bool = False,
        rules: Sequence[type[Rule]] = (),
        **settings: Any,
    ) -> None:
        self._unit, self._rate_hz = checked_unit(unit, rate_hz)
        self._new_ward = partial(
            Ward, config_from_keywords(config, rules, settings), beat_events=beat_events
        )
        self._ward, self._name = self._new_ward(), stream
        self._stream = self._started()

    @property
    def beat(self) -> int:
        """How many intervals have been accepted."""
        return self._ward.accepted(self._stream)

    def push(self, intervals: ArrayLike, time_s: ArrayLike | None = None) -> Events:
        """The events that these intervals cause, each as `rrwatch run --events` would print it.

        `time_s` is the time of the beat that ends each interval; by default, their running sum.
        A batch with a bad value raises `InputError`, and leaves the engine as it was.
        """
        values = as_batch(intervals)
        if not len(values):
            return []
        times = None if time_s is None else self._checked_times(time_s, len(values))
        unit = self._unit or _unit_of(values[:1])
        try:
            self._ward.take(
                self._stream,
                RawIntervals(values, unit, self._rate_hz, fixes=FIXES)
                if times is None
                else Beats(to_ms(values, unit, self._rate_hz), times),
            )
        except RefusedError:
            if not self._stream.now_s:  # or the intake would go on refusing, as it does a device
                self._stream.intake = Intake(self._name)
            raise
        self._unit = unit
        return self._events()

    def push_waveform(
        self, samples: ArrayLike, rate_hz: float, signal: str | Sequence[str] = "ecg"
    ) -> Events:
        """The events that the next samples of an ECG (`"ecg"`) or a pulse (`"ppg"`) cause.

        Any unit will do, and NaN is a lead that is off. For several channels, give a column for
        each, and name them, as in `signal=["ecg", "ecg", "ppg"]`. Beats come from the first.
        """
        self._ward.take(self._stream, as_samples(samples, rate_hz, signal))
        return self._events()

    def gap(self, duration_s: float = 0.0, reason: str = "gap") -> Events:
        """Say that beats or samples are missing before the next."""
        self._ward.take(self._stream, as_gap(duration_s, reason))
        return self._events()

    def finish(self) -> Events:
        """At the end of a waveform: the events of the beats that were waiting for more samples."""
        self._ward.finish(self._stream)
        return self._events()

    def play(self, record: "Recording") -> Events:
        """What `rrwatch run` gives for a record from `rrwatch.read`. The engine starts afresh."""
        from adapters.recording import Recording

        if not isinstance(record, Recording):
            raise InputError("play takes a record, as in play(rrwatch.read(path))")
        ward = self._ward = self._new_ward()
        stream = ward.admit(record.name if self._name == UNNAMED else self._name, record.opened())
        played = ward.play(stream, record.decoded())
        events = [to_dict(event) for results in played for event in results.events]
        self._stream, stream.state = stream, "started"  # more may be pushed after it
        return events

    def _started(self) -> Stream:
        self._ward.start(stream := self._ward.admit(self._name, Opened("")))
        self._ward.collect()  # only a record's start is an event
        return stream

    def _events(self) -> Events:
        return [to_dict(event) for event in self._ward.collect_alone().events]

    def _checked_times(self, time_s: ArrayLike, count: int) -> Floats:
        times = as_batch(time_s)
        if len(times) != count:
            raise InputError(f"time_s has {len(times)} values for {count} intervals")
        if (np.diff(times, prepend=self._stream.timeline.now_s) < -1e-6).any():
            raise InputError("time_s must start at 0 or later, and never go backwards")
        return times


def find_beats(samples: ArrayLike, rate_hz: float, signal: str | Sequence[str] = "ecg") -> Floats:
    """The time of every beat, in seconds from the first sample. It takes what `push_waveform` does.

    These are the beats that the monitor finds, whether or not it then trusts their signal.
    """
    found = Intervals.joined(timed([as_samples(samples, rate_hz, signal)]))
    found.after_gap[:1] = True
    firsts = np.flatnonzero(found.after_gap)  # the beat that begins a run ends no interval
    time_s = np.insert(found.time_s, firsts, (found.time_s - found.rr_ms / 1000)[firsts])
    return time_s[np.diff(time_s, prepend=-np.inf) > 1e-6]


def _unit_of(first: Floats) -> Unit:
    try:
        return numbers.guess_unit(first, numbers.CERTAIN)
    except RefusedError:
        raise InputError(
            f"cannot tell the unit from a first interval of {first[0]:g}; "
            "pass unit='s', unit='ms', or unit='samples' with rate_hz"
        ) from None
