"""Reads a table in batches of lines, so that a file and a slow pipe take the same path."""

import re
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
from msgspec import structs

from adapters.files.document import MOST_BYTES_CHECKED, Document, listed, pick
from adapters.files.settings import FileSettings, ignoring
from adapters.files.tables.beat_times import BeatTimeReader
from adapters.files.tables.cells import kind_of
from adapters.files.tables.choice import Chooser
from adapters.files.tables.columns import Column, describe_columns, is_count
from adapters.files.tables.intervals import IntervalReader
from adapters.files.tables.layout import NONE, Layout, find_layout
from adapters.files.tables.rows import EventColumn, Parts, find_events
from adapters.files.tables.table import (
    OPENING_LINES,
    RowSplitter,
    Table,
    Warn,
    opening_of,
    quoted,
)
from adapters.files.tables.waveform import WaveformReader
from adapters.recording import Recording, WaveformRecording, interval_recording
from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.feed import Decoded
from monitor.intake.numbers import FEWEST_TO_JUDGE, POSSIBLE, interval_unit
from monitor.warn_once import WarnOnce

FEW_ROWS = 10
ROWS_BEFORE_REFUSAL = 30
MOST_PARTS = 10_000

ColumnReader = IntervalReader | BeatTimeReader | WaveformReader
Lines = Callable[[], Iterator[list[str]]]
"""Gives a text from its top, in batches of lines."""


class Plan(NamedTuple):
    """How the whole of a table is to be read, as its opening lines show."""

    layout: Layout
    is_list: bool
    """Whether every cell is a value of one series."""
    events: EventColumn | None
    parts: Parts
    reader: ColumnReader
    rows: int
    rows_needed: int
    """With fewer opening rows than this, more could still change the plan."""


class TableReader:
    """Holds lines back until they settle a plan. After that, rows pass straight through."""

    def __init__(self, label: str, settings: FileSettings, warn: Warn, live: bool = False) -> None:
        """Where lines come `live`, it settles as soon as it can."""
        self._label, self._settings, self._warn, self._is_live = label, settings, warn, live
        self._opening: list[str] = []
        self._next_try = 0
        self._settled: tuple[Plan, RowSplitter] | None = None

    @property
    def column(self) -> ColumnReader | None:
        """What turns the rows into beats or samples, once that is settled."""
        return self._settled[0].reader if self._settled else None

    def push(self, lines: list[str], last: bool = False, paused: bool = False) -> list[Decoded]:
        """`paused` says that no more lines are coming for now, so a likely plan will do."""
        if not self._settled:
            self._opening += lines
            if not (plan := self._plan(last, paused)):
                return []
            self._warn_of_lost_first_row(plan.layout.headings)
            self._settled = plan, RowSplitter(self._label, plan.layout, self._warn)
            lines, self._opening = self._opening, []
        items = self._read(lines, *self._settled)
        if last:
            self._settled[1].finish()
            items += self._settled[0].reader.finish()
        return items

    def _read(self, lines: list[str], plan: Plan, splitter: RowSplitter) -> list[Decoded]:
        is_mixed = plan.is_list or plan.events or plan.parts.columns
        if isinstance(plan.reader, WaveformReader) and splitter.is_among_rows and not is_mixed:
            items = plan.reader.push_plain(lines, plan.layout.separator)
            if items is not None:
                splitter.skip(len(lines))
                return items
        table = splitter.push(lines)
        plan.parts.check(table)
        table = plan.events.kept(table) if plan.events else table
        tables = table.as_one_column() if plan.is_list else [table]
        return [item for each in tables for item in plan.reader.push(each)]

    def _plan(self, last: bool, paused: bool) -> Plan | None:
        settings, count = self._settings, len(self._opening) - self._settings.skip_lines
        opening, is_full = opening_of(self._opening, settings.skip_lines)
        if last or is_full:
            return _make_plan(opening, self._label, settings, self._warn)
        if not self._is_live or count <= 0 or (count < self._next_try and not paused):
            return None
        self._next_try = count + count // 16  # so that a long wait does not take quadratic time
        try:
            plan = _make_plan(opening, self._label, settings, self._warn)
        except InputError:
            rows = sum(line.lstrip(' "-')[:1].isdigit() for line in self._opening[-count:])
            # With a rate it may be a waveform, which takes some seconds to tell from intervals.
            if rows < ROWS_BEFORE_REFUSAL or settings.rate_hz:
                return None
            raise
        is_likely = paused and not (plan.is_list and plan.rows < 3)
        return plan if plan.rows >= plan.rows_needed or is_likely else None

    def _warn_of_lost_first_row(self, headings: tuple[str, ...]) -> None:
        """Above a bare list, `about 797` cannot be told from a title."""
        if len(headings) == 1 and re.fullmatch(r"\D+(\d{3,4}|\d[.,]\d+)\D*", headings[0][:200]):
            self._warn(f"{self._label}: took {headings[0][:60]!r} as a title, not as a value")


