"""Reads presets and config files, lays the user's changes over them, and checks the whole."""

import tomllib
from collections.abc import Sequence
from importlib import resources
from os import PathLike, fspath
from typing import Any

from adapters.files.disk import read_bytes
from adapters.files.text import decode
from adapters.settings import SourceSettings
from dashboard.settings import DashboardSettings
from monitor.config_tables import SettingsTable, checked, merged, refuse_unknown_keys
from monitor.errors import InputError
from monitor.live.settings import LiveSettings
from monitor.paths import user_path
from monitor.store.settings import StoreSettings

PRESETS = ("bedside", "paper", "wearable")

ConfigNames = str | PathLike[str] | Sequence[str | PathLike[str]] | None


class Config(SourceSettings, frozen=True):
    live: LiveSettings = LiveSettings()
    store: StoreSettings = StoreSettings()
    dashboard: DashboardSettings = DashboardSettings()


def load_config(names: ConfigNames = None, **changes: Any) -> Config:
    """`changes` are tables of keys to replace. A value of None changes nothing."""
    table = merged(_read("bedside"), stated_table(names))
    refuse_unknown_keys(changes, Config)
    files = [name for name in _listed(names) if name not in PRESETS]
    return checked(merged(table, changes), Config, f"{' and '.join(files)}: " if files else "")


def stated_table(names: ConfigNames) -> SettingsTable:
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
        refuse_unknown_keys(table, Config, f"{name}: ")
        beneath = beneath if preset == "bedside" else _read(preset)
        layers = merged(layers, table)
    return merged(beneath, layers)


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
