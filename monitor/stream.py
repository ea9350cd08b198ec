"""One stream, from the start of a recording to its end."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, Literal

from monitor.alerts.af import dating_uncertainty_s
from monitor.alerts.arrest import ArrestRule
from monitor.alerts.register import STALE, AlertChange, AlertRegister
from monitor.beat_labels import UNLABELLED
from monitor.config_tables import SettingsTable
from monitor.events import AlertEvent, BeatEvent, StreamState
from monitor.feed import Opened
from monitor.intake import Intake
from monitor.settings import EngineSettings
from monitor.timeline import Timeline, wall_time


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
        self._unix_now = unix_now
        self.slot = 0
        """Its row in the engine's tables."""
        self.state: StreamState | Literal["vacant"] = "vacant"
        self.detail = ""
        self.optical = False
        """Whether its latest beats were those of an optical pulse."""
        self.arrest_s = 0.0
        self.held_beat: BeatEvent | None = None
        """The event of an ECG's last beat, whose label the next beat may revise."""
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

    @property
    def alerts_by_beats(self) -> list[AlertEvent]:
        """The open alerts that only a readable beat can confirm or clear."""
        told = self.alerts.told.values()
        return [a for a in told if a.priority != "technical" and a.kind not in ArrestRule.kinds]

    def release_beat(self, final_label: int = UNLABELLED) -> list[BeatEvent]:
        event, self.held_beat = self.held_beat, None
        if event and final_label != UNLABELLED:
            event.label = chr(final_label)
        return [event] if event else []

    def wall_time_now(self) -> str | None:
        return self._unix_now and wall_time(datetime.fromtimestamp(self._unix_now(), UTC), 0.0)

    def alerts_of(
        self, change: AlertChange, beat: int, time_s: float, origin: datetime | None, optical: bool
    ) -> list[AlertEvent]:
        """The events for a change. Changes must come here in order."""
        if change.kind != STALE:
            return [self._alert(change, beat, time_s, origin, optical)]
        is_stale, events = change.state == "raised", []
        for told in self.alerts_by_beats:
            if told.stale != is_stale:
                about = (told.since, told.evidence, told.detail, told.priority)
                update = AlertChange(0, told.kind, "updated", *about)
                events.append(self._alert(update, beat, time_s, origin, optical))
                events[-1].stale = is_stale
        return events

    def _alert(
        self, change: AlertChange, beat: int, time_s: float, origin: datetime | None, optical: bool
    ) -> AlertEvent:
        alert = self.alerts.event(change, beat, time_s)
        alert.at, alert.optical = wall_time(origin, time_s), optical
        alert.title = alert.title or self.settings.own_titles().get(alert.kind, "")
        if alert.state != "updated":
            alert.since_uncertainty_s = dating_uncertainty_s(alert) or None
        if self._unix_now:
            alert.paused = self._unix_now() < self.paused_until_unix
            # Stream time may stand still through an outage, so only the wall clock has its length.
            if alert.kind == "signal_lost" and self.opened.is_device:
                alert.at = self.wall_time_now()
        return alert
