"""Reads the columns of a waveform, with the rate and the gaps that the table shows."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from adapters.files.channels import described, for_beats, kind_of
from adapters.files.settings import FileSettings
from adapters.files.tables.cells import numbers, parts_of
from adapters.files.tables.columns import Column, TimeReader, is_count
from adapters.files.tables.layout import LABELLED, NONE, SPACE
from adapters.files.tables.preamble import Preamble, read_preamble
from adapters.files.tables.table import BadRows, Table
from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.feed import Channel, Decoded, Gap, Samples
from monitor.intake.limits import LATEST_SAMPLES_S, LONGEST_GAP_S
from monitor.intake.numbers import HIGHEST_SAMPLE_RATE_HZ, LOWEST_SAMPLE_RATE_HZ
from monitor.intake.steps import Steps

LEAD_OFF = ("!", "nan", "")
LARGEST_SAMPLE = 1e15
FEWEST_STEPS = 8
MISSING, NEW_BLOCK = "samples are missing from the file", "a new block of the file begins"


class SampleClock(NamedTuple):
    column: Column
    unit_s: float
    rate_hz: float | None = None
    """None if the stamps are too few to tell."""
    allowance_s: float = LATEST_SAMPLES_S
    """A step that is further than this from the samples' own time is a gap."""
    burst_s: float = 0.0
    """How long the rows usually wait, where they are stamped in bursts as they arrive."""

    @property
    def is_even(self) -> bool:
        return self.allowance_s < LATEST_SAMPLES_S


def find_sample_clock(times: list[Column], per_row: float = 1) -> SampleClock | None:
    """The most even of the time columns that advance as fast as samples do."""
    clocks = [clock for column in times if (clock := _sample_clock(column, per_row))]
    return min(clocks, key=lambda clock: clock.allowance_s, default=None)


def _sample_clock(column: Column, per_row: float) -> SampleClock | None:
    steps = np.diff(column.values)
    if len(steps) < FEWEST_STEPS or (steps < 0).mean() > 0.1:
        return None
    # Stamps that keep stepping back are those of packets, and keep time only inside each.
    is_off = abs(steps - np.median(steps)) > np.median(steps) / 2
    by_packet = (steps < 0).sum() >= 3 and is_off.mean() < 0.2
    is_long = is_off if by_packet else abs(steps) > 2.5 * np.percentile(steps, 90)
    usual, unit_s = steps[~is_long], column.known_unit_s or _likely_unit_s(steps[~is_long])
    if unit_s is None:
        return None
    steps_s, usual_s = steps * unit_s, usual * unit_s
    is_wait = is_long & (abs(steps_s) < LATEST_SAMPLES_S)
    if is_wait.sum() >= 3 and steps_s[is_wait].sum() > usual_s.sum() / 2:
        # From the start of one burst to that of another, the rows have taken their true time.
        first, *_, last = np.flatnonzero(is_wait) + 1
        usual_s = steps_s[first:last][abs(steps_s[first:last]) < LATEST_SAMPLES_S]
        clock = SampleClock(column, unit_s, burst_s=float(np.median(steps_s[is_wait])))
        doubt_s = float(np.ptp(steps_s[is_wait]))
    elif usual_s.sum() > 0:
        doubt_s, step_s = float(np.ptp(usual_s)), float(usual_s.mean())
        clock = SampleClock(column, unit_s)
        if not by_packet and (_are_even(usual) or doubt_s < step_s):
            clock = clock._replace(allowance_s=step_s / 2 + 2 * doubt_s)
    else:
        return None
    rate_hz = per_row * len(usual_s) / max(usual_s.sum(), 1e-12)
    if not 0.99 * LOWEST_SAMPLE_RATE_HZ <= rate_hz <= HIGHEST_SAMPLE_RATE_HZ:
        return None
    # Rounded times leave the rate a little uncertain. Within that, a whole number is meant.
    is_whole = abs(rate_hz - round(rate_hz)) <= rate_hz * (doubt_s / usual_s.sum() + 1e-9)
    return clock._replace(rate_hz=float(round(rate_hz) if is_whole else rate_hz))


