"""JSON, or a document to a line. The field with the beats is laid out, and read, as a table."""

import json
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from msgspec import structs

from adapters.files.channels import NAMES
from adapters.files.document import Document, listed, pick
from adapters.files.settings import FileSettings
from adapters.files.tables.cells import kind_of, numbers
from adapters.files.tables.columns import FEWEST_IN_PACKET, read_heading
from adapters.files.tables.reader import Lines, read_lines, series_in
from adapters.files.tables.rows import MOST_EVENT_NAMES
from adapters.files.text import decode, in_batches
from adapters.recording import Recording
from monitor.arrays import Floats
from monitor.errors import InputError

SAYS_NOTHING = re.compile(r"\.(data|values?|samples?|signal|voltages?)$", re.IGNORECASE)
AROUND = re.compile(r"^(```|//).*", re.MULTILINE)  # a code fence, or a comment
MOST_FIELDS = 10_000
MOST_CONTAINERS = 4_000_000  # each takes 60 bytes or more, however little it holds

Field = list[list[Any]]
"""The values under one path of keys, in the lists that they came in."""


def read(document: Document, settings: FileSettings) -> Recording:
    fields = _fields(document)
    path = _chosen(fields, settings, document.label)
    values = _numbers(fields, path, document.label)
    if (values < 0).sum() == 1 and _role(path) not in NAMES:
        index = int(np.argmin(values))
        raise InputError(
            f"{document}: value {index + 1}, {values[index]:g}, is negative; correct it"
        )
    return read_lines(document, *_as_table(fields, path, settings))


def read_series(document: Document, settings: FileSettings) -> Floats:
    fields = _fields(document)
    path = _chosen(fields, settings, document.label)
    if _event_fields(fields, path) or settings.part is not None:
        return series_in(document, *_as_table(fields, path, settings))
    return _numbers(fields, path, document.label)


def _as_table(
    fields: dict[str, Field], path: str, settings: FileSettings
) -> tuple[Lines, FileSettings]:
    lines = partial(in_batches, [*_details(fields), *_table(fields, path)])
    column = 1 if path or settings.picked else None
    return lines, structs.replace(settings, column=column, channel=None, separator="tab")


def _chosen(fields: dict[str, Field], settings: FileSettings, label: str) -> str:
    paths = [*fields]
    if settings.picked is not None:
        return paths[pick(settings.picked, paths, "field", label)]
    longest = max(map(_count, fields.values()))
    series = [path for path in paths if _count(fields[path]) > longest / 1000 + (longest > 50)]
    for role in [settings.kind] if settings.kind else ["interval", *NAMES]:
        named = [path for path in series if _role(path) == role]
        if len(named) == 1 or (named and role in NAMES):
            return max(named, key=lambda path: _count(fields[path]))
    unnamed = [p for p in paths if not _role(p) and _count(fields[p]) == longest]
    unnamed = [path for path in unnamed if kind_of(str(next(chain(*fields[path])))) == "number"]
    if len(paths) == 1 or (len(unnamed) == 1 and longest > 50):
        return (unnamed or paths)[0]
    raise InputError(
        f"{label}: cannot tell which field holds the beat-to-beat intervals or the waveform; "
        f"give --column one of {listed(paths)}"
    )


def _heading(path: str) -> str:
    """A generic last key, as in Suunto's `R-R.Data`, is skipped in favour of its parent."""
    *_, key = SAYS_NOTHING.sub("", path).split(".")
    return " ".join((key if read_heading(key).role else path.rpartition(".")[2]).split())


def _role(path: str) -> str:
    role = read_heading(_heading(path)).role
    return "" if role == "count" and path.lower().endswith("sample") else role


def _count(field: Field) -> int:
    return sum(map(len, field))


