"""Tells from a stream's description what it carries, and turns its rows into packets."""

import math
import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from adapters.files.channels import DERIVED_LABEL, NAMES, OTHER_LABEL, kind_of
from adapters.files.document import listed
from adapters.heart_rate_service import TICKS_PER_S
from adapters.lsl.bridges import TICKS, ChannelInfo, Description, corrected
from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.feed import Channel, ChannelKind, Packet, RawIntervals, Samples
from monitor.intake.limits import SHORTEST_GAP_S
from monitor.units import Unit

INTERVAL_LABEL = re.compile(r"(?<![a-z])(r-?ri?|ibi|ppi|nn)(?![a-z])|interval", re.IGNORECASE)
OPTICAL_LABEL = re.compile(r"ppi|ppg|bvp|pulse", re.IGNORECASE)
AMBIENT_LABEL = re.compile(r"ambient", re.IGNORECASE)
RAW_LABEL = re.compile(r"raw", re.IGNORECASE)
# The intake's unit for each, and the rate of a unit that is a count.
INTERVAL_UNITS: dict[str, tuple[Unit | None, float | None]] = {
    "": (None, None),
    "ms": ("ms", None),
    "milliseconds": ("ms", None),
    "s": ("s", None),
    "seconds": ("s", None),
    TICKS: ("samples", TICKS_PER_S),
}
# An exact clock's stamps never crowd together by this much, nor do LSL's corrections move them so.
CROWDED_S = 0.02
# LSL's conventions spell units out.
SHORT_UNITS = {"microvolts": "uV", "millivolts": "mV", "volts": "V"}
INTERVAL_SIGNALS = ("rr", "ppi")
FIXES = {
    "waveform": "add signal=ecg or signal=ppg, and the samples a second as rate=",
    "unclear_unit": "add unit=ms or unit=s, or for a waveform signal= and rate=",
    "heart_rate_only": "give the stream or the channel= that has the intervals",
}


@dataclass(frozen=True)
class Wishes:
    """The options of the URL."""

    channel: str = ""
    signal: str = ""
    unit: str = ""
    rate_hz: float = 0.0


class SampleDecoder:
    """Keeps the channel with the beats, and any other ECG, pulse or pressure to back it up."""

    def __init__(self, stream: Description, signals: dict[int, ChannelKind]) -> None:
        self._indexes, self._rate_hz = [*signals], stream.rate_hz
        self._channels = tuple(
            _channel(stream.columns[index], index, kind, stream.rate_hz)
            for index, kind in signals.items()
        )
        self.carries = f"{NAMES[self._channels[0].kind]} at {stream.rate_hz:g} Hz"
        self._last_s, self._crowded_s, self._stamped_late = -math.inf, 0.0, False

    def decode(self, rows: Floats, stamps_s: Floats, to_unix_s: float) -> list[Packet]:
        """A packet has one stamp, so a new one starts wherever the stamps jump."""
        slips_s = np.diff(stamps_s, prepend=self._last_s) - 1 / self._rate_hz
        self._last_s = float(stamps_s[-1])
        self._stamped_late = self._stamped_late or self._are_crowded(slips_s)
        jumps = np.abs(slips_s[1:]) > SHORTEST_GAP_S
        packets = []
        for begin, end in pairwise([0, *(np.flatnonzero(jumps) + 1), len(rows)]):
            values = tuple(rows[begin:end, index].copy() for index in self._indexes)
            last_s = float(stamps_s[end - 1])
            packets.append(
                Packet(
                    (Samples(self._channels, values),),
                    device_time_s=last_s,
                    unix_time_s=last_s + to_unix_s,
                    stamped_late=self._stamped_late,
                )
            )
        return packets

    def _are_crowded(self, slips_s: Floats) -> bool:
        """Stamps crowd together in a burst, and where a packet follows one that was late."""
        is_early = slips_s < -0.5 / self._rate_hz
        sums_s = self._crowded_s - np.where(is_early, slips_s, 0).cumsum()
        runs_s = sums_s - np.maximum.accumulate(np.where(is_early, 0, sums_s))
        self._crowded_s = float(runs_s[-1])
        return bool(runs_s.max() > CROWDED_S)


