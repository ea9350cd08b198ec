"""Turns what the user typed into a source."""

import re
from collections.abc import AsyncIterable, Iterable
from importlib import import_module
from pathlib import PurePath
from typing import Any

from msgspec.structs import replace

from adapters import physionet
from adapters.files.formats import read_file, read_waveform
from adapters.labels import with_episode_file
from adapters.recording import Recording, WaveformRecording
from adapters.replay import Replay
from adapters.settings import SourceSettings
from adapters.standard_input import StandardInput
from monitor.errors import InputError, fault_in_words
from monitor.feed import ChannelKind, Source
from monitor.pace import Pace, parse_speed
from monitor.paths import user_path

URL_SCHEME = re.compile(r"([a-z][a-z0-9+]+)://", re.IGNORECASE)

# Each module has `open_source(url, settings)`, and is imported only when a URL needs it.
LIVE_SOURCES = {
    "ble": "adapters.bluetooth.source",
    "lsl": "adapters.lsl.source",
    "mqtt": "adapters.mqtt.source",
    "mqtts": "adapters.mqtt.source",
    "ws": "adapters.mqtt.source",  # which says what to use instead
    "wss": "adapters.mqtt.source",
    "serial": "adapters.serial.source",
}


def open_source(spec: str, settings: SourceSettings) -> Source:
    if spec == "-":
        return StandardInput(settings.files)
    if own := _own_values(spec, settings):
        from adapters.own_source import OwnSource  # it loads numba

        return OwnSource(*own)
    url = URL_SCHEME.match(spec)
    if url and url[1].lower() in LIVE_SOURCES:
        source: Source = import_module(LIVE_SOURCES[url[1].lower()]).open_source(spec, settings)
        return source
    return Replay(load_recording(spec, settings), Pace(parse_speed(settings.replay.speed)))


def load_recording(spec: str, settings: SourceSettings) -> Recording:
    if own := _own_values(spec, settings):
        from adapters.own_source import own_recording  # it loads numba

        return own_recording(*own)
    if url := URL_SCHEME.match(spec):
        raise InputError(
            f"cannot read a record from {url[0]}; give a file, or one like physionet:ltafdb/00"
        )
    if spec.startswith(physionet.SCHEME):
        path = physionet.fetch_record(spec, settings.physionet, settings.files)
    else:
        path = user_path(spec)
    return with_episode_file(read_file(path, settings.files), path)


def _own_values(spec: str, settings: SourceSettings) -> tuple[str, Any] | None:
    """For `WORD:ADDRESS`, where a plug-in has that word: a name, and what its function gives."""
    word, colon, address = spec.partition(":")
    if not colon or (function := settings.PLUGINS.sources.get(word.lower())) is None:
        return None
    address = address.removeprefix("//")
    try:
        values = function(address)
    except Exception as error:
        raise InputError(f"the source {word} failed: {fault_in_words(error)}") from error
    if not isinstance(values, Iterable | AsyncIterable):
        raise InputError(f"the source {word} must be a generator: use yield, and not return")
    # What comes before an @ or after a ? may be a password.
    return PurePath(address.partition("?")[0].rpartition("@")[2]).stem or word, values


def load_waveform(
    spec: str, settings: SourceSettings, signal: ChannelKind | None = None
) -> WaveformRecording | None:
    """A file's waveform, even if it has beats of its own. None if it holds none."""
    if spec.startswith(physionet.SCHEME) or URL_SCHEME.match(spec):
        return None
    path, files = user_path(spec), settings.files
    if signal and not files.kind and read_waveform(path, files):
        files = replace(files, signal=signal)
    return read_waveform(path, files)