def read(document: Document, settings: FileSettings) -> Recording:
    return read_lines(document, document.lines, settings, document.size)


def read_lines(
    document: Document, lines: Lines, settings: FileSettings, size: int = 0
) -> Recording:
    """`size` is the text's length in bytes, if it may be too long to read through at the start."""
    label, lines, settings = _chosen_part(document.label, lines, settings)
    warn = WarnOnce()
    reader, (_, batches) = TableReader(label, settings, warn), _with_opening(lines, settings)
    top = next(batches)
    items = _decoded(reader, chain([top], batches))
    first = list(islice(items, 1))
    column = reader.column
    assert column is not None
    if not isinstance(column, WaveformReader):
        beats = interval_recording(document.name, column.source, chain(first, items), column.origin)
        return replace(beats, af_spans_s=column.af_spans_s)
    channels, is_checked = column.channels, size <= MOST_BYTES_CHECKED
    if is_checked:
        deque(items, maxlen=0)
    share_read = 1 if is_checked else (sum(map(len, top)) + len(top)) / size
    return WaveformRecording(
        name=document.name,
        source=column.source,
        origin=column.origin,
        channels=channels,
        duration_s=column.duration_s / share_read,
        decode=partial(_decode_again, label, lines, settings, warn),
        is_checked=is_checked,
    )


def _decode_again(
    label: str, lines: Lines, settings: FileSettings, warn: Warn
) -> Iterator[Decoded]:
    return _decoded(TableReader(label, settings, warn), lines())


def _decoded(reader: TableReader, batches: Iterator[list[str]]) -> Iterator[Decoded]:
    for batch in batches:
        yield from reader.push(batch)
    yield from reader.push([], last=True)


def read_series(document: Document, settings: FileSettings) -> Floats:
    return series_in(document, document.lines, settings)


def series_in(document: Document, lines: Lines, settings: FileSettings) -> Floats:
    """The column asked for; else the intervals; else the only one that is not a time or count."""
    label, lines, settings = _chosen_part(document.label, lines, settings)
    opening, batches = _with_opening(lines, settings)
    layout, table = _opening_table(opening, label, settings, WarnOnce())
    table, is_list, events = _as_read(table, settings)
    if not (columns := describe_columns(table)):
        raise InputError(f"{label} has no column of numbers; {_layout_advice(settings)}")
    intervals = [column for column in columns if column.role == "interval"]
    measured = [c for c in columns if not c.is_time and not is_count(c.values)]
    lone = next((each for each in (columns, intervals, measured) if len(each) == 1), None)
    if settings.picked is not None:
        index = pick(settings.picked, table.headings, "column", label)
    elif lone:
        index = lone[0].index
    else:
        raise InputError(
            f"{label} has several columns; give --column one of {listed(table.headings)}"
        )
    splitter, thousands_below, series = RowSplitter(label, layout), table.thousands_below(index), []
    for rows in map(splitter.push, batches):
        rows = events.kept(rows) if events else rows
        tables = rows.as_one_column() if is_list else [rows]
        series += [each.numbers(index, thousands_below) for each in tables]
    splitter.finish()
    return np.concatenate(series)


def _with_opening(lines: Lines, settings: FileSettings) -> tuple[list[str], Iterator[list[str]]]:
    """The lines that settle the layout, and every batch from the top."""
    batches = lines()
    first: list[str] = []
    for batch in batches:
        first += batch
        if opening_of(first, settings.skip_lines)[1]:
            break
    return opening_of(first, settings.skip_lines)[0], chain([first], batches)


def _opening_table(
    lines: list[str], label: str, settings: FileSettings, warn: Warn
) -> tuple[Layout, Table]:
    layout = find_layout(lines, settings)
    table = RowSplitter(label, layout, warn).push(lines)
    _, first_block = next(table.blocks())
    return layout, first_block if len(first_block.rows) >= FEW_ROWS else table


def _as_read(opening: Table, settings: FileSettings) -> tuple[Table, bool, EventColumn | None]:
    if _holds_one_list(opening, settings):
        return next(opening.as_one_column()), True, None
    events = find_events(opening, settings)
    return events.kept(opening) if events else opening, False, events


def _chosen_part(
    label: str, lines: Lines, settings: FileSettings
) -> tuple[str, Lines, FileSettings]:
    """Of a table with the rows of several people or recordings, the one that the user names."""
    if settings.part is None:
        return label, lines, settings
    opening, batches = _with_opening(lines, settings)
    layout, table = _opening_table(opening, label, settings, WarnOnce())
    if not (parts := Parts(table)).columns:
        if not find_events(table, settings):
            table.warn(ignoring(["part"], f"{label} is all one recording"))
        return label, lines, settings
    found: dict[str, None] = {}
    for rows in map(RowSplitter(label, layout).push, batches):
        found |= dict.fromkeys(filter(None, map(parts.name, rows.rows)))
        if len(found) > MOST_PARTS:
            break
    name = [*found][pick(settings.part, [*found], "part", label)]
    chosen = partial(_lines_of_part, lines, layout, parts, name)
    return f"{label}, part {name!r}", chosen, structs.replace(settings, part=None)


