"""Reads presets and config files, lays the user's changes over them, and checks the whole."""

import logging
import tomllib
from collections.abc import Sequence
from importlib import resources
from os import PathLike, fspath
from typing import Any

from adapters.files.disk import read_bytes
from adapters.files.text import decode
from adapters.settings import SourceSettings
from dashboard.settings import DashboardSettings
from monitor.alerts.table import RULES
from monitor.config_tables import SettingsTable, checked, merged, refuse_unknown_keys
from monitor.errors import InputError
from monitor.live.settings import LiveSettings
from monitor.paths import user_path
from monitor.settings import EngineSettings, MeasureSettings, Plugins
from monitor.store.settings import StoreSettings
from monitor.trends import OWN
from rrwatch.plugins import plugins_of

PRESETS = ("bedside", "paper", "wearable", "complexity")
RULES_ON = "rules_on"
"""Where a config says false, a rule is off unless its own table turns it on."""
NO_PLUGINS = EngineSettings.PLUGINS

log = logging.getLogger("rrwatch")

ConfigNames = str | PathLike[str] | Sequence[str | PathLike[str]] | None


class Config(SourceSettings, frozen=True):
    live: LiveSettings = LiveSettings()
    store: StoreSettings = StoreSettings()
    dashboard: DashboardSettings = DashboardSettings()


def load_config(
    names: ConfigNames = None, plugins: Plugins = NO_PLUGINS, /, **changes: Any
) -> Config:
    """`changes` are tables of keys to replace. A value of None changes nothing."""
    kind = plugins.added_to(Config)
    stated = stated_table(names, kind)
    refuse_unknown_keys(changes, kind)
    table = merged(merged(_read("bedside"), stated), changes)
    files = [name for name in _listed(names) if name not in PRESETS]
    prefix = f"{' and '.join(files)}: " if files else ""
    if isinstance(measures := table["measures"], dict) and isinstance(
        measures["trends"], list | tuple
    ):
        measures["trends"] = _with_own_trends(measures["trends"], plugins, prefix)
    config = checked(table, kind, prefix)
    for name in (name for rule in plugins.rules for name in rule.tables()):
        if not getattr(config, name).enabled:
            log.warning("the rule %s is off; enabled = true under [%s] turns it on", name, name)
    return config


def config_from_keywords(
    names: ConfigNames, rules: Sequence[Any], keywords: dict[str, Any]
) -> Config:
    """For Python's callers, who may give a key of `[measures]` by itself, and their own code."""
    own = {key: keywords[key] for key in keywords if key in MeasureSettings.__struct_fields__}
    tables = {key: value for key, value in keywords.items() if key not in own}
    measures = {**tables.pop("measures", {}), **own}
    functions = []
    if isinstance(trends := measures.get("trends"), list | tuple):
        functions = [each for each in trends if callable(each)]
        measures["trends"] = [each for each in trends if not callable(each)]
    elif callable(trends):
        functions = [measures.pop("trends")]
    if not isinstance(rules, list | tuple):
        rules = [rules]
    plugins = plugins_of(functions, rules) if functions or rules else NO_PLUGINS
    return load_config(names, plugins, measures=measures, **tables)


def _with_own_trends(named: Sequence[Any], plugins: Plugins, prefix: str) -> list[Any]:
    """A plug-in's measures are followed whether a config names them or not."""
    own = [OWN + name for name in plugins.trends]
    others = [each for each in named if each not in (*own, *plugins.trends)]
    for name in (each for each in others if str(each).startswith(OWN)):
        raise InputError(f"{prefix}the measure {name} is in no plug-in; add --plugin FILE")
    return others + own


def stated_table(names: ConfigNames, kind: type[Config] = Config) -> SettingsTable:
    """What these presets and files say, each laid over those before it.

    The preset that a file starts from goes beneath them all, and the defaults beneath that.
    """
    beneath: SettingsTable = {}
    layers: SettingsTable = {}
    for name in _listed(names):
        table = {} if name == "bedside" else _read(name)
        preset = _as_preset(str(table.pop("preset", "bedside")))
        if preset not in PRESETS:
            raise InputError(f"{name}: preset must be one of {', '.join(PRESETS)}, not {preset!r}")
        refuse_unknown_keys({k: v for k, v in table.items() if k != RULES_ON}, kind, f"{name}: ")
        beneath = beneath if preset == "bedside" else _read(preset)
        layers = merged(layers, table)
    stated = merged(beneath, layers)
    if stated.pop(RULES_ON, True) is False:
        tables = (name for rule in (*RULES, *kind.PLUGINS.rules) for name in rule.tables())
        stated = merged({name: {"enabled": False} for name in tables}, stated)
    return stated


def _listed(names: ConfigNames) -> list[str]:
    if isinstance(names, str | PathLike):
        names = [names] if names else []
    return [_as_preset(fspath(name)) for name in names or ()]


def _as_preset(name: str) -> str:
    """A preset answers to any letter case, unless a file has that very name."""
    return name.lower() if name.lower() in PRESETS and not user_path(name).is_file() else name


def _read(name: str) -> SettingsTable:
    if name in PRESETS:
        return tomllib.loads((resources.files("configs") / f"{name}.toml").read_text("utf-8"))
    path = user_path(name)
    if not path.exists():
        raise InputError(f"{name} is neither a config file nor a preset ({', '.join(PRESETS)})")
    try:
        return tomllib.loads(decode(read_bytes(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{name} is not valid TOML: {error}; correct that line") from None
