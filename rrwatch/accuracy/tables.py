"""Prints figures as plain tables, which read the same on a terminal and in a file."""

from typing import Any

from monitor.scoring.columns import LIVE, REVIEWED, Column, cells, interval_cells
from rrwatch.accuracy.evaluation import METHODS

RECORD_COLUMNS = (Column("hours", "Hours"), Column("labelled_burden", "AF %"), *LIVE)


def table(title: str, columns: tuple[Column, ...], rows: list[list[str]]) -> str:
    rows = [["", *(column.heading for column in columns)], *rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join([name.ljust(widths[0]), *map(str.rjust, values, widths[1:])]).rstrip()
        for name, *values in rows
    )
    return "\n".join([title, *lines, ""])


def evaluation_tables(summary: dict[str, Any]) -> str:
    by_record = [
        [name, *cells(methods["rrwatch"], RECORD_COLUMNS)]
        for name, methods in summary["records"].items()
    ]
    records = f"{len(by_record)} record{'s' * (len(by_record) > 1)}"
    pooled = f"{records}, {summary['pooled']['rrwatch']['hours']:,.0f} h"
    parts = [
        table("Live, by record", RECORD_COLUMNS, by_record),
        table(f"Live, pooled over {pooled}", LIVE, _method_rows(summary, LIVE)),
        table(
            "Reviewed (onset to end, with hindsight), and EC57",
            REVIEWED,
            _method_rows(summary, REVIEWED),
        ),
    ]
    if summary["unlabelled"]:
        parts.append(
            f"{len(summary['unlabelled'])} without rhythm labels were taken to hold no AF."
        )
    if summary["failed"]:
        parts.append(f"Left out, as they could not be read: {', '.join(summary['failed'])}.")
    return "\n".join(parts).rstrip()


def _method_rows(summary: dict[str, Any], columns: tuple[Column, ...]) -> list[list[str]]:
    rows = []
    for method, scores in summary["pooled"].items():
        rows.append([METHODS[method], *cells(scores, columns)])
        if any(intervals := interval_cells(summary["intervals"][method], columns)):
            rows.append(["  95% interval", *intervals])
    return rows
