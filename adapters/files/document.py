"""What every reader is given, and how its findings become a recording."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from adapters.recording import Recording
from monitor.errors import InputError
from monitor.feed import Beats, Gap, Signal
from monitor.settings import IntervalSettings
from monitor.timeline import Timeline

Found = Beats | Gap | Signal


class Document(NamedTuple):
    """The bytes of a file, or of standard input."""

    name: str
    """The name of its stream."""
    label: str
    """What messages call it."""
    data: bytes


def recording_of(
    name: str, source: str, items: Iterable[Found], origin: datetime | None = None
) -> Recording:
    """Times the beats just as the monitor would if they arrived live."""
    timeline = Timeline(IntervalSettings())
    batches, marks, count = [], [], 0
    for item in items:
        if isinstance(item, Beats):
            batches.append(timeline.place(item))
            count += len(item.rr_ms)
            continue
        marks.append((count, item))
        if isinstance(item, Gap):
            timeline.skip(item)
    if not count:
        raise no_beats(source)
    rr_ms = np.concatenate([batch.rr_ms for batch in batches])
    time_s = np.concatenate([batch.time_s for batch in batches])
    return Recording(name, source, rr_ms, time_s, tuple(marks), origin=origin)


def no_beats(source: str) -> InputError:
    return InputError(
        f"{source}: fewer than two beats were found, so there are no intervals; "
        "check the file, and --column, --channel or --rate"
    )


def pick(wanted: int | str, names: Sequence[str], what: str, label: str) -> int:
    """The index of the column or channel that the user asked for, by name or by number."""
    text = str(wanted).strip().casefold()
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return int(text) - 1
    folded = [name.casefold() for name in names]
    matches = [index for index, name in enumerate(folded) if name == text]
    if not matches and not text.isdecimal():
        matches = [index for index, name in enumerate(folded) if text in name]
    if len(matches) != 1:
        raise InputError(
            f"{label} has {'more than one' if matches else 'no'} {what} {str(wanted)!r}; "
            f"give --{what} one of {listed(names)}"
        )
    return matches[0]


def listed(names: Sequence[str], most: int = 12) -> str:
    choices = [f"{n} {name[:40]!r}" if name else str(n) for n, name in enumerate(names[:most], 1)]
    return ", ".join(choices) + (f" ... {len(names)}" if len(names) > most else "")
