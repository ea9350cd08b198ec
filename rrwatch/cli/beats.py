"""`rrwatch beats`."""

from contextlib import suppress
from typing import Annotated

import typer

from rrwatch.cli import options
from rrwatch.cli.file_options import FileOptions, with_file_options


@with_file_options
def beats(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="Any source that run takes.")],
    files: FileOptions,
    config: options.Config = None,
) -> None:
    """Print every interval of a source, as CSV."""
    with suppress(BrokenPipeError):
        from adapters.sources import open_source
        from rrwatch.config import load_config
        from rrwatch.listing import list_beats
        from rrwatch.stopping import run_until_stopped

        settings = load_config(config, files=files, replay={"speed": "max"})
        run_until_stopped(list_beats(open_source(source, settings), settings.intervals))
