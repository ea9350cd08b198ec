"""Lays tables of settings over one another, checks them, and words their mistakes."""

import difflib
import math
import re
from typing import Any, TypeVar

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
        return msgspec.convert(_in_declared_case(table, kind), kind)
    except msgspec.ValidationError as error:
        raise InputError(prefix + _in_plain_words(str(error), kind)) from None


def _in_declared_case(table: SettingsTable, kind: type[Struct]) -> SettingsTable:
    """Where a key takes one of a few words, their letter case does not matter."""
    result = dict(table)
    for field in msgspec.structs.fields(kind):
        value = table.get(field.name)
        if isinstance(value, dict) and isinstance(field.default, Struct):
            result[field.name] = _in_declared_case(value, type(field.default))
        elif isinstance(value, str):
            words = (
                re.findall(r"'([^']*)'", str(field.type)) if "Literal" in str(field.type) else []
            )
            result[field.name] = next((w for w in words if w.lower() == value.lower()), value)
    return result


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
    if mismatch := re.fullmatch(r"Expected `(.+)`, got `(.+)`", problem):
        expected = [
            TYPE_NAMES.get(name, name) for name in mismatch[1].split(" | ") if name != "null"
        ]
        problem = f"must be {' or '.join(expected)}, not {TYPE_NAMES.get(mismatch[2], mismatch[2])}"
    elif choice := re.fullmatch(r"Invalid enum value (.+)", problem):
        problem = f"cannot be {choice[1]}; use one of {_choices(kind, table, key)}"
    return " ".join(part for part in (f"[{table}]" if table else "", key, problem) if part)


def _choices(kind: type[Struct], table: str, key: str) -> str:
    fields = msgspec.structs.fields(getattr(kind(), table))
    declared = next(field.type for field in fields if field.name == key)
    return ", ".join(re.findall(r"'[^']*'", str(declared)))
