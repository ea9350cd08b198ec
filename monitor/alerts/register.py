"""One recording's alerts: which are open, how they change, and their ids."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from monitor.events import AlertEvent, AlertKind, AlertState, Priority

# The alerts that are about the signal or the monitor, and not about the heart.
TECHNICAL_TITLES = {
    "signal_lost": "Signal lost",
    "poor_signal": "Poor signal",
    "store_failure": "Store failing",
    "monitor_late": "Monitor running late",
    "output_failure": "Output failing",
    "stream_refused": "Stream refused",
    "plugin_failure": "Plug-in failing",
}

Cause = tuple[str, str]
"""The evidence and the detail of a technical alert."""


class AlertChange(NamedTuple):
    """An alert is raised, updated or cleared."""

    position: int
    """The interval of the batch after which it was known."""
    kind: AlertKind
    state: AlertState
    since_s: float
    """The estimate of when the change really happened."""
    evidence: list[str]
    detail: str = ""
    priority: Priority = "technical"


STALE = ""
"""In place of a kind: the change is to every open alert that goes by beats."""


def staleness(is_stale: bool, position: int = 0) -> AlertChange:
    return AlertChange(position, STALE, "raised" if is_stale else "cleared", 0.0, [])


class AlertRegister:
    """Each rule goes through a whole batch, so its changes wait here to be put in order."""

    def __init__(self, stream: str = "") -> None:
        self.open: dict[AlertKind, AlertChange] = {}
        self.told: dict[AlertKind, AlertEvent] = {}
        """The last event of each open alert."""
        self.count = 0
        """The number in the latest id."""
        self._stream = stream
        self._changes: list[AlertChange] = []

    def begin(
        self, kind: AlertKind, since_s: float, evidence: list[str], detail: str, priority: Priority
    ) -> None:
        if kind not in self.open:
            change = AlertChange(0, kind, "raised", float(since_s), evidence, detail, priority)
            self.open[kind] = change
            self._changes.append(change)

    def update(self, kind: AlertKind, **fields: Any) -> None:
        self.open[kind] = change = self.open[kind]._replace(state="updated", **fields)
        self._changes.append(change)

    def clear(self, kind: AlertKind, since_s: float) -> None:
        if alert := self.open.pop(kind, None):
            since_s = max(float(since_s), alert.since_s)
            self._changes.append(alert._replace(state="cleared", since_s=since_s))

    def switch(self, kind: AlertKind, cause: Cause | None, time_s: float) -> None:
        """Bring a technical alert into line with its cause."""
        if cause is None:
            self.clear(kind, time_s)
        elif kind not in self.open:
            self.begin(kind, time_s, [cause[0]], cause[1], "technical")
        elif cause[1] != self.open[kind].detail:
            self.update(kind, evidence=[cause[0]], detail=cause[1])

    def changes(self, position: int = 0) -> list[AlertChange]:
        """Those since the last call, all placed at `position`."""
        changes, self._changes = self._changes, []
        return [change._replace(position=position) for change in changes]

    def event(self, change: AlertChange, beat: int, time_s: float) -> AlertEvent:
        """Changes must come here in order."""
        _, kind, state, since_s, evidence, detail, priority = change
        earlier = self.told.pop(kind, None)
        self.count += earlier is None
        id_ = earlier.id if earlier else f"{self._stream}-{self.count}"
        about = (beat, time_s, since_s, priority, list(evidence), detail)
        alert = AlertEvent(self._stream, id_, kind, state, *about)
        if earlier:
            alert.title, alert.stale = earlier.title, earlier.stale and state != "cleared"
            alert.since_uncertainty_s = earlier.since_uncertainty_s
        if state != "cleared":
            self.told[kind] = alert
        return alert

    def go_by(self, told: Iterable[AlertEvent]) -> None:
        """Take these for the open alerts, whatever the rules have found."""
        self.told, self._changes = {alert.kind: alert for alert in told}, []
        self.open = {
            kind: AlertChange(
                0, kind, each.state, each.since, each.evidence, each.detail, each.priority
            )
            for kind, each in self.told.items()
        }
