"""`rrwatch tune`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from monitor.errors import InputError
from rrwatch.cli.accuracy_options import Study, with_study_options
from rrwatch.cli.file_options import FileOptions, with_file_options


def _limit(metavar: str, meaning: str) -> Any:
    return typer.Option(
        metavar=metavar, min=0, max=100 if metavar == "PERCENT" else None, help=meaning
    )


@with_file_options
@with_study_options
def tune(
    open_study: Callable[[FileOptions], Study],
    files: FileOptions,
    best: Annotated[
        str,
        typer.Option(
            metavar="FIGURE",
            help="f1, sensitivity, specificity, found, delay, false-alerts or complexity-drops.",
        ),
    ] = "f1",
    max_false_alerts: Annotated[float | None, _limit("N", "A day without AF.")] = None,
    max_complexity_drops: Annotated[
        float | None, _limit("N", "Alerts of the kind complexity_drop, a day.")
    ] = None,
    max_delay: Annotated[float | None, _limit("SECONDS", "The median delay.")] = None,
    min_sensitivity: Annotated[float | None, _limit("PERCENT", "Of the time in AF.")] = None,
    min_found: Annotated[float | None, _limit("PERCENT", "Of episodes of 2 min or more.")] = None,
    min_specificity: Annotated[
        float | None,
        _limit("PERCENT", "90 by default where an alert that is always on would be the best."),
    ] = None,
    candidates: Annotated[int, typer.Option(metavar="N", min=1, help="Settings to try.")] = 1000,
    folds: Annotated[int, typer.Option(metavar="N", min=2, help="For cross-validation.")] = 5,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="For candidates and folds.")] = 0,
    output: Annotated[Path, typer.Option(metavar="FILE", help="The config to write.")] = Path(
        "tuned.toml"
    ),
    report: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The HTML report; by default, beside it.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Overwrite those two files.")] = False,
) -> None:
    """Search the alert thresholds for a goal; write a report, and a config if it is better.

    For example: rrwatch tune records/ --best sensitivity --max-false-alerts 1
    """
    from monitor.scoring.search import AIMS, Goal
    from rrwatch.accuracy import tuning

    if best not in AIMS:
        raise InputError(f"--best must be one of {', '.join(AIMS)}, not {best!r}")
    limits = {
        "false-alerts": max_false_alerts,
        "complexity-drops": max_complexity_drops,
        "delay": max_delay,
        "sensitivity": min_sensitivity,
        "found": min_found,
        "specificity": min_specificity,
    }
    goal = Goal.of(best, {name: limit for name, limit in limits.items() if limit is not None})
    report = report or output.parent / f"{output.stem}.html"
    _check_destinations(output, report, force)
    study = open_study(files)
    print(
        tuning.tune(
            study.records,
            study.config.for_engine(),
            goal,
            stated=study.stated,
            count=candidates,
            folds=folds,
            seed=seed,
            workers=study.workers,
            config_path=output,
            report_path=report,
        )
    )


def _check_destinations(output: Path, report: Path, force: bool) -> None:
    if output.resolve() == report.resolve():
        raise InputError("the config and the report need different files; set --output or --report")
    for path in (output, report):
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file inside it")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: its folder does not exist; make it first")
        if path.exists() and not force:
            raise InputError(
                f"{path} exists; add --force to overwrite it, or name another --output"
            )
