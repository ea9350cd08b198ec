"""Lays tables of settings over one another, checks them, and words their mistakes."""

import difflib
import math
import re
from typing import Any, TypeVar, get_args

import msgspec
import numpy as np
from msgspec import Struct

from monitor.errors import InputError

SettingsTable = dict[str, Any]
Settings = TypeVar("Settings", bound=Struct)


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """One table of a config file. It checks itself, in `__post_init__`, when it is made."""

    def require(self, key: str, lowest: float, highest: float = math.inf) -> None:
        value = getattr(self, key)
        if not (lowest <= value <= highest and math.isfinite(value)):
            bounds = f"from {lowest} to {highest}" if highest < math.inf else f"{lowest} or more"
            raise InputError(f"{key} must be {bounds}, not {value}")

    def require_order(self, lower_key: str, upper_key: str) -> None:
        lower, upper = getattr(self, lower_key), getattr(self, upper_key)
        if lower > upper:
            raise InputError(f"{upper_key} ({upper}) must be at least {lower_key} ({lower})")


def checked(table: SettingsTable, kind: type[Settings], prefix: str = "") -> Settings:
    """`prefix` says where the table came from."""
    try:
        return msgspec.convert(_prepared(table, kind, prefix), kind)
    except msgspec.ValidationError as error:
        raise InputError(prefix + _in_plain_words(str(error), kind)) from None


def _prepared(table: SettingsTable, kind: type[Struct], prefix: str) -> SettingsTable:
    """Where a key takes one of a few words, their letter case does not matter. Each table of a list
    is checked by itself, so that its mistakes can be worded."""
    result = dict(table)
    for field in msgspec.structs.fields(kind):
        value = table.get(field.name)
        if isinstance(value, dict) and isinstance(field.default, Struct):
            result[field.name] = _prepared(value, type(field.default), prefix)
        elif isinstance(value, list | tuple) and (each := _kind_of_entries(field.type)):
            result[field.name] = [_entry(one, each, f"{prefix}[[{field.name}]] ") for one in value]
        elif isinstance(value, str):
            words = (
                re.findall(r"'([^']*)'", str(field.type)) if "Literal" in str(field.type) else []
            )
            result[field.name] = next((w for w in words if w.lower() == value.lower()), value)
    return result


def _kind_of_entries(declared: Any) -> type[Struct] | None:
    """For a list of tables."""
    first = next(iter(get_args(declared)), None)
    return first if isinstance(first, type) and issubclass(first, Struct) else None


def _entry(table: Any, kind: type[Struct], prefix: str) -> Struct:
    if not isinstance(table, dict):
        raise InputError(f"{prefix}must be tables of keys and values, not {table!r}")
    prefix += f"{table['name']}: " if "name" in table else ""
    for key in table.keys() - kind.__struct_fields__:
        advice = _advice(str(key), list(kind.__struct_fields__), {})
        raise InputError(f"{prefix}unknown key {key!r}; {advice}")
    return checked(merged({}, table), kind, prefix)


def merged(base: SettingsTable, changes: SettingsTable) -> SettingsTable:
    result = dict(base)
    for key, value in changes.items():
        if isinstance(value, dict) and isinstance(base.get(key, {}), dict):
            result[key] = merged(base.get(key, {}), value)
        elif value is not None:
            result[key] = value.item() if isinstance(value, np.generic) else value
    return result


def refuse_unknown_keys(table: SettingsTable, kind: type[Struct], prefix: str = "") -> None:
    defaults = msgspec.structs.asdict(kind())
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


def _in_plain_words(message: str, kind: type[Struct]) -> str:
    """Rewords msgspec's "Expected `int`, got `str` - at `$.measures.window`"."""
    problem, _, place = message.partition(" - at `$.")
    table, _, key = place.rstrip("`").partition(".")
    if table and not key and table not in _tables(kind):
        table, key = "", table
    if mismatch := re.fullmatch(r"Expected `(.+)`, got `(.+)`", problem):
        expected = [
            TYPE_NAMES.get(name, name) for name in mismatch[1].split(" | ") if name != "null"
        ]
        problem = f"must be {' or '.join(expected)}, not {TYPE_NAMES.get(mismatch[2], mismatch[2])}"
    elif choice := re.fullmatch(r"Invalid enum value (.+)", problem):
        problem = f"cannot be {choice[1]}; use one of {_choices(kind, table, key)}"
    elif missing := re.fullmatch(r"Object missing required field `(.+)`", problem):
        problem = f"it needs the key {missing[1]}"
    return " ".join(part for part in (f"[{table}]" if table else "", key, problem) if part)


def _tables(kind: type[Struct]) -> dict[str, type[Struct]]:
    defaults = {field.name: field.default for field in msgspec.structs.fields(kind)}
    return {name: type(value) for name, value in defaults.items() if isinstance(value, Struct)}


def _choices(kind: type[Struct], table: str, key: str) -> str:
    fields = msgspec.structs.fields(_tables(kind).get(table, kind))
    declared = next(field.type for field in fields if field.name == key)
    return ", ".join(re.findall(r"'[^']*'", str(declared)))
