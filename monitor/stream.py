"""One stream, from the start of a recording to its end."""

from collections.abc import Callable
from typing import Any, Literal

from monitor.alerts.register import AlertRegister
from monitor.config_tables import SettingsTable
from monitor.events import StreamState
from monitor.feed import Opened
from monitor.intake import Intake
from monitor.settings import EngineSettings
from monitor.timeline import Timeline


class Stream:
    """A recording is one patient. All that is here begins and ends with it, and is kept nowhere
    else. A bed's next patient gets a new `Stream` of the same name."""

    def __init__(
        self,
        name: str,
        opened: Opened,
        settings: EngineSettings,
        unix_now: Callable[[], float] | None = None,
    ) -> None:
        self.name = name
        self.opened = opened
        self.settings = settings
        self.intake = Intake(name, unix_now if opened.is_device else None)
        self.timeline = Timeline(settings.intervals, opened.origin)
        self.alerts = AlertRegister(name)
        self.slot = 0
        """Its row in the engine's tables."""
        self.state: StreamState | Literal["vacant"] = "vacant"
        self.detail = ""
        self.optical = False
        """Whether its latest beats were those of an optical pulse."""
        self.arrest_s = 0.0
        self.source_state: dict[str, Any] | None = None
        """What its source has asked to be kept, until that is stored."""

        self.number = 0
        """The recording's."""
        self.patient = ""
        """The recording's name."""
        self.bed_label = ""
        self.earlier_alerts = 0
        """How many the bed had raised before. Ids go on from there."""
        self.paused_until_unix = 0.0
        self.thresholds: SettingsTable = {}
        """Its own changes, which lie over those for the whole ward."""
        self.is_retuned = False

    @property
    def now_s(self) -> float:
        """The timeline stands at the last beat, but time goes on through an arrest."""
        return max(self.timeline.now_s, self.arrest_s)