class IntervalDecoder:
    def __init__(self, index: int, unit: str, optical: bool) -> None:
        self._index, self._optical = index, optical
        self._unit, self._rate_hz = INTERVAL_UNITS.get(unit.lower(), INTERVAL_UNITS[""])
        self.carries = "optical intervals" if optical else "intervals"

    def decode(self, rows: Floats, stamps_s: Floats, to_unix_s: float) -> list[Packet]:
        """Most outlets stamp an interval when they hear of it, so its stamp is not exact."""
        return [
            Packet(
                (RawIntervals(value, self._unit, self._rate_hz, self._optical, fixes=FIXES),),
                unix_time_s=stamp_s + to_unix_s,
            )
            for value, stamp_s in zip(rows[:, [self._index]], stamps_s.tolist(), strict=True)
        ]


RowDecoder = SampleDecoder | IntervalDecoder


def choose_decoder(stream: Description, wishes: Wishes) -> RowDecoder:
    stream = corrected(stream)
    stream = stream._replace(rate_hz=wishes.rate_hz or stream.rate_hz)
    signals = [_signal_of(column, stream) for column in stream.columns]
    index = _beat_column(stream, signals, wishes)
    signal, column = wishes.signal or signals[index], stream.columns[index]
    if not signal and not stream.rate_hz:  # the intake will tell if they are no intervals
        signal = "rr"
    if signal in INTERVAL_SIGNALS:
        if wishes.rate_hz:
            raise InputError(f"rate= is for a waveform, and {stream.name!r} has intervals; drop it")
        return IntervalDecoder(index, wishes.unit or column.unit, optical=signal == "ppi")
    if signal not in NAMES:
        raise InputError(
            f"LSL stream {stream.name!r} does not say that channel {index + 1} is an ECG, a pulse "
            "or intervals; if it is, add signal=ecg, signal=ppg or signal=rr"
        )
    if not stream.rate_hz:
        raise InputError(
            f"LSL stream {stream.name!r} has no fixed rate, which a waveform needs; add its "
            "samples a second, such as rate=130 for a Polar H10"
        )
    if wishes.unit:
        raise InputError(f"unit= is for intervals, and {stream.name!r} is a waveform; leave it out")
    kinds: dict[int, ChannelKind] = {index: "ppg" if signal == "ppg" else "ecg"}
    for other, each in enumerate(stream.columns):
        if other != index and (kind := _kind_of(each)) != "other":
            kinds[other] = kind
    return SampleDecoder(stream, kinds)


def names_beats(words: str) -> bool:
    return bool(INTERVAL_LABEL.search(words)) or kind_of(words) in NAMES


def _signal_of(column: ChannelInfo, stream: Description) -> str:
    """By the channel's own words, or else the stream's. Empty if none of them tells."""
    if _is_ambient(column):
        return "other"
    for words in (column.label, column.type, stream.type, stream.name):
        if INTERVAL_LABEL.search(words):
            is_optical = OPTICAL_LABEL.search(f"{column.label} {column.type} {stream.type}")
            return "ppi" if is_optical else "rr"
        if (kind := kind_of(words)) != "other":
            # An irregular stream named after an ECG holds beats or rates, unless it is called raw.
            is_sampled = stream.rate_hz or RAW_LABEL.search(words)
            return kind if is_sampled else "ppi" if kind == "ppg" else "rr"
        if DERIVED_LABEL.search(words) or OTHER_LABEL.search(words):
            return "other"
    return ""


def _is_ambient(column: ChannelInfo) -> bool:
    return bool(AMBIENT_LABEL.search(f"{column.label} {column.type}"))


def _kind_of(column: ChannelInfo) -> ChannelKind:
    if _is_ambient(column):
        return "other"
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
