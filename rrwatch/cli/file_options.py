"""Options that say how to read a file. Each sets the key of the same name under [files]."""

from typing import Annotated, Any

import typer

from rrwatch.cli.options import option_group

FileOptions = dict[str, Any]


def _file_options(
    unit: Annotated[
        str | None, typer.Option(metavar="s|ms|samples", help="The unit of a file's intervals.")
    ] = None,
    rate_hz: Annotated[
        float | None, typer.Option("--rate", metavar="HZ", help="A file's sample rate.")
    ] = None,
    annotator: Annotated[
        str | None, typer.Option(metavar="EXT", help="The WFDB file with the beats, such as qrs.")
    ] = None,
    rhythm_annotator: Annotated[
        str | None, typer.Option(metavar="EXT", help="The WFDB file with the rhythm labels.")
    ] = None,
) -> FileOptions:
    return dict(locals())


with_file_options = option_group("files", _file_options)
