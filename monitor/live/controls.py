"""What a person can do to a running ward: name, pause, retune, discharge and acknowledge.

Each function raises `InputError`, and changes nothing, if the change makes no sense.
"""

import logging
import math
from typing import Any

from monitor.config_tables import SettingsTable, merged, refuse_unknown_keys
from monitor.errors import InputError
from monitor.live.hub import Hub
from monitor.live.orders import in_words
from monitor.settings import MeasuringSettings
from monitor.stream import Stream

log = logging.getLogger("rrwatch")

LONGEST_LABEL = 80
LONGEST_PAUSE_S = 24 * 3600
FIXED_TABLES = MeasuringSettings.__struct_fields__


def label_bed(hub: Hub, stream: Stream, label: str) -> None:
    """A bed's later recordings keep its label. For an earlier one, this corrects that alone."""
    is_in_bed = stream.name in hub.beds and hub.beds[stream.name].stream is stream
    _order(hub, stream, "name" if is_in_bed else "bed", label=_checked(label, "a bed's label"))


def name_recording(hub: Hub, stream: Stream, patient: str) -> None:
    """On a vacant bed, this names the recording that is to come."""
    _order(hub, stream, "patient", label=_checked(patient, "a recording's name"))


def pause_alerts(hub: Hub, stream: Stream, duration_s: float) -> None:
    """Alerts are still raised, stored and sent, but marked as paused. 0 ends the pause."""
    if not 0 <= duration_s <= LONGEST_PAUSE_S:
        raise InputError(f"alerts can be paused for up to 24 h, not for {duration_s:g} s")
    _order(hub, stream, "pause", duration_s=duration_s)


def discharge(hub: Hub, stream: Stream, next_patient: str = "") -> None:
    next_patient = _checked(next_patient, "a recording's name")
    if not stream.opened.live:
        raise InputError(f"{stream.name} is a replay; only a live bed can be discharged")
    if stream.state != "vacant":
        stream = hub.discharge(stream)
    if next_patient:
        name_recording(hub, stream, next_patient)


def acknowledge(hub: Hub, name: str, alert_id: str) -> bool:
    """Whether there is such an alert. Acknowledging twice is the same as once."""
    history = hub.history(name)
    episode = history and history.episodes.get(alert_id)
    if history and episode and not episode.acknowledged:
        hub.ward.acknowledge(history.stream, episode.latest)
        hub.commit()
    return episode is not None


def set_thresholds(hub: Hub, stream: Stream | None, changes: SettingsTable | None) -> None:
    """Lay `changes` over the earlier ones, for one bed or, with no stream, for all. None resets.

    A bed's value that is set to the ward's follows the ward again, as the ward's does the config.
    """
    orders = hub.orders
    thresholds = {} if changes is None else _laid_over(hub, stream, changes)
    streams = [stream] if stream else [history.stream for history in hub.beds.values()]
    for each in (each for each in streams if each.thresholds and not stream):
        orders.settings_with(each.thresholds, thresholds, f"with the thresholds of {each.name}: ")
    configured = {name: orders.configured[name] for name in thresholds}
    _order(hub, stream, "thresholds", thresholds=thresholds, configured=configured)
    for each in streams:
        _retune(hub, each)
    hub.commit()


def _laid_over(hub: Hub, stream: Stream | None, changes: SettingsTable) -> SettingsTable:
    orders = hub.orders
    refuse_unknown_keys(changes, type(orders.settings))
    for name, table in changes.items():
        if name in FIXED_TABLES:
            raise InputError(f"[{name}] cannot change while running; restart with a config")
        if not isinstance(table, dict):
            raise InputError(f"[{name}] must be a table of keys and values")
    earlier = stream.thresholds if stream else orders.thresholds
    thresholds, before = merged(earlier, changes), orders.settings_with(earlier if stream else {})
    after = orders.settings_with(thresholds) if stream else orders.settings_with({}, thresholds)
    inherited = orders.settings if stream else hub.ward.settings
    for name, table in changes.items():
        idle = next(rule for rule in after.rules if name in rule.tables()).idle_keys(after)
        for key in table:
            old, new, beneath = (getattr(getattr(s, name), key) for s in (before, after, inherited))
            if new == beneath:
                thresholds[name].pop(key, None)
            elif new != old and key in idle:
                raise InputError(f"[{name}] {idle[key]}")
    return {name: table for name, table in thresholds.items() if table}


def _retune(hub: Hub, stream: Stream) -> None:
    settings, pace = hub.orders.settings_with(stream.thresholds), stream.opened.pace
    if settings == stream.settings:
        return
    if pace and hub.beds.recorder and hub.beds.recorder.tracks[stream.name].is_behind:
        # What lies ahead is stored under the old thresholds, so the replay starts afresh.
        pace.seek(stream.now_s, played_s=math.inf)
    elif stream.state in ("vacant", "started"):
        hub.ward.retune(stream, settings)


def _checked(text: str, what: str) -> str:
    text = " ".join(text.split())
    if len(text) > LONGEST_LABEL or not text.replace("\u200d", "").isprintable():
        raise InputError(f"{what} is at most {LONGEST_LABEL} printable characters")
    return text


def _order(hub: Hub, stream: Stream | None, kind: str, **value: Any) -> None:
    control = hub.beds.order(stream, kind, **value)
    log.info("[%s] %s", control.stream or "all beds", in_words(control))
