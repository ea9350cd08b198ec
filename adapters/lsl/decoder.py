"""Tells from a stream's description what it carries, and turns its rows into packets."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from adapters.files.channels import DERIVED_LABEL, NAMES, OTHER_LABEL, kind_of
from adapters.files.document import listed
from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.feed import Channel, ChannelKind, Packet, RawIntervals, Samples
from monitor.intake.limits import SHORTEST_GAP_S
from monitor.units import Unit

INTERVAL_LABEL = re.compile(r"(?<![a-z])(r-?ri?|ibi|ppi|nn)(?![a-z])|interval", re.IGNORECASE)
OPTICAL_LABEL = re.compile(r"ppi|ppg|bvp|pulse", re.IGNORECASE)
INTERVAL_UNITS: dict[str, Unit] = {"ms": "ms", "milliseconds": "ms", "s": "s", "seconds": "s"}
# LSL's conventions spell units out.
SHORT_UNITS = {"microvolts": "uV", "millivolts": "mV", "volts": "V"}
INTERVAL_SIGNALS = ("rr", "ppi")
FIXES = {
    "waveform": "add signal=ecg or signal=ppg, and have the outlet state its sample rate",
    "unclear_unit": "add unit=ms or unit=s",
    "heart_rate_only": "give the stream or the channel= that has the intervals",
}


@dataclass(frozen=True)
class Wishes:
    """The options of the URL."""

    channel: str = ""
    signal: str = ""
    unit: Unit | None = None


class ChannelInfo(NamedTuple):
    """One channel, as the stream describes it. Any of the three may be empty."""

    label: str
    type: str
    unit: str


class Description(NamedTuple):
    name: str
    type: str
    rate_hz: float
    """0 for a stream with no fixed rate."""
    columns: Sequence[ChannelInfo]


class SampleDecoder:
    """Keeps the channel with the beats, and any other ECG, pulse or pressure to back it up."""

    def __init__(self, stream: Description, signals: dict[int, ChannelKind]) -> None:
        self._indexes, self._rate_hz = [*signals], stream.rate_hz
        self._channels = tuple(
            _channel(stream.columns[index], index, kind, stream.rate_hz)
            for index, kind in signals.items()
        )
        self.carries = f"{NAMES[self._channels[0].kind]} at {stream.rate_hz:g} Hz"

    def decode(self, rows: Floats, stamps_s: Floats, to_unix_s: float) -> list[Packet]:
        """A packet has one stamp, so a new one starts wherever the stamps jump."""
        jumps = np.abs(np.diff(stamps_s) - 1 / self._rate_hz) > SHORTEST_GAP_S
        packets = []
        for begin, end in pairwise([0, *(np.flatnonzero(jumps) + 1), len(rows)]):
            values = tuple(rows[begin:end, index].copy() for index in self._indexes)
            last_s = float(stamps_s[end - 1])
            content = (Samples(self._channels, values),)
            packets.append(Packet(content, device_time_s=last_s, unix_time_s=last_s + to_unix_s))
        return packets


class IntervalDecoder:
    def __init__(self, index: int, unit: Unit | None, optical: bool) -> None:
        self._index, self._unit, self._optical = index, unit, optical
        self.carries = "optical intervals" if optical else "intervals"

    def decode(self, rows: Floats, stamps_s: Floats, to_unix_s: float) -> list[Packet]:
        """Most outlets stamp an interval when they hear of it, so its stamp is not exact."""
        return [
            Packet(
                (RawIntervals(np.array([value]), self._unit, None, self._optical, fixes=FIXES),),
                unix_time_s=stamp_s + to_unix_s,
            )
            for value, stamp_s in zip(rows[:, self._index], stamps_s.tolist(), strict=True)
        ]


RowDecoder = SampleDecoder | IntervalDecoder


def choose_decoder(stream: Description, wishes: Wishes) -> RowDecoder:
    signals = [_signal_of(column, stream) for column in stream.columns]
    index = _beat_column(stream, signals, wishes)
    signal, column = wishes.signal or signals[index], stream.columns[index]
    if not signal and not stream.rate_hz:  # the intake will tell if they are no intervals
        signal = "rr"
    if signal in INTERVAL_SIGNALS:
        unit = wishes.unit or INTERVAL_UNITS.get(column.unit.lower())
        return IntervalDecoder(index, unit, optical=signal == "ppi")
    if signal not in NAMES:
        raise InputError(
            f"LSL stream {stream.name!r} does not say that channel {index + 1} is an ECG, a pulse "
            "or intervals; if it is, add signal=ecg, signal=ppg or signal=rr"
        )
    if not stream.rate_hz:
        raise InputError(
            f"LSL stream {stream.name!r} has no fixed rate, which a waveform needs; have its "
            "outlet state one"
        )
    if wishes.unit:
        raise InputError(f"unit= is for intervals, and {stream.name!r} is a waveform; leave it out")
    kinds: dict[int, ChannelKind] = {index: "ppg" if signal == "ppg" else "ecg"}
    for other, each in enumerate(stream.columns):
        if other != index and (kind := _kind_of(each)) != "other":
            kinds[other] = kind
    return SampleDecoder(stream, kinds)


def _signal_of(column: ChannelInfo, stream: Description) -> str:
    """By the channel's own words, or else the stream's. Empty if none of them tells."""
    for words in (column.label, column.type, stream.type, stream.name):
        if INTERVAL_LABEL.search(words):
            is_optical = OPTICAL_LABEL.search(f"{column.label} {column.type} {stream.type}")
            return "ppi" if is_optical else "rr"
        if (kind := kind_of(words)) != "other":
            # An irregular stream named after an ECG holds beats or rates, and not its samples.
            return kind if stream.rate_hz else "ppi" if kind == "ppg" else "rr"
        if DERIVED_LABEL.search(words) or OTHER_LABEL.search(words):
            return "other"
    return ""


def _kind_of(column: ChannelInfo) -> ChannelKind:
    kind = kind_of(column.label)
    return kind_of(column.type) if kind == "other" else kind


def _beat_column(stream: Description, signals: list[str], wishes: Wishes) -> int:
    labels = [column.label for column in stream.columns]
    if wanted := wishes.channel.casefold():
        numbers = [str(number) for number in range(1, len(labels) + 1)]
        for names in (numbers, [label.casefold() for label in labels]):
            if wanted in names:
                return names.index(wanted)
        problem = f"has no channel {wishes.channel!r}"
    else:
        for signal in [wishes.signal] if wishes.signal else [*NAMES, *INTERVAL_SIGNALS]:
            if signal in signals:
                return signals.index(signal)
        if len(labels) == 1:
            return 0
        problem = "does not say which channel has the beats"
    raise InputError(f"LSL stream {stream.name!r} {problem}; give channel= one of {listed(labels)}")


def _channel(column: ChannelInfo, index: int, kind: ChannelKind, rate_hz: float) -> Channel:
    unit = SHORT_UNITS.get(column.unit.lower(), column.unit)
    return Channel(column.label or f"channel {index + 1}", kind, rate_hz, unit)
