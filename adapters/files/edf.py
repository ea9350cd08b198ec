"""EDF, EDF+ and BDF files, read a few data records at a time (Kemp and Olivan 2003)."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from adapters.files.channels import (
    BLOCK_VALUES,
    beats_first,
    check_rate,
    described,
    kind_of,
    only_channel,
)
from adapters.files.document import MIB, MOST_BYTES_CHECKED, Document
from adapters.files.settings import FileSettings
from adapters.files.wfdb_samples import signed, unpack_24
from adapters.recording import Recording, WaveformRecording, interval_recording
from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.feed import Channel, Decoded, Gap, RawIntervals, Samples

log = logging.getLogger("rrwatch")

HEADER_BYTES = 256  # and as many again for each signal
# Label, transducer, unit, physical and digital range, filters, samples in a record.
SIGNAL_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8)
ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
ONSET = re.compile(rb"([-+]\d{1,9}(\.\d*)?)[\x14\x15]")  # it opens each record's annotations
MOST_RECORD_BYTES = 16 * MIB
ONSET_ROUNDING_S = 0.002

DataRecords = np.typing.NDArray[np.uint8]


class EdfSignal(NamedTuple):
    label: str
    unit: str
    gain: float
    """NaN if its ranges are unusable."""
    shift: float
    """A digital value `d` stands for `(d + shift) * gain`."""
    per_record: int
    bytes_in_record: slice


def read(document: Document, settings: FileSettings) -> Recording:
    edf = EdfFile(document)
    wanted = beats_first([edf.channel(each) for each in edf.signals], settings, document.label)
    index, channel = next(iter(wanted.items()))
    edf.check_scale(index)
    check_rate(channel.rate_hz, settings, document.label)
    where = f"channel {channel.label!r}"
    if channel.unit == "ms" and not settings.kind:
        # Faros recorders write each interval once, and zeros between beats.
        source = f"{document}: intervals in ms, from {where}"
        beats = (RawIntervals(each[each > 0], checked=True) for each in edf.physical(index))
        return interval_recording(document.name, source, beats, edf.origin)
    recording = WaveformRecording(
        name=document.name,
        source=described(document.label, channel, where),
        origin=edf.origin,
        channels=tuple(wanted.values()),
        duration_s=edf.duration_s,
        decode=partial(edf.decode, wanted),
        is_checked=not edf.is_interrupted,
    )
    if document.size <= MOST_BYTES_CHECKED:
        recording.check()
    return recording


def read_series(document: Document, settings: FileSettings) -> Floats:
    edf = EdfFile(document)
    index = only_channel([signal.label for signal in edf.signals], settings, document.label)
    edf.check_scale(index)
    if edf.is_interrupted:
        log.warning("%s is interrupted (EDF+D); its parts are joined", document)
    return np.concatenate([*edf.physical(index)])


class EdfFile:
    def __init__(self, document: Document) -> None:
        self._document = document
        with document.open() as stream:
            header = stream.read(HEADER_BYTES).decode("latin-1")
            count = int(self._number(header[252:256], "number of signals", lowest=1))
            fields = stream.read(HEADER_BYTES * count).decode("latin-1")
        if len(fields) < HEADER_BYTES * count:
            raise self._damaged("its header stops early")
        self._sample_bytes = 3 if header.startswith("\xff") else 2
        self._header_bytes = HEADER_BYTES * (count + 1)
        self._record_s = self._number(header[244:252], "record duration", lowest=0)
        every = self._parse_signals(fields, count)
        self._record_bytes = every[-1].bytes_in_record.stop
        filled = [signal for signal in every if signal.per_record]
        self.signals = [each for each in filled if each.label not in ANNOTATIONS and self._record_s]
        self._annotations = next((each for each in filled if each.label in ANNOTATIONS), None)
        self._records = self._count_records(self._number(header[236:244], "number of records"))

        self._first_s, last_s = (self._onset_of(n) for n in (0, self._records - 1))
        unbroken_s = self._records * self._record_s
        self.duration_s = max(last_s - self._first_s + self._record_s, unbroken_s)
        # Some writers mark every file as continuous.
        self.is_interrupted = self._annotations is not None and (
            header[195:197] == "+D" or self.duration_s > unbroken_s + max(self._record_s, 1)
        )
        start = _start(header)
        self.origin = start and start + timedelta(seconds=self._first_s)

    def channel(self, signal: EdfSignal) -> Channel:
        rate_hz = round(signal.per_record / self._record_s, 9)
        label, kind = signal.label, kind_of(signal.label)
        if math.isnan(signal.gain):
            return Channel(label, kind, rate_hz)
        return Channel(label, kind, rate_hz, signal.unit, signal.gain, signal.shift * signal.gain)

    def check_scale(self, index: int) -> None:
        if math.isnan(self.signals[index].gain):
            raise self._damaged(f"{self.signals[index].label!r} has no usable range of values")

    def physical(self, index: int) -> Iterator[Floats]:
        signal = self.signals[index]
        return (
            (self._digital(each, signal) + signal.shift) * signal.gain for each in self._blocks()
        )

    def decode(self, wanted: dict[int, Channel]) -> Iterator[Decoded]:
        channels, signals = tuple(wanted.values()), [self.signals[index] for index in wanted]
        for part in self._runs(max(ONSET_ROUNDING_S, 0.5 / channels[0].rate_hz)):
            if isinstance(part, Gap):
                yield part
            else:
                yield Samples(channels, tuple(self._digital(part, signal) for signal in signals))

    def _runs(self, rounding_s: float) -> Iterator[DataRecords | Gap]:
        """Records that follow on from one another, and the gaps between them."""
        if not self.is_interrupted:
            yield from self._blocks()
            return
        due_s = self._first_s
        for block in self._blocks():
            begin = 0
            for index, record in enumerate(block):
                late_s = self._onset_s(record) - due_s
                if not late_s >= -rounding_s:
                    raise self._damaged(f"the EDF+D record due at {due_s:g} s has no later time")
                if late_s > rounding_s:
                    if index > begin:
                        yield block[begin:index]
                    yield Gap("the recording was interrupted", round(late_s, 6))
                    begin, due_s = index, due_s + late_s
                due_s += self._record_s
            yield block[begin:]

    def _blocks(self) -> Iterator[DataRecords]:
        step = max(BLOCK_VALUES * self._sample_bytes // self._record_bytes, 1)
        with self._document.open() as stream:
            stream.seek(self._header_bytes)
            for first in range(0, self._records, step):
                size = min(step, self._records - first) * self._record_bytes
                if len(data := stream.read(size)) < size:
                    raise self._damaged("it has shrunk while being read")
                yield np.frombuffer(data, np.uint8).reshape(-1, self._record_bytes)

    def _digital(self, records: DataRecords, signal: EdfSignal) -> Floats:
        data = records[:, signal.bytes_in_record].tobytes()
        if self._sample_bytes == 3:
            return signed(unpack_24(data), 24).astype(np.float64)
        return np.frombuffer(data, "<i2").astype(np.float64)

    def _onset_s(self, record: DataRecords) -> float:
        where = self._annotations.bytes_in_record if self._annotations else slice(0)
        onset = ONSET.match(record[where].tobytes())
        return float(onset[1]) if onset else math.nan

    def _onset_of(self, index: int) -> float:
        """0 if that record states none."""
        if not self._annotations:
            return 0.0
        with self._document.open() as stream:
            stream.seek(self._header_bytes + index * self._record_bytes)
            record = np.frombuffer(stream.read(self._record_bytes), np.uint8)
        return float(np.nan_to_num(self._onset_s(record)))

    def _parse_signals(self, fields: str, count: int) -> list[EdfSignal]:
        """Each field is given for every signal, before the next field."""
        edges = pairwise(accumulate((size * count for size in SIGNAL_FIELD_BYTES), initial=0))
        columns = [
            [fields[at : at + size].strip(" \0") for at in range(begin, end, size)]
            for (begin, end), size in zip(edges, SIGNAL_FIELD_BYTES, strict=True)
        ]
        signals, start = [], 0
        for label, _, unit, *ranges, _, length in zip(*columns, strict=True):
            per_record = int(self._number(length, f"number of samples of {label!r}", lowest=0))
            place = slice(start, start := start + per_record * self._sample_bytes)
            signals.append(EdfSignal(label, unit, *_calibration(ranges), per_record, place))
        if not 0 < start <= MOST_RECORD_BYTES:
            raise self._damaged(f"its data records are of {start:,} bytes")
        return signals

    def _count_records(self, stated: float) -> int:
        """The header states -1 until the recorder has closed the file."""
        found: int = (self._document.size - self._header_bytes) // self._record_bytes
        if not found:
            raise self._damaged("it holds no whole data record")
        if found < stated:
            log.warning(
                "%s is cut short: it holds %d of its %d data records; the last %g s are missing",
                *(self._document, found, stated, (stated - found) * self._record_s),
            )
        return found

    def _number(self, field: str, what: str, lowest: float = -1) -> float:
        if not lowest <= (value := _number(field)) < 1e8:
            raise self._damaged(f"its header gives {field.strip()!r} as the {what}")
        return value

    def _damaged(self, cause: str) -> InputError:
        return InputError(
            f"{self._document} is damaged, cut short or not EDF: {cause}; copy or export it again"
        )


def _number(field: str) -> float:
    with suppress(ValueError):
        return float(field.strip(" \0").replace(",", "."))
    return math.nan


def _calibration(ranges: list[str]) -> tuple[float, float]:
    low, high, digital_low, digital_high = map(_number, ranges)
    gain = (high - low) / ((digital_high - digital_low) or math.nan)
    if not 1e-30 < abs(gain) < 1e30:
        return math.nan, math.nan
    return gain, high / gain - digital_high


def _start(header: str) -> datetime | None:
    """None if the date was taken out, to keep the patient anonymous."""
    if header[88:168].split()[:2] == ["Startdate", "X"]:
        return None
    with suppress(ValueError):
        day, month, year, hour, minute, second = map(int, re.findall(r"[\d ]\d", header[168:184]))
        stated = re.match(r"Startdate \d\d-\w{3}-([12]\d{3})", header[88:168])
        year = int(stated[1]) if stated else year + (1900 if year >= 85 else 2000)
        return datetime(year, month, day, hour, minute, second)
    return None