def _lines_of_part(lines: Lines, layout: Layout, parts: Parts, name: str) -> Iterator[list[str]]:
    above = layout.start
    for batch in lines():
        rows = (line for line in batch[above:] if parts.name(layout.cells(line)) == name)
        yield [*batch[:above], *rows]
        above = max(above - len(batch), 0)


def _make_plan(lines: list[str], label: str, settings: FileSettings, warn: Warn) -> Plan:
    layout, table = _opening_table(lines, label, settings, warn)
    opening, is_list, events = _as_read(table, settings)
    if not (columns := describe_columns(opening, events.name if events else "")):
        raise _no_numbers(label, lines, settings)
    column, holds = Chooser(opening, columns, layout.preamble, settings).choice()
    times = [each for each in columns if each.is_time and each.index != column.index]

    reader: ColumnReader
    if holds == "waveform":
        reader = WaveformReader(opening, column, columns, layout.preamble, settings)
        rows_needed = OPENING_LINES // column.per_row if len(columns) > 1 else FEW_ROWS
    elif holds == "beat times":
        reader, rows_needed = BeatTimeReader(opening, column, settings), FEW_ROWS
    else:
        reader = IntervalReader(opening, column, times, settings)
        rows_needed = _rows_needed(layout, opening, column, times)
        if layout.preamble.rate_hz and column.role != "interval" and not settings.unit:
            rows_needed = FEWEST_TO_JUDGE
    if isinstance(reader, WaveformReader):
        if settings.unit:
            warn(ignoring(["unit"], f"{label} holds samples, and not intervals"))
    elif settings.rate_hz and reader.unit != "samples":
        warn(ignoring(["rate_hz"], f"{reader.source}; for counts of samples, add --unit samples"))
    parts = Parts(opening)
    return Plan(layout, is_list, events, parts, reader, len(opening.rows), int(rows_needed))


def _holds_one_list(table: Table, settings: FileSettings) -> bool:
    """Values all on one line, or wrapped over lines of unequal length."""
    if settings.column is not None:
        return settings.reads_all_cells
    if sum(map(bool, table.headings)) > 1 or len(table.headings) < 2:
        return False
    widths = [sum(bool(cell.strip()) for cell in row) for row in table.rows[:OPENING_LINES]]
    if len(widths) > 1 and len({*widths}) == 1:
        return False
    cells = [cell for row in table.rows[:20] for cell in row[:50]]
    if any(kind_of(cell) in ("stamp", "text") for cell in cells):
        return len(widths) == 1 and widths[0] > FEW_ROWS
    return len(widths) == 1 or _columns_are_alike(table)


def _columns_are_alike(table: Table) -> bool:
    columns = describe_columns(table)
    units = {None if c.is_time else interval_unit(c.values) for c in columns}
    # Series side by side end at different rows. A wrapped list is short only at a line's end.
    has_holes = any(not cell.strip() for row in table.rows[:OPENING_LINES] for cell in row[:-1])
    return len(units) == 1 and None not in units and not has_holes


def _rows_needed(layout: Layout, opening: Table, column: Column, times: list[Column]) -> int:
    if column.role == "interval":
        is_clear = all(time.epoch_unit_s or time.is_stamps for time in times)
        return 1 if is_clear and "," not in opening.cells(column.index)[0] else FEW_ROWS
    if layout.separator != NONE or any("," in cell for cell in opening.cells(0)):
        return FEW_ROWS
    # Two values are enough to tell intervals from beat times, unless they are a beat apart.
    steps = np.diff(column.values)
    return FEW_ROWS if (steps > 0).all() and interval_unit(steps, POSSIBLE) else 2


def _no_numbers(label: str, lines: list[str], settings: FileSettings) -> InputError:
    first = next((n for n, line in enumerate(lines) if re.search(r"\S", line)), None)
    if first is None:
        return InputError(f"{label} is empty; it should hold one interval a line")
    return InputError(
        f"{label} holds no intervals: it has no column of numbers, and line {first + 1} is "
        f"{quoted(lines[first])}; {_layout_advice(settings)}"
    )


def _layout_advice(settings: FileSettings) -> str:
    options = {"--separator": settings.separator, "--skip-lines": settings.skip_lines}
    unused = " or ".join(option for option, value in options.items() if not value)
    return f"check the export, or state {unused}" if unused else "check the export"
