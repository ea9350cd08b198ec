"""What people have told the ward, and who each order is for.

Thresholds for all beds and a bed's label stand until they are changed. A later monitor that shares
a source with this one takes them up again; any other leaves them alone, though it uses the same
store. Every other order is for one recording, and ends with it.
"""

import logging
from collections import defaultdict, deque
from collections.abc import Iterable

import msgspec

from monitor.config_tables import SettingsTable, checked, merged
from monitor.errors import InputError
from monitor.settings import EngineSettings
from monitor.store.rows import NAMING, Control
from monitor.stream import Stream

log = logging.getLogger("rrwatch")

RECENT_CHANGES = 200


class Orders:
    def __init__(
        self, settings: EngineSettings, source_keys: set[str], stored: Iterable[Control]
    ) -> None:
        self.sources = sorted(source_keys)
        self.configured: SettingsTable = msgspec.to_builtins(settings)
        self.thresholds: SettingsTable = {}
        """The changes for every bed."""
        self.settings = settings
        """With those changes."""
        self.labels: dict[str, str] = {}
        self.log: deque[Control] = deque(maxlen=RECENT_CHANGES)
        self.stored: defaultdict[int | None, list[Control]] = defaultdict(list)
        """By recording, until it is resumed."""
        for control in stored:
            self.stored[control.recording].append(control)
            if not source_keys.isdisjoint(control.value["sources"]):
                self.note(self._fitted(control) if control.stream is None else control)
        if self.thresholds:
            log.info("Thresholds changed on the dashboard still hold: %s", _listed(self.thresholds))

    def settings_with(
        self, own: SettingsTable, for_all: SettingsTable | None = None, why: str = ""
    ) -> EngineSettings:
        """Raises `InputError`, which begins with `why`, if they do not go together."""
        if for_all is None and not own:
            return self.settings
        tables = merged(
            merged(self.configured, self.thresholds if for_all is None else for_all), own
        )
        return checked(tables, type(self.settings), why)

    def note(self, control: Control) -> None:
        if control.kind in ("bed", "ended"):  # the monitor's own notes
            return
        self.log.append(control)
        if control.stream is None:
            self.thresholds = control.value["thresholds"]
            self.settings = self.settings_with({}, self.thresholds)
        elif control.kind == "name":
            self.labels[control.stream] = control.value["label"]

    def take_up(self, stream: Stream) -> None:
        """Give a stream the stored orders of its own recording."""
        for control in self.stored.pop(stream.number, ()):
            obey(stream, self._fitted(control))

    def _fitted(self, control: Control) -> Control:
        """Where the config has been edited since a stored change, the config is the later word."""
        if control.kind != "thresholds":
            return control
        then, now = control.value["configured"], self.configured
        thresholds = {
            name: kept
            for name, table in control.value["thresholds"].items()
            if (kept := _where_equal(table, then[name], now.get(name, {})))
        }
        try:
            self.settings_with(
                *(({}, thresholds) if control.stream is None else (thresholds, None))
            )
        except InputError as error:
            log.warning("a stored change of thresholds no longer fits the config: %s", error)
            thresholds = {}
        return control._replace(value={**control.value, "thresholds": thresholds})


def obey(stream: Stream, control: Control) -> None:
    if control.kind in NAMING:
        setattr(stream, NAMING[control.kind], control.value["label"])
    elif control.kind == "pause":
        stream.paused_until_unix = control.written_unix + control.value["duration_s"]
    elif control.kind == "thresholds":
        stream.thresholds = control.value["thresholds"]


def in_words(control: Control) -> str:
    value = control.value
    if control.kind in NAMING:
        what = "recording's name" if control.kind == "patient" else "bed's label"
        return f"{what}: {value['label'] or 'none'}"
    if control.kind == "pause":
        minutes = value["duration_s"] / 60
        return f"alerts paused for {round(minutes, 2):g} min" if minutes else "alerts resumed"
    if control.kind == "thresholds":
        return f"thresholds: {_listed(value['thresholds']) or 'as configured'}"
    return "discharged"


def _listed(thresholds: SettingsTable) -> str:
    return ", ".join(
        f"{name}.{key} = {msgspec.json.encode(value).decode()}"
        for name, table in thresholds.items()
        for key, value in table.items()
    )


def _where_equal(table: SettingsTable, then: SettingsTable, now: SettingsTable) -> SettingsTable:
    return {key: value for key, value in table.items() if key in now and then[key] == now[key]}
