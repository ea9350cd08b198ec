"""`rrwatch beats`."""

from contextlib import suppress
from typing import Annotated

import typer

from rrwatch.cli import options
from rrwatch.cli.file_options import FileOptions, with_file_options

# A listing must not take over a monitor's session, and with it the beats queued for that monitor.
PASSING_BY = {"persistent": False}


@with_file_options
def beats(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="Any source that run takes.")],
    files: FileOptions,
    config: options.ConfigOption = None,
    labels: options.LabelsOption = False,
    ann2rr: Annotated[
        bool,
        typer.Option(
            "-A",
            "--ann2rr",
            help="List the seconds between all of a WFDB record's annotations, beats or not, "
            "as ann2rr -A -i s4 does.",
        ),
    ] = False,
    plugin: options.PluginOption = None,
) -> None:
    """Print every interval of a source, as CSV."""
    with suppress(BrokenPipeError):
        from adapters.sources import open_source
        from rrwatch.analysis.physionet.ann2rr import list_annotation_intervals
        from rrwatch.config import load_config
        from rrwatch.listing import list_beats
        from rrwatch.plugins import load_plugins
        from rrwatch.stopping import run_until_stopped

        settings = load_config(
            config,
            load_plugins(plugin or ()),
            files=files,
            replay={"speed": "max"},
            mqtt=PASSING_BY,
        )
        if ann2rr:
            print(end=list_annotation_intervals(source, settings))
        else:
            run_until_stopped(list_beats(open_source(source, settings), settings, labels))
