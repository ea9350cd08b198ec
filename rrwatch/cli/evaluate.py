"""`rrwatch evaluate`."""

from collections.abc import Callable
from typing import Annotated

import typer

from rrwatch.cli.accuracy_options import Study, with_study_options
from rrwatch.cli.file_options import FileOptions, with_file_options


@with_file_options
@with_study_options
def evaluate(
    open_study: Callable[[FileOptions], Study],
    files: FileOptions,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not tables.")] = False,
) -> None:
    """Score the AF alerts and the beat labels against annotations or your verdicts."""
    from monitor.events import ENCODER
    from rrwatch.accuracy.evaluation import summarise
    from rrwatch.accuracy.tables import evaluation_tables

    study = open_study(files)
    summary = summarise(study.records, study.config.for_engine(), study.workers)
    print(ENCODER.encode(summary).decode() if as_json else evaluation_tables(summary))
