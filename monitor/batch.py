"""How many streams pass through a kernel in one call.

A call costs more than the work on a beat, so the engine takes the beats of all its streams as one
batch. A batch is an array with a `BEAT` row for each interval, and each stage is one pass over it
that fills in its own fields. What a stage remembers of a stream is a row of a `StateTable`, found
by the beat's `slot`. A stream's beats are in order, and no stream reads another's rows, so its
results do not depend on what else is in the batch.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

FieldArray = NDArray[np.void]
Fields = Any
"""One row. A kernel reads its fields as attributes, and Python by name."""

NO_WINDOW = -1

BEAT = np.dtype(
    [
        # From the timeline. `Intervals` explains them.
        ("no_p_log_odds", np.float64),
        ("slot", np.int32),
        ("poor", np.bool_),
        ("from_ecg", np.bool_),
        ("optical", np.bool_),
        ("label_is_given", np.bool_),
        ("rr_ms", np.float64),
        ("time_s", np.float64),
        ("in_range", np.bool_),
        ("after_gap", np.bool_),
        ("label", np.uint8),  # the rhythm model gives one to a beat that has none
        ("previous_label", np.uint8),
        # From the screen.
        ("suspended", np.bool_),  # the signal is poor, or too many intervals are rejected
        ("trusted", np.bool_),  # no noise, artefact or dropout, though it may be out of range
        ("missed_beat", np.bool_),  # twice the usual interval, and no ECG shows that it is one
        # From the sliding window.
        ("window", np.int32),  # which of the batch's windows this interval completed, if any
        ("number", np.int64),  # how many of the stream's intervals have been accepted
        # From the screen and the rhythm model. NaN where they have no opinion.
        ("heart_rate_bpm", np.float64),
        ("af_log_odds", np.float64),
    ],
    align=True,
)

WINDOW = np.dtype(
    [
        ("position", np.int64),  # which of the batch's intervals completed it
        ("number", np.int64),  # this and the next three are that interval's
        ("time_s", np.float64),
        ("heart_rate_bpm", np.float64),
        ("optical", np.bool_),
        ("fill", np.float64),  # below 1, its values are provisional
        ("threshold", np.float64),  # these two are from the rules; NaN if none gives them
        ("af_probability", np.float64),
        ("af_burden", np.float64),
        ("ectopic_share", np.float64),  # of all accepted beats in the time that it spans
        ("start_s", np.float64),  # the times of its first and middle beats
        ("middle_s", np.float64),
        ("is_judged", np.bool_),  # it is full, and the signal is not poor
        ("apmse", np.float64),  # NaN where it says nothing about the rhythm
    ],
    align=True,
)


class Observations(NamedTuple):
    """A batch that has been measured, and the windows that ended in it."""

    beats: FieldArray
    windows: FieldArray
    measures: Sequence[Any] = ()
    """Each window's `WindowMeasures`, or None where they failed."""
    faults: dict[int, dict[str, str]] = {}  # noqa: RUF012
    """By position: each of the user's own measures and rules that failed there, and how."""


Failures = dict[int, Exception]
"""By position in the batch. The other streams go on."""


def record(**fields: Any) -> FieldArray:
    """One row, whose fields have the types and shapes of these first values."""
    values = {name: np.asarray(value) for name, value in fields.items()}
    layout = [(name, value.dtype, value.shape) for name, value in values.items()]
    row = np.zeros((), np.dtype(layout, align=True))
    for name, value in values.items():
        row[name] = value
    return row


class StateTable:
    """A row for each stream. `rows` is replaced when it grows, so no view of it may be kept."""

    def __init__(self, blank: NDArray[Any]) -> None:
        self.rows = np.zeros((0, *blank.shape), blank.dtype)
        self._blank = blank

    def reset(self, slot: int) -> None:
        """Start a stream afresh."""
        if slot >= len(self.rows):
            # Rows take no memory until they are written.
            grown = np.zeros((2 * slot + 1, *self._blank.shape), self._blank.dtype)
            grown[: len(self.rows)] = self.rows
            self.rows = grown
        self.rows[slot] = self._blank

    def view(self, slot: int) -> NDArray[Any]:
        """One stream's row, as an array."""
        return self.rows[slot : slot + 1]
