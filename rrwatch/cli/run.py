"""`rrwatch run` and `rrwatch demo`."""

import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from monitor.errors import InputError
from rrwatch.cli import options
from rrwatch.cli.file_options import FileOptions, with_file_options

if TYPE_CHECKING:
    from rrwatch.config import Config


class MonitorOptions(NamedTuple):
    config: list[str] | None
    changes: dict[str, dict[str, Any]]
    plugins: list[str]
    keywords: dict[str, Any]
    """Those of `Monitor`."""

    def load(self, **more_changes: Any) -> "Config":
        from rrwatch.config import load_config
        from rrwatch.plugins import load_plugins

        return load_config(self.config, load_plugins(self.plugins), **self.changes | more_changes)


def _monitor_options(
    config: options.ConfigOption = None,
    window: options.WindowOption = None,
    step: options.StepOption = None,
    beats: options.BeatsOption = None,
    speed: options.SpeedOption = None,
    host: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="The dashboard's address.")
    ] = None,
    port: Annotated[
        int | None, typer.Option(metavar="N", help="The dashboard's port; 0 takes a free one.")
    ] = None,
    records: Annotated[
        list[str] | None,
        typer.Option(metavar="FOLDER", help="Labelled records that the tuning page may open."),
    ] = None,
    no_dashboard: Annotated[
        bool, typer.Option("--no-dashboard", help="Serve no pages, and exit when the sources end.")
    ] = False,
    store: Annotated[
        str | None, typer.Option(metavar="FILE", help="The SQLite store to keep everything in.")
    ] = None,
    no_store: Annotated[bool, typer.Option("--no-store", help="Keep nothing on disk.")] = False,
    fresh: Annotated[
        bool, typer.Option("--fresh", help="Start live streams anew; do not resume from the store.")
    ] = False,
    events: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Add events to FILE as JSON lines; - prints them."),
    ] = None,
    beat_events: Annotated[
        bool, typer.Option("--beat-events", help="With --events, add an event for every interval.")
    ] = False,
    plugin: options.PluginOption = None,
) -> MonitorOptions:
    if beat_events and events is None:
        raise InputError("--beat-events adds to --events; give that too, as in --events -")
    if store and no_store:
        raise InputError("--store and --no-store contradict each other; give one")
    changes: dict[str, dict[str, Any]] = {
        "store": {"path": store, "enabled": False if no_store else True if store else None},
        "measures": {"window": window, "step": step, "beats": beats},
        "live": {"resume_within_h": 0 if fresh else None},
        "replay": {"speed": speed},
        "dashboard": {
            "host": host,
            "port": port,
            "records": records or None,
            "enabled": False if no_dashboard else None,
        },
    }
    return MonitorOptions(
        config, changes, plugin or [], {"event_log": events, "beat_events": beat_events}
    )


with_monitor_options = options.option_group("chosen", _monitor_options)


@with_file_options
@with_monitor_options
def run(
    chosen: MonitorOptions,
    files: FileOptions,
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SOURCE",
            help="A file, physionet:ltafdb/00, mqtt://..., serial://..., or - for standard input.",
        ),
    ] = None,
) -> None:
    """Monitor one or more sources. With --records and no source, serve the tuning page."""
    with suppress(KeyboardInterrupt, BrokenPipeError):
        from rrwatch.running import run_monitor

        config = chosen.load(files=files, sources=sources or None)
        if not (config.sources or (config.dashboard.records and config.dashboard.enabled)):
            raise InputError("name a source, such as physionet:ltafdb/00, or try: rrwatch demo")
        raise typer.Exit(run_monitor(config.sources, config, **chosen.keywords))


@with_monitor_options
def demo(
    chosen: MonitorOptions,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seeds the simulation.")] = 1,
    browser: Annotated[bool, typer.Option(help="Open the dashboard in a browser.")] = True,
) -> None:
    """Watch simulated patients, one of whom goes into AF.

    It needs no data and no network, and plays at 30 times real time.
    """
    with suppress(KeyboardInterrupt, BrokenPipeError):
        from msgspec.structs import replace

        from monitor.pace import parse_speed
        from rrwatch.demo import SPEED, demo_sources
        from rrwatch.running import run_monitor

        config = chosen.load()
        if not config.store.path:  # simulated patients stay out of the user's own store
            config = replace(config, store=replace(config.store, enabled=False))
        speed = parse_speed(chosen.changes["replay"]["speed"] or SPEED)
        sources = demo_sources(config.measures.window, speed, seed)
        page = "stream?name=simulated-af" if browser and sys.stderr.isatty() else None
        raise typer.Exit(run_monitor(sources, config, page, **chosen.keywords))
