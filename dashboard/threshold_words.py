"""What the pages call each rule and threshold. Config files, logs and routes go by their keys."""

import re
from typing import NamedTuple

from monitor.config_tables import SettingsTable
from monitor.scoring.knobs import KNOBS
from monitor.settings import EngineSettings, MeasuringSettings
from monitor.wording import ALERT_TITLES

TABLE_TITLES = {"rhythm": "AF: rhythm rule", "apmse_drop": "AF: apMSE drop"}
# By `table.key`, or by the key alone. A knob keeps the label that it has on the tuning page.
LABELS = {
    "enabled": "On",
    "priority": "Priority",
    "limit_bpm": "Limit, /min",
    "asystole.limit_s": "No beat for, s",
    "pause.limit_s": "Shortest pause, s",
    "beats": "Mean over, beats",
    "extreme_bpm": "Extreme limit, /min",
    "extreme_beats": "Extreme mean over, beats",
    "extreme_priority": "Priority when extreme",
    "margin_bpm": "Margin to clear, /min",
    "raise_hold_s": "Hold to raise, s",
    "clear_hold_s": "Hold to clear, s",
    "settle_s": "Or inside the limit for, s",
    "ventricular_tachycardia.beats": "V beats in a row",
    "apmse_drop.baseline_beats": "Baseline's memory, beats",
    "rhythm.head_start": "Head start, share of the evidence to raise",
    "rhythm.wariness": "Caution after hours without AF, log-odds",
} | {knob.name: knob.label for knob in KNOBS}
# For the knobs whose labels give none.
UNITS = {
    **dict.fromkeys(("rhythm.bias", "rhythm.margin", "rhythm.apmse_weight"), "log-odds"),
    **dict.fromkeys(("apmse_drop.raise_below", "apmse_drop.clear_above"), "apMSE"),
    "rhythm.atrial_weight": "factor",
}
UNITS_OF_ENDINGS = {"s": "s", "ms": "ms", "bpm": "/min", "hz": "Hz", "pct": "%", "beats": "beats"}


class Reworded(NamedTuple):
    words: str
    fields: list[tuple[str, str]]
    """The table and the key of each threshold that it names."""


def table_title(name: str) -> str:
    return TABLE_TITLES.get(name) or ALERT_TITLES.get(name, name)


def rule_titles(settings: EngineSettings) -> dict[str, str]:
    """By the name of each table that can change while running, in the order for pages."""
    own = _own_titles(settings)
    names = set(settings.__struct_fields__) - set(MeasuringSettings.__struct_fields__)
    titles = {name: own.get(name) or table_title(name) for name in names}
    return dict(sorted(titles.items(), key=lambda pair: (pair[0] in own, pair[1])))


def field_label(table: str, key: str) -> str:
    """With its unit. The key of a user's own rule is spelled out: `longest_ms` is "Longest, ms"."""
    name = f"{table}.{key}"
    if label := LABELS.get(name) or LABELS.get(key):
        return f"{label}, {UNITS[name]}" if name in UNITS else label
    stem, _, ending = key.rpartition("_")
    words = f"{stem}, {UNITS_OF_ENDINGS[ending]}" if stem and ending in UNITS_OF_ENDINGS else key
    return words[0].upper() + words[1:].replace("_", " ")


def thresholds_in_words(thresholds: SettingsTable, settings: EngineSettings) -> list[str]:
    titles = rule_titles(settings)
    return [
        f"{titles.get(table, table)}: {field_label(table, key)} = {_value_in_words(value)}"
        for table, values in thresholds.items()
        for key, value in values.items()
    ]


def reworded(message: str, settings: EngineSettings) -> Reworded:
    """An error about settings, with a title for each `[table]` and a label for each key."""
    titles, fields = rule_titles(settings), []
    start, *parts = re.split(rf"\[({'|'.join(map(re.escape, titles))})\] ", message)
    words = [start]
    for table, text in zip(parts[::2], parts[1::2], strict=True):
        keys = "|".join(getattr(settings, table).__struct_fields__)
        pieces = re.split(rf"\b({keys})\b", text)
        fields += [(table, key) for key in pieces[1::2]]
        pieces[1::2] = [f"“{field_label(table, key)}”" for key in pieces[1::2]]
        words += [f"{titles[table]}: ", *pieces]
    return Reworded("".join(words), fields)


def _own_titles(settings: EngineSettings) -> dict[str, str]:
    return {kind: title for rule in settings.PLUGINS.rules for kind, title in rule.kinds.items()}


def _value_in_words(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:g}" if isinstance(value, float) else str(value)
