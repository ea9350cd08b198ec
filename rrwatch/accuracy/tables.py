"""Prints figures as plain tables, which read the same on a terminal and in a file."""

import math
from typing import Any

from adapters.labels import HOW_TO_LABEL
from monitor.scoring.beat_labels import SCORED
from monitor.scoring.columns import HINDSIGHT, LIVE, ScoreColumn, cells, interval_cells
from monitor.scoring.figures import FEWEST_RECORDS_FOR_INTERVAL
from rrwatch.accuracy.evaluation import METHODS

RECORD_COLUMNS = (
    ScoreColumn("hours", "Hours"),
    ScoreColumn("unjudged", "Unjudged %"),
    ScoreColumn("labelled_burden", "AF %"),
    *LIVE,
)


def table(title: str, columns: tuple[ScoreColumn, ...], rows: list[list[str]]) -> str:
    rows = [["", *(column.heading for column in columns)], *rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join([name.ljust(widths[0]), *map(str.rjust, values, widths[1:])]).rstrip()
        for name, *values in rows
    )
    return "\n".join([title, *lines, ""])


def evaluation_tables(summary: dict[str, Any]) -> str:
    unlabelled = summary["unlabelled"]
    by_record = [
        [name + " (no labels)" * (name in unlabelled), *cells(methods["rrwatch"], RECORD_COLUMNS)]
        for name, methods in summary["records"].items()
    ]
    labelled = len(by_record) - len(unlabelled)
    count = labelled or len(unlabelled)
    pooled = f"{_records(count)}, {summary['pooled']['rrwatch']['hours']:,.1f} h"
    parts = [
        table("Live, by record", RECORD_COLUMNS, by_record),
        table(f"Live, pooled over {pooled}", LIVE, _method_rows(summary, LIVE)),
        table(
            "In hindsight (from estimated onset to end), and EC57",
            HINDSIGHT,
            _method_rows(summary, HINDSIGHT),
        ),
    ]
    if (beat_labels := summary["beat_labels"])["pooled"]:
        by_name = {**beat_labels["records"], "pooled": beat_labels["pooled"]}
        parts.append(beat_label_table("Beat labels, against the records' own", by_name))
    parts += label_notes(unlabelled, summary["partly_labelled"], not labelled)
    if count < FEWEST_RECORDS_FOR_INTERVAL:
        parts.append(f"Confidence intervals need {FEWEST_RECORDS_FOR_INTERVAL} records or more.")
    if summary["failed"]:
        parts.append(f"Left out, as they could not be read: {', '.join(summary['failed'])}.")
    return "\n".join(parts).rstrip()


def beat_label_table(title: str, rows: dict[str, dict[str, dict[str, float]]]) -> str:
    """Each row has the figures of each class of beat that it was scored on."""
    kinds = [kind for kind in SCORED if any(kind in row for row in rows.values())]
    columns = tuple(
        ScoreColumn("", heading) for kind in kinds for heading in (f"{kind} beats", "Se %", "+P %")
    )

    def label_cells(scores: dict[str, float] | None) -> list[str]:
        shares = (scores["se"], scores["ppv"]) if scores else (math.nan, math.nan)
        texts = ["-" if math.isnan(share) else f"{share:.1f}" for share in shares]
        return [f"{scores['beats']:,}" if scores else "-", *texts]

    lines = [
        [name, *(cell for kind in kinds for cell in label_cells(row.get(kind)))]
        for name, row in rows.items()
    ]
    return table(title, columns, lines)


def label_notes(unlabelled: list[str], partly_labelled: list[str], are_pooled: bool) -> list[str]:
    """`are_pooled` says whether the unlabelled records are in the pooled figures."""
    notes = []
    if unlabelled:
        treated = "used for specificity and false alerts alone" if are_pooled else "not pooled"
        notes += [
            f"{_records(len(unlabelled))} without rhythm labels: {treated}.",
            "Specificity and false alerts are true of such a record only if it holds no AF.",
            f"Add --assume-no-af to declare them all free of AF, or for one, {HOW_TO_LABEL}.",
        ]
    if partly_labelled:
        notes.append(
            f"{_records(len(partly_labelled))} labelled by verdicts: only the time that a person "
            "reviewed is scored.\nIf that is the alerts alone, sensitivity and false alerts a day "
            "are both too high."
        )
    return notes


def _records(count: int) -> str:
    return f"{count} record{'s' * (count != 1)}"


def _method_rows(summary: dict[str, Any], columns: tuple[ScoreColumn, ...]) -> list[list[str]]:
    rows = []
    for method, scores in summary["pooled"].items():
        rows.append([METHODS[method], *cells(scores, columns)])
        if any(intervals := interval_cells(summary["intervals"][method], columns)):
            rows.append(["  95% interval", *intervals])
    return rows
