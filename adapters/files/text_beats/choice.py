"""Chooses the column that the beats come from, or says why it cannot."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from adapters.files.document import listed, pick
from adapters.files.settings import FileSettings
from adapters.files.tables.table import Table
from adapters.files.text_beats import shapes
from adapters.files.text_beats.columns import Column
from monitor.errors import InputError

ARRIVAL_WORDS = {"phone", "arrival", "received", "rx", "host"}


class Choice(NamedTuple):
    column: Column
    holds: Literal["intervals", "beat times", "ecg"]


def choose(table: Table, columns: list[Column], settings: FileSettings, sampled: bool) -> Choice:
    """`sampled` says that the file itself shows a sample rate fit for an ECG."""
    wanted = settings.channel if settings.column in (None, "all") else settings.column
    if wanted is not None:
        index = pick(wanted, table.headings, "column", table.label)
        chosen = [column for column in columns if column.index == index]
        if not chosen:
            raise _ask(table, f"{table.column_name(index)} holds no numbers")
        return _only(table, chosen[0], settings, sampled)
    if len(columns) == 1:
        return _only(table, _without_title(columns[0]), settings, sampled, asked=False)
    named = [c for c in columns if c.role == "interval" and not c.is_stamps]
    leads = [c for c in columns if c.role == "ecg"]
    if leads and (settings.ecg or not named or named[0].filled < 0.5):
        return Choice(leads[0], "ecg")
    if named and not settings.ecg:
        return Choice(_best_named(table, named), "intervals")
    return _by_values(table, columns, settings, sampled)


def _without_title(column: Column) -> Column:
    """Above a lone column, `Heart rate recording` or `Holter ECG export` is only a title."""
    is_title = len(column.words) > 2 and column.unit in ("", "other", "ms", "s")
    if is_title and column.role != "interval" and shapes.interval_unit(column.values):
        return column if shapes.is_rising(column.values) else replace(column, role="")
    return column


def _only(
    table: Table, column: Column, settings: FileSettings, sampled: bool, asked: bool = True
) -> Choice:
    values = column.values
    if column.role == "heart rate":
        raise _heart_rate(table, column)
    if settings.ecg or column.role == "ecg":
        return Choice(column, "ecg")
    if column.is_stamps or shapes.is_rising(values) or column.role == "beat time":
        if not asked and (ARRIVAL_WORDS & {*column.words} or _ticks_evenly(column)):
            raise InputError(
                f"{table.label}: {column.name} counts rows or arrivals, not beats; export the "
                f"intervals, or if these are the times of beats, add --column {column.index + 1}"
            )
        return Choice(column, "beat times")
    if column.role == "other" and not asked and "hrv" not in column.words:
        raise _ask(table, f"{column.name} is not headed as beat-to-beat intervals")
    if column.role == "interval" or settings.unit:
        return Choice(column, "intervals")
    return Choice(column, "ecg" if _is_ecg(table, column, settings, sampled) else "intervals")


def _ticks_evenly(column: Column) -> bool:
    return shapes.is_count(column.values / (1000 if column.values[-1] % 1000 == 0 else 1))


def _is_ecg(table: Table, column: Column, settings: FileSettings, sampled: bool) -> bool:
    values, rate_hz = column.values, settings.rate_hz
    # Intervals counted in samples come with a rate too.
    expected = rate_hz is not None and not shapes.interval_unit(values / rate_hz)
    is_waveform = shapes.is_waveform(values, expected)
    if sampled or (is_waveform and (rate_hz or not shapes.could_be_heart_rate(values))):
        return True
    if rate_hz is None:
        return False
    if (values < 0).mean() > 0.05:
        return True
    if shapes.interval_unit(values) or shapes.interval_unit(values / rate_hz):
        raise InputError(
            f"{table.label}: values around {shapes.typical(values):g} could be intervals or an "
            "ECG; for intervals add --unit samples, ms or s, and for an ECG add --ecg"
        )
    return not shapes.could_be_heart_rate(values)


def _best_named(table: Table, named: list[Column]) -> Column:
    """`RR` goes before `Corrected RR`, and both before `RR time` or `RR flag`."""

    def rank(column: Column) -> tuple[bool, int]:
        fits = shapes.interval_unit(column.values, shapes.POSSIBLE) and not _is_flag(column)
        extra = [word for word in column.words if len(word) > 2 and "interval" not in word]
        return not fits or shapes.is_rising(column.values), len(extra)

    best = [column for column in named if rank(column) == min(map(rank, named))]
    if len(best) > 1:
        raise _ask(table, f"{best[0].name} and {best[1].name} both hold intervals")
    return best[0]


def _by_values(
    table: Table, columns: list[Column], settings: FileSettings, sampled: bool
) -> Choice:
    times = [column for column in columns if column.is_time]
    rates = [column for column in columns if column.role == "heart rate"]
    rest = [
        column
        for column in columns
        if not (column.role or column.is_time or shapes.is_count(column.values) or _is_flag(column))
    ]
    if len(rest) == 1 and not rates and (sampled or settings.ecg or rest[0].unit != "other"):
        return _only(table, rest[0], settings, sampled)
    if sampled or settings.ecg:
        raise _ask(table, "cannot tell which column is the ECG")
    likely = [column for column in rest if _could_be_intervals(column, rates, settings)]
    if len(likely) == 1:
        return Choice(likely[0], "intervals")
    if likely:
        raise _ask(table, "several columns could be intervals", ", or all to read row by row")
    beat_times = [column for column in times if column.role == "beat time"]
    if len(beat_times) == 1:
        return Choice(beat_times[0], "beat times")
    if rates:
        raise _heart_rate(table, rates[0])
    if len(times) == 1 and not rest and not any(c.role in ("other", "ecg") for c in columns):
        return _only(table, times[0], settings, sampled, asked=False)
    raise _ask(table, "no column is clearly intervals or beat times, and heart rate cannot be used")


def _is_flag(column: Column) -> bool:
    return bool(np.isin(column.values, range(10)).all())


def _could_be_intervals(column: Column, rates: list[Column], settings: FileSettings) -> bool:
    per_ms = (settings.rate_hz or 0) / 1000 if settings.unit == "samples" else 1
    unit = shapes.interval_unit(column.values / per_ms)
    if unit is None or column.unit == "other":
        return False
    # Beside a heart rate, speed or altitude may be in range by chance. Intervals agree with it.
    rr_s = shapes.typical(column.values / per_ms) / (1000 if unit == "ms" else 1)
    return all(abs(rr_s * shapes.typical(rate.values) / 60 - 1) < 0.1 for rate in rates)


def _heart_rate(table: Table, column: Column) -> InputError:
    return InputError(
        f"{table.label}: {column.name} is heart rate in bpm, which is averaged and cannot stand "
        "in for beat-to-beat intervals; export the RR intervals, or name their column with --column"
    )


def _ask(table: Table, problem: str, more: str = "") -> InputError:
    return InputError(
        f"{table.label}: {problem}; give --column one of {listed(table.headings)}{more}"
    )