def _are_even(steps: Floats) -> bool:
    """Even steps that are rounded take two values."""
    kinds = np.unique((steps / steps.mean()).round(2))
    return len(kinds) <= 2 or bool(np.ptp(kinds) <= 0.02)


def _likely_unit_s(steps: Floats) -> float | None:
    """Even steps of a few units are ms. Steps of 1 may be row numbers; uneven ones, beats."""
    if not steps.sum() > 0:
        return None
    if steps.mean() <= 0.01 or (steps.mean() < 0.1 and _are_even(steps)):
        return 1.0
    return 1e-3 if _are_even(steps) and steps.mean() > 1.5 else None


class WaveformReader:
    """A row has one sample of each channel, or else a list of samples in one cell."""

    af_spans_s = None

    def __init__(
        self,
        opening: Table,
        column: Column,
        columns: list[Column],
        preamble: Preamble,
        settings: FileSettings,
    ) -> None:
        self._settings = settings
        times = [each for each in columns if each.is_time and each.index != column.index]
        self._clock = find_sample_clock(times, column.per_row) or next(
            (SampleClock(each, each.known_unit_s) for each in times if each.known_unit_s), None
        )
        self._rate_column = next((each for each in columns if each.role == "rate"), None)
        rate_hz = self._rate_hz(opening, column, preamble)
        others = [each for each in columns if each.index != column.index and each.is_measured]
        self._columns = [column, *([] if column.is_packed else others)]
        first, *rest = (_channel(opening, each, rate_hz, preamble) for each in self._columns)
        where = f"{opening.label}, {column.name}"
        if self._clock and rate_hz == self._clock.rate_hz:
            where += f", timed by {self._clock.column.name},"
        self.channels = (for_beats(first, settings, where), *rest)
        self.source = described(opening.label, self.channels[0], column.name)
        moments = (each.first_moment(opening) for each in times)
        self.origin = preamble.origin or next(filter(None, moments), None)
        self.duration_s = 0.0

        if self._clock and self._clock.rate_hz is None and not column.is_packed:
            self._clock = None  # it does not keep pace with the samples, so it shows nothing
        self._times = self._clock and TimeReader(self._clock.column, self._clock.unit_s)
        counters = (
            each for each in columns if each.index != column.index and _counts_samples(each)
        )
        self._counter = next(counters, None)
        self._due_s = self._last_count = math.nan
        self._steps, self._packet_s = Steps(), np.zeros(2)  # the open packet's slip and length
        self._block_origin, self._block_start_s = preamble.origin, 0.0
        self._bad_rows = BadRows(opening, settings)
        self._plain = [*self._columns, *filter(None, [self._clock and self._clock.column])]
        self._plain += filter(None, [self._counter])
        is_plain = not any(c.is_stamps or c.is_packed or c.thousands_below for c in self._plain)
        starts_with_number = columns[0].index == 0 and not columns[0].is_stamps
        self._plain = [columns[0], *self._plain] if is_plain and starts_with_number else []

    def _rate_hz(self, opening: Table, column: Column, preamble: Preamble) -> float:
        """A rate that is stated goes before the stamps, which may be those of arrivals."""
        in_column = self._rate_column and float(self._rate_column.values[0])
        stated_hz = self._settings.rate_hz or preamble.rate_hz or in_column
        clock = self._clock
        if not (rate_hz := stated_hz or (clock and clock.rate_hz)):
            otherwise = "" if self._settings.kind else ", or if these are intervals, --unit ms or s"
            raise InputError(
                f"{opening.label}: {column.name} is a waveform, such as an ECG, but no sample "
                f"rate is given; add --rate HZ{otherwise}"
            )
        if clock and clock.rate_hz and clock.is_even and abs(clock.rate_hz / rate_hz - 1) > 0.02:
            opening.warn(
                f"{opening.label}: the rate is stated as {rate_hz:g} Hz, but {clock.column.name} "
                f"runs at {clock.rate_hz:.4g} Hz"
            )
        return rate_hz

    def push_plain(self, lines: list[str], separator: str) -> list[Decoded] | None:
        """The fast way, for lines of plain numbers alone. None if any line is something else."""
        if not self._plain or not lines or not lines[0].strip() or separator == LABELLED:
            return None
        delimiter = {SPACE: None, NONE: "\0"}.get(separator, separator)
        indices = sorted({column.index for column in self._plain})
        try:
            values = np.loadtxt(lines, np.float64, None, delimiter, usecols=indices, ndmin=2)
        except ValueError:
            return None
        if len(values) != len(lines) or not (abs(values) < LARGEST_SAMPLE).all():
            return None
        cells = dict(zip(indices, values.T.copy(), strict=True))
        time_s = cells[self._clock.column.index] * self._clock.unit_s if self._clock else None
        counts = cells[self._counter.index] if self._counter else None
        return [*self._with_gaps([cells[each.index] for each in self._columns], time_s, counts)]

    def push(self, table: Table) -> list[Decoded]:
        items: list[Decoded] = []
        for header, block in table.blocks():
            if header:
                items.append(self._new_block(read_preamble(header)))
            if block.rows:
                items += self._packets(block) if self._columns[0].is_packed else self._rows(block)
        return items

    def finish(self) -> list[Decoded]:
        self._bad_rows.finish()
        return []

    def _rows(self, table: Table) -> Iterator[Decoded]:
        values = [_samples(table.cells(c.index), c.thousands_below) for c in self._columns]
        cells = table.cells(index := self._columns[0].index)
        for row in np.flatnonzero(np.isnan(values[0])).tolist():
            if cells[row].strip().casefold() not in LEAD_OFF:
                self._bad_rows.report(table, row, index, "a sample")
        counts = numbers(table.cells(self._counter.index)) if self._counter else None
        return self._with_gaps(values, self._times.read(table) if self._times else None, counts)

    def _with_gaps(
        self, values: list[Floats], time_s: Floats | None, counts: Floats | None
    ) -> Iterator[Decoded]:
        rows, rate_hz = len(values[0]), self.channels[0].rate_hz
        gaps_s = self._gaps_s(time_s, np.full(rows, 1 / rate_hz))
        if counts is not None and self._counter:
            steps = np.diff(counts, prepend=self._last_count)
            self._last_count = float(counts[-1])
            if (np.diff(self._counter.values) < 0).any():
                steps %= self._counter.values.max() + 1
            is_break = ((steps > 1) | (steps < 0)) & np.isnan(gaps_s)
            gaps_s[is_break] = (steps[is_break] - 1) / rate_hz
        edges = np.flatnonzero(~np.isnan(gaps_s)).tolist()
        for begin, end in pairwise(sorted({0, *edges, rows})):
            if not math.isnan(gaps_s[begin]):
                yield self._gap(MISSING, float(gaps_s[begin]))
            yield self._samples(tuple(each[begin:end] for each in values))

    def _packets(self, table: Table) -> Iterator[Decoded]:
        index, column = self._columns[0].index, self._rate_column
        packets = [_samples(parts_of(cell)) for cell in table.cells(index)]
        rates_hz = np.full(len(packets), self.channels[0].rate_hz)
        if column and not self._settings.rate_hz:
            stated_hz = numbers(table.cells(column.index))
            rates_hz = np.where(stated_hz > 0, stated_hz, rates_hz)
        time_s = self._times.read(table) if self._times else None
        gaps_s = self._gaps_s(time_s, np.array([*map(len, packets)]) / rates_hz)
        for row, (values, rate_hz) in enumerate(zip(packets, rates_hz.tolist(), strict=True)):
            if not math.isnan(gaps_s[row]):
                yield self._gap(MISSING, float(gaps_s[row]))
            if np.isnan(values).all():
                self._bad_rows.report(table, row, index, "a list of samples")
                yield self._gap(MISSING, 0)
            else:
                self._set_rate(rate_hz)
                yield self._samples((values,))

    def _gaps_s(self, time_s: Floats | None, durations_s: Floats) -> Floats:
        """The gap before each row by its stamp, or NaN where there is none."""
        if time_s is None or self._clock is None:
            return np.full(len(durations_s), np.nan)
        if self._clock.is_even and self._clock.rate_hz and not self._columns[0].is_packed:
            durations_s = np.full(len(time_s), 1 / self._clock.rate_hz)  # whatever is stated
        ends_s = time_s + durations_s
        slips_s = time_s - np.append(self._due_s, ends_s[:-1])
        self._due_s = float(ends_s[-1])
        is_gap = abs(slips_s) > self._clock.allowance_s
        gaps_s = np.where(is_gap, slips_s - self._clock.burst_s, np.nan)
        if not self._clock.is_even:
            self._add_short_losses(gaps_s, slips_s, durations_s)
        return gaps_s

    def _add_short_losses(self, gaps_s: Floats, slips_s: Floats, durations_s: Floats) -> None:
        """Judge packets as a live source's are. A packet's rows share a stamp, or count from it."""
        is_first = self._columns[0].is_packed | (abs(slips_s + durations_s / 2) > durations_s)
        rows_s = np.nan_to_num([slips_s - np.nan_to_num(gaps_s), durations_s]).T
        sums_s = self._packet_s + rows_s.cumsum(axis=0)
        at_firsts_s = np.vstack(([0, 0], sums_s[is_first]))
        self._packet_s = sums_s[-1] - at_firsts_s[-1]
        packets_s = np.diff(at_firsts_s, axis=0).round(6).tolist()
        for row, packet_s in zip(np.flatnonzero(is_first), packets_s, strict=True):
            if lost_s := self._steps.lost_s(*packet_s):
                gaps_s[row] = lost_s + np.nan_to_num(gaps_s[row])

    def _new_block(self, header: Preamble) -> Gap:
        missing_s = 0.0
        if header.origin and self._block_origin:
            apart_s = (header.origin - self._block_origin).total_seconds()
            missing_s = round(self._block_start_s + apart_s - self.duration_s, 3)
        gap = self._gap(NEW_BLOCK, missing_s)
        self._set_rate(self._settings.rate_hz or header.rate_hz or self.channels[0].rate_hz)
        if self._clock and header.rate_hz:
            allowance_s = max(self._clock.allowance_s, 0.5 / header.rate_hz)
            self._clock = self._clock._replace(rate_hz=header.rate_hz, allowance_s=allowance_s)
        self._due_s = self._last_count = math.nan
        self._block_origin, self._block_start_s = header.origin, self.duration_s
        return gap

    def _set_rate(self, rate_hz: float) -> None:
        if rate_hz != self.channels[0].rate_hz:
            self.channels = tuple(replace(each, rate_hz=rate_hz) for each in self.channels)

    def _samples(self, values: tuple[Floats, ...]) -> Samples:
        self.duration_s += len(values[0]) / self.channels[0].rate_hz
        return Samples(self.channels, values)

    def _gap(self, reason: str, duration_s: float) -> Gap:
        """A clock that goes back, or jumps too far, does not say how long the gap was."""
        rate_hz = self.channels[0].rate_hz
        known_s = round(duration_s * rate_hz) / rate_hz if 0 < duration_s <= LONGEST_GAP_S else 0.0
        self.duration_s += known_s
        return Gap(reason, known_s)


def _samples(cells: list[str], thousands_below: float = 0) -> Floats:
    values = numbers(cells, thousands_below)
    return np.where(abs(values) < LARGEST_SAMPLE, values, np.nan)


def _channel(opening: Table, column: Column, rate_hz: float, preamble: Preamble) -> Channel:
    label = opening.headings[column.index]
    unit = {"v": "V", "mv": "mV", "uv": "uV"}.get(column.unit, preamble.unit)
    kind = column.role if column.role in ("ecg", "ppg") else kind_of(label)
    return Channel(label or column.name, kind, rate_hz, unit)


def _counts_samples(column: Column) -> bool:
    is_unnamed_first = column.index == 0 and not column.role
    is_long = len(column.values) > FEWEST_STEPS
    return (column.role == "count" or is_unnamed_first) and is_long and is_count(column.values)
