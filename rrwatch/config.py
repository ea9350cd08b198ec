"""Reads a preset or a config file, lays the user's changes over it, and checks the whole."""

import difflib
import re
import tomllib
from importlib import resources
from os import PathLike, fspath
from typing import Any

import msgspec
import numpy as np

from adapters.files.disk import read_bytes
from adapters.files.text import decode
from adapters.settings import SourceSettings
from dashboard.settings import DashboardSettings
from monitor.errors import InputError
from monitor.live.settings import LiveSettings
from monitor.paths import user_path
from monitor.store.settings import StoreSettings

PRESETS = ("bedside", "paper", "wearable")

Table = dict[str, Any]


class Config(SourceSettings, frozen=True):
    sources: tuple[str, ...] = ()
    live: LiveSettings = LiveSettings()
    store: StoreSettings = StoreSettings()
    dashboard: DashboardSettings = DashboardSettings()


def load_config(name_or_file: str | PathLike[str] | None = None, **changes: Any) -> Config:
    """`changes` are tables of keys to replace. A value of None changes nothing."""
    name = fspath(name_or_file or "bedside")
    table = _read(name)
    _refuse_unknown_keys(table, f"{name}: ")
    _refuse_unknown_keys(changes, "")
    try:
        return msgspec.convert(_merged(table, changes), Config)
    except msgspec.ValidationError as error:
        where = "" if name in PRESETS else f"{name}: "
        raise InputError(where + _in_plain_words(str(error))) from None


def _read(name: str) -> Table:
    if name in PRESETS:
        return tomllib.loads((resources.files("configs") / f"{name}.toml").read_text("utf-8"))
    path = user_path(name)
    if not path.exists():
        raise InputError(f"{name} is neither a config file nor a preset ({', '.join(PRESETS)})")
    try:
        table = tomllib.loads(decode(read_bytes(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{name} is not valid TOML: {error}; correct that line") from None
    preset = table.pop("preset", "bedside")
    if preset not in PRESETS:
        raise InputError(f"{name}: preset must be one of {', '.join(PRESETS)}, not {preset!r}")
    return _merged(_read(preset), table)


def _merged(base: Table, changes: Table) -> Table:
    merged = dict(base)
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(base.get(key, {}), dict):
            merged[key] = _merged(base.get(key, {}), value)
        elif value is not None:
            merged[key] = value.item() if isinstance(value, np.generic) else value
    return merged


def _refuse_unknown_keys(table: Table, prefix: str) -> None:
    defaults = msgspec.structs.asdict(Config())
    known = {name: getattr(value, "__struct_fields__", ()) for name, value in defaults.items()}
    for name, value in table.items():
        if name not in known:
            raise InputError(f"{prefix}unknown key {name!r}; {_advice(name, list(known), known)}")
        for key in value if isinstance(value, dict) and known[name] else ():
            if key not in known[name]:
                advice = _advice(key, list(known[name]), known)
                raise InputError(f"{prefix}unknown key {key!r} in [{name}]; {advice}")


def _advice(key: str, allowed: list[str], known: dict[str, tuple[str, ...]]) -> str:
    homes = {field: name for name, fields in known.items() for field in fields}
    if key in homes:
        return f"it belongs under [{homes[key]}]"
    if close := difflib.get_close_matches(key.lower(), allowed, 1):
        return f"did you mean {close[0]!r}?"
    if close := difflib.get_close_matches(key.lower(), list(homes), 1):
        return f"did you mean {close[0]!r}, under [{homes[close[0]]}]?"
    return f"the keys here are {', '.join(allowed)}"


TYPE_NAMES = {
    "int": "a whole number",
    "float": "a number",
    "str": "text in quotes",
    "bool": "true or false",
    "object": "a table",
    "array": "a list",
}


def _in_plain_words(message: str) -> str:
    """Rewords msgspec's "Expected `int`, got `str` - at `$.measures.window`"."""
    problem, _, place = message.partition(" - at `$.")
    table, _, key = place.rstrip("`").partition(".")
    if mismatch := re.fullmatch(r"Expected `(.+)`, got `(.+)`", problem):
        expected = [
            TYPE_NAMES.get(name, name) for name in mismatch[1].split(" | ") if name != "null"
        ]
        problem = f"must be {' or '.join(expected)}, not {TYPE_NAMES.get(mismatch[2], mismatch[2])}"
    elif choice := re.fullmatch(r"Invalid enum value (.+)", problem):
        problem = f"cannot be {choice[1]}; use one of {_choices(table, key)}"
    return " ".join(part for part in (f"[{table}]" if table else "", key, problem) if part)


def _choices(table: str, key: str) -> str:
    fields = msgspec.structs.fields(getattr(Config(), table))
    declared = next(field.type for field in fields if field.name == key)
    return ", ".join(re.findall(r"'[^']*'", str(declared)))
