"""The arguments that `evaluate` and `tune` share."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from monitor.errors import InputError
from rrwatch.cli import options
from rrwatch.cli.file_options import FileOptions

if TYPE_CHECKING:
    from adapters.recording import Recording
    from rrwatch.accuracy.workers import Workers
    from rrwatch.config import Config


class Study(NamedTuple):
    config: "Config"
    records: "dict[str, Callable[[], Recording]]"
    workers: "Workers"


def _study_options(
    paths: Annotated[list[str], typer.Argument(metavar="PATH...", help="Records or folders.")],
    config: options.Config = None,
    window: options.Window = None,
    step: options.Step = None,
    labels: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="One record's AF episodes, as CSV: start_s,end_s. "
            "A file NAME.episodes.csv beside a record is found by itself.",
        ),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Processes; by default, one a core.")
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this dask scheduler's workers.")
    ] = None,
) -> Callable[[FileOptions], Study]:
    def open_study(files: FileOptions) -> Study:
        from adapters.labels import with_episodes
        from adapters.sources import load_recording
        from rrwatch.accuracy.records import find_records
        from rrwatch.accuracy.workers import Workers
        from rrwatch.config import load_config

        settings = load_config(config, measures={"window": window, "step": step}, files=files)
        specs = find_records(paths)
        if labels and len(specs) > 1:
            raise InputError(
                "--labels is for one record; put NAME.episodes.csv beside each of many"
            )

        def read(spec: str) -> "Recording":
            recording = load_recording(spec, settings)
            return with_episodes(recording, labels) if labels else recording

        readers: dict[str, Callable[[], Recording]] = {
            name: partial(read, spec) for name, spec in specs.items()
        }
        return Study(settings, readers, Workers(jobs, cluster))

    return open_study


with_study_options = options.option_group("open_study", _study_options)
