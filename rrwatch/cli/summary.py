"""`rrwatch summary`."""

import logging
import re
import sys
from typing import Annotated, Any

import typer

from monitor.errors import InputError
from rrwatch.cli import options
from rrwatch.cli.file_options import FileOptions, with_file_options

log = logging.getLogger("rrwatch")


@with_file_options
def summary(
    files: FileOptions,
    paths: Annotated[
        list[str], typer.Argument(metavar="PATH...", help="Records, folders or stores.")
    ],
    by: Annotated[
        str | None,
        typer.Option(
            metavar="hour|5min|day-night|af-onset",
            help="A row for each such part; af-onset gives five-minute rows around each onset.",
        ),
    ] = None,
    night: Annotated[
        str | None, typer.Option(metavar="H-H", help="With --by day-night; by default, 22-6.")
    ] = None,
    before: Annotated[
        float | None, typer.Option(metavar="MIN", help="With --by af-onset; by default, 60.")
    ] = None,
    after: Annotated[
        float | None, typer.Option(metavar="MIN", help="With --by af-onset; by default, 30.")
    ] = None,
    onsets: Annotated[
        str | None,
        typer.Option(
            metavar="monitor|labels",
            help="With --by af-onset: the monitor's onsets, or those of the record's own labels.",
        ),
    ] = None,
    config: options.ConfigOption = None,
    window: options.WindowOption = None,
    step: options.StepOption = None,
    beats: options.BeatsOption = None,
    jobs: options.JobsOption = None,
    cluster: options.ClusterOption = None,
) -> None:
    """Print the report's figures as CSV, with a row for each recording."""
    from adapters.spreadsheet import table_lines
    from monitor.holter.summary import Division
    from rrwatch.config import load_config
    from rrwatch.summarizing import Cohort
    from rrwatch.workers import Workers

    by = by and by.lower()
    if night is not None and by != "day-night":
        raise InputError("--night is for --by day-night; add that, or leave it out")
    if (before, after, onsets) != (None, None, None) and by != "af-onset":
        raise InputError("--before, --after and --onsets are for --by af-onset; add that")
    given: dict[str, Any] = {"before_min": before, "after_min": after, "onsets": onsets}
    given["night_hours"] = None if night is None else _hours(night)
    division = Division(by, **{key: value for key, value in given.items() if value is not None})
    measures = {"window": window, "step": step, "beats": beats}
    cohort = Cohort(paths, load_config(config, files=files, measures=measures))
    if cohort.has_store and any(each is not None for each in (config, *measures.values())):
        log.warning("a store's recordings are summed up as monitored, whatever the options")
    columns, rows = cohort.table(division, Workers(jobs, cluster))
    if not rows:
        log.warning("there is no row to give%s", ": no AF onset was found" * (by == "af-onset"))
    sys.stdout.writelines(table_lines([columns, *(row.values() for row in rows)]))


def _hours(text: str) -> tuple[float, ...]:
    if not (found := re.fullmatch(r"(\d\d?)(?::([0-5]\d))?-(\d\d?)(?::([0-5]\d))?", text.strip())):
        raise InputError(f"--night must be two times of day, such as 22-6 or 23:30-7, not {text!r}")
    return tuple(int(found[n]) + int(found[n + 1] or 0) / 60 for n in (1, 3))
