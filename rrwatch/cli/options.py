"""Options that several commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

ConfigOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME_OR_FILE",
        help="A preset (bedside, paper, wearable, complexity) or a TOML file. Repeat for layers.",
    ),
]
BeatsOption = Annotated[
    str | None,
    typer.Option(
        metavar="all|normal", help="Measure all intervals, or only those between normal beats."
    ),
]
LabelsOption = Annotated[
    bool, typer.Option("--labels", help="Add each beat's label: N, S, V, P, X or ?.")
]
JobsOption = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Processes; by default, one a core.")
]
ClusterOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this dask scheduler's workers.")
]
PluginOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FILE", help="A Python file or module with measures, rules or sources of your own."
    ),
]
WindowOption = Annotated[int | None, typer.Option(metavar="N", help="Beats in a window.")]
StepOption = Annotated[int | None, typer.Option(metavar="N", help="Beats between windows.")]
SpeedOption = Annotated[
    str | None, typer.Option(metavar="X", help="Replay at X times real time, or at max.")
]


def option_group(name: str, group: Callable[..., object]) -> Callable[[Any], Any]:
    """Gives a command the options of `group`, and passes what `group` returns as `name`."""
    shared = inspect.signature(group).parameters

    def add_to(command: Callable[..., None]) -> Callable[..., None]:
        @wraps(command)
        def with_group(**options: Any) -> None:
            grouped = group(**{key: options.pop(key) for key in shared})
            command(**options, **{name: grouped})

        parameters = [
            parameter.replace(kind=parameter.KEYWORD_ONLY)
            for parameter in (*inspect.signature(command).parameters.values(), *shared.values())
            if parameter.name != name
        ]
        vars(with_group)["__signature__"] = inspect.Signature(parameters)
        with_group.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_group

    return add_to
