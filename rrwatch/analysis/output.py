"""Prints a study as CSV or JSON, and saves its page."""

import math
import os
import sys
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import msgspec

from adapters.spreadsheet import as_text, csv_lines
from monitor.errors import InputError
from rrwatch.analysis.results import Analysis, FileResult

VALUE_COLUMNS = ("file", "group", "start", "end", "time_s", "measure", "scale", "value")
GROUP_COLUMNS = (
    *("measure", "scale"),
    *("group_a", "n_a", "mean_a", "se_a", "group_b", "n_b", "mean_b", "se_b"),
    *("u", "p", "auc", "kruskal_p"),
)

CsvRow = tuple[str | float | None, ...]


def print_study(study: Analysis, as_json: bool, per_file: bool) -> None:
    if as_json:
        # msgspec writes NaN and infinity as null.
        sys.stdout.buffer.write(msgspec.json.encode(_document(study)) + b"\n")
    elif study.groups and not per_file:
        _print_csv(GROUP_COLUMNS, _group_rows(study))
    else:
        has_beats = any(file.ectopic_share[0] is not None for file in study.files)
        columns = (*VALUE_COLUMNS, *["ectopic_share"] * has_beats)
        _print_csv(columns, (row[: len(columns)] for row in _value_rows(study)))


def check_page_path(path: Path) -> None:
    """Before the work starts, so that a slip costs neither the wait nor a data file."""
    if not os.access(path.parent, os.W_OK) or os.path.isdir(path):  # noqa: PTH112
        raise InputError(f"cannot write {path}; give --html a file's name, in a folder that exists")
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--html would write a page to {path}; give it a name ending in .html")


def write_page(path: Path, study: Analysis) -> None:
    from rrwatch.analysis.page import render_study  # Bokeh is slow to import

    try:
        path.write_text(render_study(study), "utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from None


def _group_rows(study: Analysis) -> Iterator[CsvRow]:
    """A row for each pair of groups at each scale. A lone group fills the first half only."""
    for choice in study.choices:
        for scale, (summaries, tests, kruskal_p) in study.comparisons(choice).items():
            for (a, b), test in tests.items():
                yield (choice.label, scale, a, *summaries[a], b, *summaries[b], *test, kruskal_p)
            if not tests:
                [(name, summary)] = summaries.items()
                yield (choice.label, scale, name, *summary, *[None] * 8)


def _value_rows(study: Analysis) -> Iterator[CsvRow]:
    for file in study.files:
        for index, span in enumerate(file.spans):
            for choice in study.choices:
                values = file.values[choice.label][index].tolist()
                for scale, value in zip(choice.scales(len(values)), values, strict=True):
                    where = (file.name, file.group, *span, file.time_s[index])
                    yield (*where, choice.label, scale, value, file.ectopic_share[index])


def _print_csv(columns: CsvRow, rows: Iterable[CsvRow]) -> None:
    sys.stdout.writelines(csv_lines(map(_cell, row) for row in chain([columns], rows)))


def _cell(value: str | float | None) -> str | float | None:
    if isinstance(value, str):
        return as_text(value)
    return value if value is not None and math.isfinite(value) else None


def _document(study: Analysis) -> dict[str, Any]:
    return {
        "measures": {
            choice.label: {
                "title": choice.measure.title,
                "unit": choice.measure.unit,
                "parameters": choice.parameters,
            }
            for choice in study.choices
        },
        "files": [_file_entry(file, study) for file in study.files],
        "groups": [dict(zip(GROUP_COLUMNS, row, strict=True)) for row in _group_rows(study)],
        "failures": [{"file": name, "error": why} for name, why in study.failures.items()],
    }


def _file_entry(file: FileResult, study: Analysis) -> dict[str, Any]:
    windows = []
    for index, (start, end) in enumerate(file.spans):
        window: dict[str, Any] = {"start": start, "end": end, "time_s": file.time_s[index]}
        window["ectopic_share"] = file.ectopic_share[index]
        for choice in study.choices:
            values = file.values[choice.label][index].tolist()
            window[choice.label] = values if choice.measure.is_curve else values[0]
        windows.append(window)
    about = {"file": file.name, "group": file.group, "treatment": file.treatment}
    return {**about, "warnings": file.warnings, "windows": windows}
