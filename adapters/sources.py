"""Turns what the user typed into a source."""

import re
from importlib import import_module

from msgspec.structs import replace

from adapters import physionet
from adapters.files.formats import read_file, read_waveform
from adapters.labels import with_episode_file
from adapters.recording import Recording, WaveformRecording
from adapters.replay import Replay
from adapters.settings import SourceSettings
from adapters.standard_input import StandardInput
from monitor.errors import InputError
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
    url = URL_SCHEME.match(spec)
    if url and url[1].lower() in LIVE_SOURCES:
        source: Source = import_module(LIVE_SOURCES[url[1].lower()]).open_source(spec, settings)
        return source
    return Replay(load_recording(spec, settings), Pace(parse_speed(settings.replay.speed)))


def load_recording(spec: str, settings: SourceSettings) -> Recording:
    if url := URL_SCHEME.match(spec):
        raise InputError(
            f"cannot read a record from {url[0]}; give a file, or one like physionet:ltafdb/00"
        )
    if spec.startswith(physionet.SCHEME):
        path = physionet.fetch_record(spec, settings.physionet, settings.files)
    else:
        path = user_path(spec)
    return with_episode_file(read_file(path, settings.files), path)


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
