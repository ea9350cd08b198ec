"""The arguments that `evaluate` and `tune` share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from rrwatch.cli import options
from rrwatch.cli.file_options import FileOptions

if TYPE_CHECKING:
    from rrwatch.accuracy.records import RecordReaders
    from rrwatch.config import Config
    from rrwatch.workers import Workers


class Study(NamedTuple):
    config: "Config"
    stated: dict[str, Any]
    """What the user's own configs say."""
    records: "RecordReaders"
    workers: "Workers"


def _study_options(
    paths: Annotated[
        list[str],
        typer.Argument(metavar="PATH...", help="Records, folders, or stores with verdicts."),
    ],
    config: options.ConfigOption = None,
    window: options.WindowOption = None,
    step: options.StepOption = None,
    labels: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="One record's AF episodes, as CSV: start_s,end_s. "
            "A file NAME.episodes.csv beside a record is found by itself.",
        ),
    ] = None,
    assume_no_af: Annotated[
        bool, typer.Option("--assume-no-af", help="Declare records without labels free of AF.")
    ] = False,
    jobs: options.JobsOption = None,
    cluster: options.ClusterOption = None,
) -> Callable[[FileOptions], Study]:
    def open_study(files: FileOptions) -> Study:
        from rrwatch.accuracy.records import open_records
        from rrwatch.config import load_config, stated_table
        from rrwatch.workers import Workers

        settings = load_config(config, measures={"window": window, "step": step}, files=files)
        records = open_records(paths, settings, labels, assume_no_af)
        return Study(settings, stated_table(config), records, Workers(jobs, cluster))

    return open_study


with_study_options = options.option_group("open_study", _study_options)