def _numbers(fields: dict[str, Field], path: str, label: str) -> Floats:
    """Among samples, null is a lead that is off."""
    cells = [*chain(*fields[path])]
    if all(type(cell) in (int, float) and abs(cell) < 1e300 for cell in cells):
        return np.array(cells, np.float64)
    values = numbers([str(cell) for cell in cells])
    may_be_null = _role(path) in NAMES
    for index in np.flatnonzero(np.isnan(values)).tolist():
        if cells[index] is not None or not may_be_null:
            raise InputError(
                f"{label}: value {index + 1} of {path or 'the list'}, "
                f"{str(cells[index])[:40]!r}, is not a number; correct it"
            )
    return values


def _details(fields: dict[str, Field]) -> Iterator[str]:
    """What would stand above a table."""
    for path, field in fields.items():
        first = next(chain(*field))
        if _role(path) == "rate" and isinstance(first, int | float | str):
            yield f"# sample rate {str(first)[:20]!a}"
        elif re.search(r"(^|\.)units?$", path, re.IGNORECASE) and str(first).isalpha():
            yield f"# unit {first}"


def _table(fields: dict[str, Field], path: str) -> Iterator[str]:
    """Its values, with any times, other channels and names of events that go with them, value by
    value or packet by packet."""
    packets, count = fields[path], _count(fields[path])
    is_interval = _role(path) == "interval"
    roles = ("time",) if is_interval else ("time", *NAMES)
    others = [other for other in fields if other != path and _role(other) in roles]
    beside = [other for other in others if _count(fields[other]) == count]
    stamps = [p for p in others if _role(p) == "time" and _count(fields[p]) == len(packets) > 1]
    beside += _event_fields(fields, path)
    cells: Iterator[Any] = chain(*packets)
    if stamps and not beside and (is_interval or count >= FEWEST_IN_PACKET * len(packets)):
        beside, cells = stamps, (f"[{' '.join(map(_as_text, each))}]" for each in packets)
    yield "\t".join(_heading(each) for each in (path, *beside))
    for row in zip(cells, *(chain(*fields[other]) for other in beside), strict=True):
        yield "\t".join(map(_as_text, row))


def _event_fields(fields: dict[str, Field], path: str) -> list[str]:
    """Those that may say what each value is, as `type` does in `{"type": "rr", "value": 812}`."""
    found, count = [], _count(fields[path])
    for other in [] if _role(path) else fields:
        names = [*chain(*fields[other])] if _count(fields[other]) == count else []
        is_text = all(isinstance(name, str) for name in names) and not _role(other)
        if is_text and 1 < len({*names}) <= MOST_EVENT_NAMES and kind_of(names[0]) == "text":
            found.append(other)
    return found


def _as_text(value: Any) -> str:
    return "nan" if value is None else " ".join(str(value).split())


def _fields(document: Document) -> dict[str, Field]:
    text = AROUND.sub("", decode(document.whole()))
    fields: dict[str, Field] = {}
    if text.count("[") + text.count("{") > MOST_CONTAINERS:
        raise InputError(
            f"{document} has over {MOST_CONTAINERS:,} lists and objects, the limit for JSON; "
            "split it, or export it as CSV"
        )
    try:
        for each in _documents(text):
            _collect(each, "", fields)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{document} is cut short or is not valid JSON ({error}); export it again"
        ) from None
    if not (fields := {path: field for path, field in fields.items() if _count(field)}):
        raise InputError(f"{document} holds no values; export it again")
    return fields


def _documents(text: str) -> Iterator[Any]:
    decoder, rest, position = json.JSONDecoder(), re.compile(r"\S"), 0
    while start := rest.search(text, position):
        document, position = decoder.raw_decode(text, start.start())
        yield document


def _collect(value: Any, path: str, fields: dict[str, Field]) -> None:
    if isinstance(value, dict):
        for key, child in value.items():
            _collect(child, f"{path}.{key}" if path else key, fields)
    elif isinstance(value, list) and any(isinstance(child, dict | list) for child in value):
        for child in value:
            _collect(child, path, fields)
    elif path in fields or len(fields) < MOST_FIELDS:
        fields.setdefault(path, []).append(value if isinstance(value, list) else [value])
