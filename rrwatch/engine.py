"""The monitor's engine, for use from Python."""

from numbers import Real
from os import PathLike
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from monitor.arrays import Floats
from monitor.engine import StreamEngine
from monitor.errors import InputError
from monitor.events import to_dict
from monitor.feed import Beats, Gap
from monitor.measures.kernels.levels import extremes
from monitor.measures.parameters import positive_number
from monitor.measures.series import as_finite, as_numbers
from monitor.settings import MeasureSettings
from monitor.units import Unit, to_ms
from rrwatch.config import load_config

# No interval is this long in seconds or this short in ms; sample counts usually lie between.
LONGEST_IN_SECONDS, SHORTEST_IN_MS = 10, 300
LONGEST = 1e15


class Engine:
    """One stream's engine: push intervals in, and get events back. It needs no asyncio.

    `config` is a preset's name or a TOML file. A keyword changes a key of `[measures]`, such as
    `window=5000`, or keys of another table, such as `apmse_drop={"raise_below": 0.2}`.
    Without a `unit`, seconds or milliseconds are told from the first interval.
    """

    def __init__(
        self,
        config: str | PathLike[str] = "bedside",
        *,
        stream: str = "stream",
        unit: Literal["s", "ms", "samples"] | None = None,
        rate_hz: float | None = None,
        **settings: Any,
    ) -> None:
        if unit not in ("s", "ms", "samples", None):
            raise InputError(f"unit must be 's', 'ms' or 'samples', not {unit!r}")
        self._unit = unit
        self._rate_hz = positive_number("rate_hz", rate_hz) if unit == "samples" else None
        keys = [key for key in settings if key in MeasureSettings.__struct_fields__]
        measures = {**settings.pop("measures", {}), **{key: settings.pop(key) for key in keys}}
        self._engine = StreamEngine(stream, load_config(config, measures=measures, **settings))

    @property
    def beat(self) -> int:
        """How many intervals have been accepted."""
        return self._engine.beat

    def push(self, intervals: ArrayLike, time_s: ArrayLike | None = None) -> list[dict[str, Any]]:
        """The events that these intervals cause, each as `rrwatch run --events` would print it.

        `time_s` is the time of the beat that ends each interval; by default, their running sum.
        A batch with a bad value raises `InputError`, and leaves the engine as it was.
        """
        values = _as_batch(intervals)
        if not len(values):
            return []
        times = None if time_s is None else self._checked_times(time_s, len(values))
        self._unit = self._unit or _unit_of(float(values[0]))
        beats = Beats(to_ms(values, self._unit, self._rate_hz), times)
        return [to_dict(event) for event in self._engine.take(beats).events]

    def gap(self, duration_s: float = 0.0, reason: str = "gap") -> list[dict[str, Any]]:
        """Say that beats are missing before the next interval."""
        if duration_s:
            positive_number("duration_s", duration_s)
        return list(map(to_dict, self._engine.take(Gap(reason, float(duration_s))).events))

    def _checked_times(self, time_s: ArrayLike, count: int) -> Floats:
        times = _as_batch(time_s)
        if len(times) != count:
            raise InputError(f"time_s has {len(times)} values for {count} intervals")
        if (np.diff(times, prepend=self._engine.timeline.now_s) < -1e-6).any():
            raise InputError("time_s must start at 0 or later, and never go backwards")
        return times


def _as_batch(values: Any) -> Floats:
    numbers = as_numbers([float(values)] if isinstance(values, float | int | Real) else values)
    batch = np.array(numbers, np.float64, order="C")
    lowest, highest = extremes(batch) if len(batch) else (0, 0)
    if not 0 <= lowest <= highest <= LONGEST:
        as_finite(batch)  # which names a NaN or an infinity
        culprit = lowest if lowest < 0 else highest
        raise InputError(f"an interval or a time cannot be {culprit:g}")
    return batch


def _unit_of(interval: float) -> Unit:
    if 0 < interval <= LONGEST_IN_SECONDS:
        return "s"
    if interval >= SHORTEST_IN_MS:
        return "ms"
    raise InputError(
        f"cannot tell the unit from a first interval of {interval:g}; "
        "pass unit='s', unit='ms', or unit='samples' with rate_hz"
    )
