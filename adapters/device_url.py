"""Reads and writes a device's URL: `SCHEME://TARGET?key=value&key=value`."""

import difflib
from collections.abc import Callable, Collection, Mapping
from typing import Any
from urllib.parse import quote, unquote, urlencode

from monitor.errors import InputError

Readers = Mapping[str, Callable[[str], object]]
"""Each option's way from its text to its value. A reader raises `InputError` with the fix."""


def split_url(url: str) -> tuple[str, str]:
    """The target, and the text of the options."""
    target, _, query_text = url.partition("://")[2].partition("?")
    return unquote(target), query_text


def join_url(scheme: str, target: str, query: Mapping[str, str] | None = None) -> str:
    options = f"?{urlencode(query, quote_via=quote)}" if query else ""
    return f"{scheme}://{quote(target, safe='/:')}{options}"


def split_query(text: str) -> list[tuple[str, str]]:
    """Keys ignore letter case, and take - for _. A + is no space, as it is in a web address."""
    pairs = (map(unquote, pair.partition("=")) for pair in text.split("&") if pair)
    return [(key.lower().replace("-", "_"), value) for key, _, value in pairs]


def read_options(text: str, readers: Readers, *, overrides: bool = False) -> dict[str, Any]:
    """Options that are `overrides` of a config table may be empty, and the last of a key wins."""
    options: dict[str, Any] = {}
    for key, value in split_query(text):
        if key not in readers:
            raise InputError(f"unknown option {key!r}; {_advice(key, readers)}")
        if key in options and not overrides:
            raise InputError(f"{key} is given twice; keep one")
        if not value and not overrides:
            raise InputError(f"{key} has no value; write {key}=..., or leave it out")
        try:
            options[key] = readers[key](value)
        except InputError as error:
            raise InputError(f"{key} cannot be {value!r}; {error}") from None
    return options


def parse_url(url: str, readers: Readers) -> tuple[str, dict[str, Any]]:
    """The target, and the value of each option that is given."""
    target, query_text = split_url(url)
    try:
        return target.removesuffix("/").strip(), read_options(query_text, readers)
    except InputError as error:
        raise InputError(f"{url}: {error}") from None


def one_of(known: Collection[str], text: str) -> str:
    for word in known:
        if word.lower() == text.lower():
            return word
    raise InputError(_advice(text, known))


def printable(text: str) -> str:
    """A device's own words must not be able to drive the terminal."""
    return "".join(filter(str.isprintable, text))


def _advice(word: str, known: Collection[str]) -> str:
    close = [name for name in known if word.startswith(name)]  # baudrate is not rate
    close += difflib.get_close_matches(word, known, 1)
    return f"did you mean {close[0]}?" if close else f"use one of {', '.join(known)}"
