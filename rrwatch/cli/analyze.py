"""`rrwatch analyze`."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from rrwatch.cli import options
from rrwatch.cli.file_options import FileOptions, with_file_options


def _list_measures(wanted: bool) -> None:
    if wanted:
        from rrwatch.analysis.choice import describe_measures

        print(describe_measures())
        raise typer.Exit


@with_file_options
def analyze(
    files: FileOptions,
    paths: Annotated[
        list[str] | None,
        typer.Argument(metavar="FILE", help="Files, folders, patterns, physionet: records, -."),
    ] = None,
    measures: Annotated[
        list[str] | None,
        typer.Option(
            "--measure",
            metavar="NAME[:KEY=VALUE,...]",
            help="A measure, with any parameters of its own. Repeat it for more.  [default: mse]",
        ),
    ] = None,
    shared: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A parameter of every measure with it."),
    ] = None,
    list_measures: Annotated[
        bool,
        typer.Option(
            "--list-measures", help="Show the measures and parameters.", callback=_list_measures
        ),
    ] = False,
    skip: Annotated[int, typer.Option(metavar="N", help="Leave out the first N values.")] = 0,
    length: Annotated[int | None, typer.Option(metavar="N", help="Use at most N values.")] = None,
    window: Annotated[int | None, typer.Option(metavar="N", help="Values in a window.")] = None,
    step: Annotated[
        int | None, typer.Option(metavar="N", help="Values between windows.  [default: a window]")
    ] = None,
    groups: Annotated[
        list[str] | None,
        typer.Option("--group", metavar="NAME=FILES", help="A group to compare. Repeat it."),
    ] = None,
    per_file: Annotated[
        bool, typer.Option("--per-file", help="With groups, print each file's values instead.")
    ] = False,
    intervals: Annotated[
        bool | None,
        typer.Option(
            "--intervals/--as-is",
            help="Read beat intervals and leave out those out of range, or use every value.  "
            "[default: intervals for files that can hold only beats]",
            show_default=False,
        ),
    ] = None,
    beats: options.BeatsOption = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON instead of CSV.")] = False,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write plots.")] = None,
    config: options.ConfigOption = None,
) -> None:
    """Compute any measure of any series, whole or in windows, and compare groups of files."""
    from rrwatch.analysis import choice, inputs, output
    from rrwatch.analysis.segments import Segments
    from rrwatch.analysis.study import run_study
    from rrwatch.config import load_config

    settings = load_config(config, files=files, measures={"beats": beats})
    chosen = choice.choose_measures(measures or ["mse"], shared or [])
    segments = Segments(skip, length, window, step)
    found = inputs.find_inputs(paths or [], groups or [])
    if html:
        output.check_page_path(html)
    study = run_study(found, chosen, segments, settings, intervals)
    if not study.files:
        raise typer.Exit(2)
    with suppress(BrokenPipeError):
        output.print_study(study, json, per_file)
    if html:
        output.write_page(html, study)
    raise typer.Exit(1 if study.failures else 0)
