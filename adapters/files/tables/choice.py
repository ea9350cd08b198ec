"""Chooses the column that the beats come from, and tells what it holds, or says why it cannot."""

from dataclasses import replace
from typing import Literal

import numpy as np

from adapters.files.channels import NAMES
from adapters.files.document import listed, pick
from adapters.files.settings import FileSettings
from adapters.files.tables.columns import Column, TimeReader, is_count, is_rising, read_heading
from adapters.files.tables.preamble import Preamble
from adapters.files.tables.table import Table, quoted
from adapters.files.tables.waveform import find_sample_clock
from monitor.errors import InputError
from monitor.intake.numbers import (
    FEWEST_TO_JUDGE,
    LOWEST_SAMPLE_RATE_HZ,
    POSSIBLE,
    could_be_heart_rate,
    interval_unit,
    typical,
    waveform_evidence,
)

ARRIVAL_WORDS = {"phone", "arrival", "received", "rx", "host"}

Holds = Literal["intervals", "beat times", "waveform"]
ChosenColumn = tuple[Column, Holds]


class Chooser:
    def __init__(
        self, table: Table, columns: list[Column], preamble: Preamble, settings: FileSettings
    ) -> None:
        self._table, self._columns, self._settings = table, columns, settings
        self._times = [column for column in columns if column.is_time]
        rates_hz = [column.values[0] for column in columns if column.role == "rate"]
        self._states_rate = max([preamble.rate_hz or 0, *rates_hz]) >= LOWEST_SAMPLE_RATE_HZ
        self._speaks_of_intervals = preamble.speaks_of_intervals
        self._has_clock = len(columns) > 1 and find_sample_clock(self._times) is not None
        # Exports of intervals state a rate too: that of the ECG which they came from.
        has_intervals = any(interval_unit(each.values) for each in columns if each.role != "rate")
        self._is_sampled = bool(
            self._has_clock or preamble.headings or (self._states_rate and not has_intervals)
        )

    def choice(self) -> ChosenColumn:
        table, columns, settings = self._table, self._columns, self._settings
        if settings.picked is not None:
            index = pick(settings.picked, table.headings, "column", table.label)
            chosen = [column for column in columns if column.index == index]
            if not chosen:
                raise InputError(
                    f"{table.label}: {table.column_name(index)} holds no numbers; "
                    f"its columns are {listed(table.headings)}"
                )
            return self._only(chosen[0])
        if len(columns) == 1:
            return self._only(_without_title(columns[0]))
        named = [c for c in columns if c.role == "interval" and not c.is_stamps]
        kinds = [settings.kind] if settings.kind else [*NAMES]
        signals = [c for kind in kinds for c in columns if c.role == kind]
        if named and not settings.kind:
            is_beside_signal = signals and (self._is_sampled or named[0].filled < 0.5)
            if settings.unit or not (is_beside_signal or (signals and settings.rate_hz)):
                return self._only(self._best_named(named))
        return self._only(signals[0]) if signals else self._by_values()

    def _only(self, column: Column) -> ChosenColumn:
        table, settings = self._table, self._settings
        is_asked = settings.picked is not None
        if column.role in NAMES and settings.kind not in (None, column.role) and not is_asked:
            raise self._ask(f"{column.name} is not labelled as {NAMES[settings.kind or 'ecg']}")
        # Where rows are samples, `Pulse` is the wave itself and not its rate.
        is_pulse = column.words == ["pulse"] and (self._is_sampled or settings.kind == "ppg")
        if column.role == "heart rate" and not (is_pulse or (is_asked and settings.kind)):
            raise self._heart_rate(column)
        if is_pulse and self._is_waveform(column := replace(column, role="ppg")):
            return column, "waveform"
        is_time = column.is_stamps or is_rising(column.values) or column.role == "beat time"
        if is_time and not settings.kind and column.role not in NAMES:
            if not is_asked:
                self._refuse_unreadable_intervals()
            if not is_asked and (ARRIVAL_WORDS & {*column.words} or _ticks_evenly(column)):
                raise InputError(
                    f"{table.label}: {column.name} counts rows or arrivals, not beats; export the "
                    f"intervals, or if these are beat times, add --column {column.index + 1}"
                )
            return column, "beat times"
        if column.role == "other" and not (is_asked or settings.kind or "hrv" in column.words):
            raise self._ask(f"{column.name} is not headed as beat-to-beat intervals")
        return column, "waveform" if self._is_waveform(column) else "intervals"

    def _refuse_unreadable_intervals(self) -> None:
        """The stamps beside them must not be taken for beat times in their place."""
        table, readable = self._table, {column.index for column in self._columns}
        for index, heading in enumerate(table.headings):
            if index not in readable and read_heading(heading).role in ("interval", *NAMES):
                cell = quoted(table.cells(index)[0])
                raise self._ask(f"{table.column_name(index)} holds no numbers, but {cell}")

    def _is_waveform(self, column: Column) -> bool:
        """Values that could be either are refused."""
        settings, values = self._settings, column.values
        where = f"{self._table.label}: {column.name}"
        if settings.kind:
            return True
        if column.role == "interval" or settings.unit:
            # `--unit` overrules the shape of the values, but not their stamps.
            by_stamps = self._evidence_of_stamps(column)
            if column.role in NAMES and (by_stamps or self._has_rate_and_shape(column)):
                return True
            if evidence := by_stamps or ("" if settings.unit else waveform_evidence(values)):
                fix = "leave out --unit" if settings.unit else "add --signal ecg or ppg"
                insist = "" if by_stamps else "; for intervals add --unit ms or s"
                raise InputError(
                    f"{where} does not hold one interval for each beat: {evidence}; "
                    f"if it is a waveform, {fix}{insist}"
                )
            return False
        if column.role in NAMES or self._is_sampled:
            return True
        rate_hz = settings.rate_hz
        # Intervals counted in samples come with a rate too.
        may_be_counts = rate_hz is not None and interval_unit(values / rate_hz) is not None
        has_rate = rate_hz is not None or self._states_rate
        has_shape = waveform_evidence(values, expected=has_rate and not may_be_counts)
        if has_shape and (has_rate or not could_be_heart_rate(values)):
            return True
        if column.is_packed and (self._states_rate or not interval_unit(values)):
            return True
        if rate_hz and (values < 0).mean() > 0.05:
            return True
        is_unexplained = self._states_rate and not self._speaks_of_intervals
        if may_be_counts or (
            interval_unit(values)
            and (rate_hz or (is_unexplained and len(values) >= FEWEST_TO_JUDGE))
        ):
            in_ms = "--unit samples, or leave out --rate" if rate_hz else "--unit ms or s"
            raise InputError(
                f"{where}: values around {typical(values):g} could be intervals or a waveform; "
                f"for a waveform add --signal ecg or ppg, and for intervals add {in_ms}"
            )
        return rate_hz is not None and not could_be_heart_rate(values)

    def _has_rate_and_shape(self, column: Column) -> bool:
        """A rate alone proves nothing: exports of intervals often state that of their ECG."""
        has_rate = self._states_rate or self._settings.rate_hz
        return bool(has_rate and waveform_evidence(column.values, expected=True))

    def _evidence_of_stamps(self, column: Column) -> str:
        """A log may have a row for each sample, and fill this cell only when a beat comes."""
        is_filled = np.array([bool(cell.strip()) for cell in self._table.cells(column.index)])
        if column.is_packed:
            return ""
        for time in self._times:
            clock = find_sample_clock([time])
            if unit_s := time.known_unit_s or (clock and clock.is_even and clock.unit_s):
                stamps_s = TimeReader(time, unit_s).read(self._table)[is_filled]
                if evidence := waveform_evidence(np.empty(0), stamps_s):
                    return f"by {time.name}, {evidence}"
        return ""

    def _best_named(self, named: list[Column]) -> Column:
        """`RR` goes before `Corrected RR`, and both before `RR time` or `RR flag`."""

        def rank(column: Column) -> tuple[bool, int]:
            fits = interval_unit(column.values, POSSIBLE) and not column.is_flag
            extra = [word for word in column.words if len(word) > 2 and "interval" not in word]
            return not fits or is_rising(column.values), len(extra)

        best = [column for column in named if rank(column) == min(map(rank, named))]
        if len(best) > 1:
            raise self._ask(f"{best[0].name} and {best[1].name} both hold intervals")
        return best[0]

    def _by_values(self) -> ChosenColumn:
        columns, settings, times = self._columns, self._settings, self._times
        rates = [column for column in columns if column.role == "heart rate"]
        rest = [c for c in columns if not (c.role or c.is_time or is_count(c.values) or c.is_flag)]
        rest = [column for column in rest if column.is_packed] or rest
        is_strip = len(rest) == 1 and rest[0].is_packed and waveform_evidence(rest[0].values)
        wants_waveform = self._is_sampled or settings.kind or is_strip
        pulses = [column for column in rates if column.words == ["pulse"]]
        if wants_waveform and pulses and not is_strip:
            return self._only(pulses[0])
        if len(rest) == 1 and (wants_waveform or (not rates and rest[0].unit != "other")):
            return self._only(rest[0])
        if wants_waveform and (rest or not rates):
            raise self._ask(f"cannot tell which column is the {NAMES[settings.kind or 'ecg']}")
        likely = [column for column in rest if _could_be_intervals(column, rates, settings)]
        if len(likely) == 1 or (likely and self._overflow_from(likely)):
            return self._only(likely[0])
        if any(waveform_evidence(column.values) for column in rest):
            raise self._ask("cannot tell which of its waveforms has the beats")
        if likely:
            raise self._ask("several columns could be intervals", ", or all to read row by row")
        beat_times = [column for column in times if column.role == "beat time"]
        if len(beat_times) == 1:
            return beat_times[0], "beat times"
        if rates:
            raise self._heart_rate(rates[0])
        if len(times) == 1 and not rest and not any(c.role in ("other", *NAMES) for c in columns):
            return self._only(times[0])
        raise self._ask("no column is clearly intervals or beat times; heart rate cannot be used")

    def _overflow_from(self, likely: list[Column]) -> bool:
        """A log with a row for each packet ends its rows with as many intervals as came."""
        first, table = likely[0].index, self._table
        are_last = [column.index for column in likely] == [*range(first, len(table.headings))]
        is_ragged = len({len(row) for row in table.rows}) > 1
        return bool(self._times) and are_last and is_ragged and not any(table.headings[first:])

    def _heart_rate(self, column: Column) -> InputError:
        other = "choose" if self._settings.picked is not None else "with --column, name"
        wave = ", and for a pulse wave add --signal ppg" if self._is_sampled else ""
        return InputError(
            f"{self._table.label}: {column.name} is heart rate in bpm, which is averaged and "
            f"cannot stand in for beat-to-beat intervals; export the RR intervals, or {other} "
            f"their column{wave}"
        )

    def _ask(self, problem: str, more: str = "") -> InputError:
        table = self._table
        return InputError(
            f"{table.label}: {problem}; give --column one of {listed(table.headings)}{more}"
        )


def _without_title(column: Column) -> Column:
    """Above a lone column, `Heart rate recording` or `Holter ECG export` is only a title."""
    is_title = len(column.words) > 2 and column.unit in ("", "other", "ms", "s")
    if is_title and column.role != "interval" and interval_unit(column.values):
        is_borne_out = is_rising(column.values) or waveform_evidence(column.values, expected=True)
        return column if is_borne_out else replace(column, role="")
    return column


def _ticks_evenly(column: Column) -> bool:
    return is_count(column.values / (1000 if column.values[-1] % 1000 == 0 else 1))


def _could_be_intervals(column: Column, rates: list[Column], settings: FileSettings) -> bool:
    per_ms = (settings.rate_hz or 0) / 1000 if settings.unit == "samples" else 1
    unit = interval_unit(column.values / per_ms)
    if unit is None or column.unit == "other":
        return False
    # Beside a heart rate, speed or altitude may be in range by chance. Intervals agree with it.
    rr_s = typical(column.values / per_ms) / (1000 if unit == "ms" else 1)
    return all(abs(rr_s * typical(rate.values) / 60 - 1) < 0.1 for rate in rates)
