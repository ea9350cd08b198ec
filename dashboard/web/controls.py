"""The routes that change a running ward: a bed's name, pause and discharge, and thresholds."""

from itertools import islice
from typing import Any

import msgspec
from msgspec.inspect import LiteralType, StructType, type_info
from tornado.web import HTTPError

from dashboard.web.routes import Route
from monitor.config_tables import Section
from monitor.errors import InputError
from monitor.live import controls
from monitor.live.orders import in_words
from monitor.scoring.knobs import KNOBS
from monitor.settings import EngineSettings
from monitor.stream import Stream
from monitor.wording import ALERT_TITLES

SHOWN_CHANGES = 8
TABLE_TITLES = {"rhythm": "AF: rhythm rule", "apmse_drop": "AF: apMSE drop"}
# What a setting is called. One that is missing here, and is no knob, goes by its key.
LABELS = {
    "enabled": "On",
    "priority": "Priority",
    "limit_bpm": "Limit, /min",
    "limit_s": "Limit, s",
    "beats": "Over beats",
    "extreme_bpm": "Extreme limit, /min",
    "extreme_beats": "Extreme over beats",
    "extreme_priority": "Extreme priority",
    "margin_bpm": "Margin to clear, /min",
    "raise_hold_s": "Hold to raise, s",
    "clear_hold_s": "Hold to clear, s",
    "settle_s": "Or inside the limit for, s",
    "ventricular_tachycardia.beats": "V beats in a row",
    "baseline_beats": "Baseline, beats",
} | {knob.name: knob.label for knob in KNOBS}
MAIN_KEYS = {
    *("enabled", "limit_bpm", "extreme_bpm", "limit_s"),
    *("bias", "raise_s", "raise_below", "clear_above"),
    "ventricular_tachycardia.beats",
}


def table_title(name: str) -> str:
    return TABLE_TITLES.get(name) or ALERT_TITLES.get(name, name)


class ControlRoute(Route):
    def bed(self) -> Stream:
        """The running one in `name` or `recording`. Given both, they must still go together."""
        # Exactly as given: `get_query_argument` would strip the name, and find another bed.
        name = self.request.query_arguments.get("name", [b""])[0].decode(errors="replace")
        beds, number = self.board.hub.beds, self.get_query_argument("recording", None)
        if number is None:
            if name not in beds:
                raise HTTPError(404, "no bed of this name is being monitored")
            return beds[name].stream
        for history in beds.values():
            if str(history.stream.number) == number and name in ("", history.stream.name):
                return history.stream
        raise HTTPError(409, "that recording has ended, and its bed may have another patient now")

    def scope(self) -> Stream | None:
        """The bed in `name`, or None for all of them."""
        # Any other query is refused, for a change meant for one bed must never reach them all.
        return self.bed() if self.request.query_arguments.keys() - {"token"} else None

    def settings_of(self, stream: Stream | None) -> EngineSettings:
        return self.board.hub.orders.settings_with(stream.thresholds if stream else {})

    async def stored(self) -> dict[str, str]:
        """Waits until the change is committed, so that an answer means that it will last."""
        journal = self.board.hub.journal
        if journal and await journal.write([]):
            return {"warning": ""}
        cause = "the store is failing" if journal else "there is no store"
        return {"warning": f"{cause}, so a restart would undo this"}


class BedChange(msgspec.Struct, forbid_unknown_fields=True):
    label: str | None = None
    patient: str | None = None
    """The recording's name. Beside `discharge`, that of the next recording."""
    pause_s: float | None = None
    discharge: bool = False


class Bed(ControlRoute):
    async def post(self) -> None:
        change, hub = self.body_as(BedChange), self.board.hub
        wishes = (change.label, change.pause_s, change.discharge or change.patient)
        if sum(each is not None for each in wishes) != 1:
            raise InputError("give one of label, patient, pause_s and discharge")
        if change.discharge:
            controls.discharge(hub, self.bed(), change.patient or "")
        elif change.pause_s is not None:
            controls.pause_alerts(hub, self.bed(), change.pause_s)
        else:
            # By its number alone, a recording can be named after it has ended too.
            is_by_number = self.request.query_arguments.keys() - {"token"} == {"recording"}
            stream = (await self.history()).stream if is_by_number else self.bed()
            if change.label is not None:
                controls.label_bed(hub, stream, change.label)
            else:
                controls.name_recording(hub, stream, change.patient or "")
        self.reply(await self.stored())


class ThresholdChange(msgspec.Struct, forbid_unknown_fields=True):
    thresholds: dict[str, dict[str, bool | int | float | str]] = {}
    reset: bool = False


class Thresholds(ControlRoute):
    """Of the bed in `name`, or of all beds if there is no query."""

    def get(self) -> None:
        self.reply(self._form(self.scope()))

    async def post(self) -> None:
        stream, change = self.scope(), self.body_as(ThresholdChange)
        if change.reset == bool(change.thresholds):
            raise InputError("give either thresholds or reset")
        controls.set_thresholds(self.board.hub, stream, change.thresholds or None)
        self.reply(await self.stored() | self._form(stream))

    def _form(self, stream: Stream | None) -> dict[str, Any]:
        hub, settings = self.board.hub, self.settings_of(stream)
        inherited = hub.orders.settings if stream else hub.ward.settings
        own = {kind: title for rule in settings.PLUGINS.rules for kind, title in rule.kinds.items()}
        tables = [
            {
                "name": table,
                "title": own.get(table) or table_title(table),
                "fields": _fields(
                    table, getattr(settings, table), getattr(inherited, table), table in own
                ),
            }
            for table in sorted(settings.__struct_fields__, key=table_title)
            if table not in controls.FIXED_TABLES
        ]
        log = (
            each
            for each in reversed(hub.orders.log)
            if not (stream and each.stream) or each.recording == stream.number
        )
        changes = [
            {"unix": each.written_unix, "words": f"{each.stream or 'all beds'}: {in_words(each)}"}
            for each in islice(log, SHOWN_CHANGES)
        ]
        return {"tables": tables, "changes": changes}


def _fields(table: str, section: Section, inherited: Section, is_own: bool) -> list[dict[str, Any]]:
    info = type_info(type(section))
    assert isinstance(info, StructType)
    return [
        {
            "key": field.name,
            "label": LABELS.get(f"{table}.{field.name}") or LABELS.get(field.name, field.name),
            "is_main": is_own or not MAIN_KEYS.isdisjoint((field.name, f"{table}.{field.name}")),
            "value": getattr(section, field.name),
            "inherited": getattr(inherited, field.name),
            "choices": field.type.values if isinstance(field.type, LiteralType) else None,
        }
        for field in sorted(info.fields, key=lambda field: field.name != "enabled")
        if isinstance(getattr(section, field.name), int | float | str)
    ]
