"""`rrwatch publish`."""

from importlib import import_module
from typing import Annotated

import typer

from monitor.errors import InputError
from rrwatch.cli import options
from rrwatch.cli.file_options import FileOptions, with_file_options

# Each module has `async def publish(source, url, settings)`.
PUBLISHERS = {
    "mqtt": "adapters.mqtt.publisher",
    "mqtts": "adapters.mqtt.publisher",
    "ws": "adapters.mqtt.publisher",  # which says what to use instead
    "wss": "adapters.mqtt.publisher",
    "serial": "adapters.serial.publisher",
}


@with_file_options
def publish(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="A file or physionet: record.")],
    destination: Annotated[
        str, typer.Argument(metavar="DESTINATION", help="mqtt://host/topic or serial://port?...")
    ],
    files: FileOptions,
    config: options.ConfigOption = None,
    speed: options.SpeedOption = None,
) -> None:
    """Play a record to MQTT or a serial port, as a device would."""
    from rrwatch.config import load_config
    from rrwatch.stopping import run_until_stopped

    module = PUBLISHERS.get(destination.partition("://")[0].lower())
    if module is None:
        raise InputError("the destination must start with mqtt://, mqtts:// or serial://")
    settings = load_config(config, files=files, replay={"speed": speed})
    run_until_stopped(import_module(module).publish(source, destination, settings))
