"""The settings of the sources and outputs, added to the engine's."""

from adapters.files.settings import FileSettings
from adapters.mqtt.settings import MqttSettings
from adapters.outputs.settings import OutputSettings
from adapters.physionet import PhysionetSettings
from monitor.config_tables import Section
from monitor.pace import parse_speed
from monitor.settings import EngineSettings


class ReplaySettings(Section, frozen=True):
    speed: float | str = 1.0

    def __post_init__(self) -> None:
        parse_speed(self.speed)


class SourceSettings(EngineSettings, frozen=True):
    sources: tuple[str, ...] = ()
    replay: ReplaySettings = ReplaySettings()
    files: FileSettings = FileSettings()
    physionet: PhysionetSettings = PhysionetSettings()
    mqtt: MqttSettings = MqttSettings()
    outputs: OutputSettings = OutputSettings()
