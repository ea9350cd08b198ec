"""Opens whatever a monitor is given as its sources."""

import logging
from collections.abc import AsyncIterable, Iterable, Mapping
from os import PathLike, fspath
from typing import Any

from msgspec.structs import replace

from adapters.own_source import OwnSource
from adapters.recording import Recording
from adapters.replay import Replay
from adapters.sources import URL_SCHEME, open_source
from monitor.errors import InputError
from monitor.feed import Source
from monitor.pace import Pace, parse_speed
from rrwatch.config import Config

log = logging.getLogger("rrwatch")

Named = tuple[str, Source]
"""With the words by which a restart knows it again."""


def open_sources(given: Any, config: Config) -> tuple[list[Named], list[InputError]]:
    """The sources, and the errors of the files that would not read.

    Among several sources, such a file stops no other. A malformed URL is a slip, and stops all.
    """
    if isinstance(given, Mapping):
        return [_own(values, str(name)) for name, values in given.items()], []
    listed = [*given] if isinstance(given, list | tuple) else [given]
    listed = [fspath(each) if isinstance(each, PathLike) else each for each in listed]
    specs = [each for each in listed if isinstance(each, str)]
    if specs.count("-") > 1:
        raise InputError("standard input can be read only once; give - once")
    config = replace(config, sources=tuple(specs))
    urls = {spec: open_source(spec, config) for spec in specs if URL_SCHEME.match(spec)}
    sources: list[Named] = []
    failures: list[InputError] = []
    for each in listed:
        if not isinstance(each, str):
            sources.append(_of_object(each, config))
            continue
        try:
            sources.append((each, urls.pop(each) if each in urls else open_source(each, config)))
        except InputError as error:
            failures.append(error)
            if len(failures) == len(listed):
                raise
            log.error("%s", error)
    return sources, failures


def _of_object(given: Any, config: Config) -> Named:
    if isinstance(given, Recording):
        given = Replay(given, Pace(parse_speed(config.replay.speed)))
    return (
        ("", given) if isinstance(given, Source) else _own(given, getattr(given, "__name__", "own"))
    )


def _own(values: Any, name: str) -> Named:
    values = values() if callable(values) else values
    if isinstance(values, str | PathLike) or not isinstance(values, Iterable | AsyncIterable):
        raise InputError(
            f"cannot monitor {values!r}; give a list of files, URLs, records and generators, "
            "or a dict of generators by name"
        )
    return f"own source {name}", OwnSource(name, values)
