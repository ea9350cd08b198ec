"""The routes that change a running ward: a bed's name, pause and discharge, and thresholds."""

import asyncio
from itertools import islice
from typing import Any

import msgspec
from msgspec.inspect import LiteralType, StructType, type_info
from tornado.web import HTTPError

from dashboard.threshold_words import field_label, reworded, rule_titles, thresholds_in_words
from dashboard.web.routes import Route
from monitor.config_tables import Section, SettingsTable
from monitor.errors import InputError
from monitor.live import controls
from monitor.live.orders import in_words
from monitor.settings import EngineSettings
from monitor.store.rows import Control
from monitor.stream import Stream

SHOWN_CHANGES = 8
LONGEST_WAIT_FOR_STORE_S = 5.0  # well within the time that a page waits for its answer
MAIN_KEYS = {
    *("enabled", "limit_bpm", "extreme_bpm", "limit_s"),
    *("bias", "raise_s", "raise_below", "clear_above"),
    "ventricular_tachycardia.beats",
}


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
        """Waits until the change is committed, so that an answer means that it will last.

        The change is in force already, so a slow store must not keep the user from hearing of it.
        """
        journal = self.board.hub.journal
        try:
            async with asyncio.timeout(LONGEST_WAIT_FOR_STORE_S):
                if journal and await journal.write([]):
                    return {"warning": ""}
        except TimeoutError:
            return {"warning": "the store has not taken it yet, so a restart now would undo this"}
        cause = "the store is failing" if journal else "there is no store"
        return {"warning": f"{cause}, so a restart would undo this"}

    def refusal(self, error: str) -> dict[str, Any]:
        """`error` names the keys that a program sent. `words` has the labels that a page shows."""
        return super().refusal(error) | reworded(error, self.board.hub.orders.settings)._asdict()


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
        # A bed's own thresholds lie over the ward's, so a change for all may pass it by.
        sent = _keys(change.thresholds)
        beds = () if stream else (history.stream for history in self.board.hub.beds.values())
        kept_own = [
            each.bed_label or each.name
            for each in beds
            if each.thresholds and (change.reset or sent & _keys(each.thresholds))
        ]
        self.reply(await self.stored() | self._form(stream) | {"kept_own": kept_own})

    def _form(self, stream: Stream | None) -> dict[str, Any]:
        hub, settings = self.board.hub, self.settings_of(stream)
        inherited = hub.orders.settings if stream else hub.ward.settings
        changed = stream.thresholds if stream else hub.orders.thresholds
        own = {table for rule in settings.PLUGINS.rules for table in rule.tables()}
        tables = [
            {
                "name": table,
                "title": title,
                "note": _note(table, settings),
                "fields": [
                    field | {"is_changed": field["key"] in changed.get(table, ())}
                    for field in _fields(
                        table, getattr(settings, table), getattr(inherited, table), table in own
                    )
                ],
            }
            for table, title in rule_titles(settings).items()
        ]
        log = (
            each
            for each in reversed(hub.orders.log)
            if not (stream and each.stream) or each.recording == stream.number
        )
        changes = [
            {"unix": each.written_unix, "words": _change_in_words(each, settings)}
            for each in islice(log, SHOWN_CHANGES)
        ]
        undone = thresholds_in_words(changed, settings)
        return {"tables": tables, "changes": changes, "reset_undoes": undone}


def _keys(thresholds: SettingsTable) -> set[tuple[str, str]]:
    return {(table, key) for table, values in thresholds.items() for key in values}


def _note(table: str, settings: EngineSettings) -> str:
    """Why thresholds of this table may do nothing."""
    if not getattr(settings, table).enabled:
        return "Off: it raises no alert, whatever its thresholds."
    rule = next(each for each in settings.rules if table in each.tables())
    idle = [f"[{table}] {why}." for why in rule.idle_keys(settings).values()]
    return reworded(" ".join(["Needs an ECG."] * rule.NEEDS_ECG + idle), settings).words


def _change_in_words(control: Control, settings: EngineSettings) -> str:
    words = in_words(control)
    if control.kind == "thresholds":
        listed = thresholds_in_words(control.value["thresholds"], settings)
        words = "; ".join(listed) or "thresholds reset"
    return f"{control.stream or 'all beds'}: {words}"


def _fields(table: str, section: Section, inherited: Section, is_own: bool) -> list[dict[str, Any]]:
    info = type_info(type(section))
    assert isinstance(info, StructType)
    return [
        {
            "key": field.name,
            "label": field_label(table, field.name),
            "is_main": is_own or not MAIN_KEYS.isdisjoint((field.name, f"{table}.{field.name}")),
            "value": getattr(section, field.name),
            "inherited": getattr(inherited, field.name),
            "choices": field.type.values if isinstance(field.type, LiteralType) else None,
        }
        for field in sorted(info.fields, key=lambda field: field.name != "enabled")
        if isinstance(getattr(section, field.name), int | float | str)
    ]
