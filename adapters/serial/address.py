"""Reads a URL such as `serial:///dev/ttyUSB0?profile=ecg-text&rate=360`."""

import difflib
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import Any
from urllib.parse import quote, unquote, urlencode

from adapters.serial.profiles import PROFILES
from adapters.serial.profiles.chords import BOARDS
from adapters.serial.profiles.columns import NUMBER
from adapters.serial.profiles.profile import Options, Profile
from monitor.errors import InputError

LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 100, 2048
SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " "}
COMMON_OPTIONS = ("profile", "baud", "name", "reconnect", "simulated")


@dataclass(frozen=True)
class Address:
    port: str
    profile_name: str
    baud: int
    options: Options
    name: str
    """The stream's name."""
    reconnect: bool
    simulated: bool
    query: dict[str, str]
    """The options as they were typed."""

    @property
    def profile(self) -> Profile:
        return PROFILES[self.profile_name]


def parse_url(url: str) -> Address:
    port, _, query_text = url.partition("://")[2].partition("?")
    port = unquote(port)
    if not port:
        raise InputError(
            f"{url} names no port; write serial:///dev/ttyUSB0?profile=... or "
            "serial://COM3?profile=..., with a port that `rrwatch ports` lists"
        )
    try:
        return _address(port, _split_query(query_text))
    except InputError as error:
        raise InputError(f"{port}: {error}") from None


def format_url(port: str, query: dict[str, str]) -> str:
    return f"serial://{quote(port, safe='/:')}?{urlencode(query, quote_via=quote)}"


def _split_query(text: str) -> dict[str, str]:
    query: dict[str, str] = {}
    for pair in filter(None, text.split("&")):
        key, _, value = map(unquote, pair.partition("="))
        key = key.replace("-", "_")
        if key in query:
            raise InputError(f"{key} is given twice; keep one")
        query[key] = value
    return query


def _address(port: str, query: dict[str, str]) -> Address:
    for key in query:
        if key not in READERS:
            raise InputError(f"unknown option {key!r}; {_advice(key, READERS)}")
    if "profile" not in query:
        raise InputError(f"add ?profile= to say what the device sends: {', '.join(PROFILES)}")
    values = {key: _read(key, text) for key, text in query.items()}
    name = values["profile"]
    profile = PROFILES[name]
    allowed = (*COMMON_OPTIONS, *profile.options)
    for key in values:
        if key not in allowed:
            raise InputError(f"{name} has no use for {key}; its options are {', '.join(allowed)}")
    options = Options(**{key: values[key] for key in profile.options if key in values})
    if options.channels and not options.rate:
        raise InputError("channels= needs rate= too; or give neither, and the board is asked")
    profile.parser(options)  # which refuses what only the format can judge
    return Address(
        port=port,
        profile_name=name,
        baud=values.get("baud", profile.bauds[0]),
        options=options,
        name=values.get("name", PureWindowsPath(port).name or port),  # splits at / and at \
        reconnect=values.get("reconnect", True),
        simulated=values.get("simulated", False),
        query=query,
    )


def _read(key: str, text: str) -> Any:
    if not text:
        raise InputError(f"{key} has no value; write {key}=..., or leave it out")
    try:
        return READERS[key](text)
    except InputError as error:
        raise InputError(f"{key} cannot be {text!r}; {error}") from None


def _advice(word: str, known: Collection[str]) -> str:
    close = [name for name in known if word.startswith(name)]  # baudrate is not rate
    close += difflib.get_close_matches(word, known, 1)
    return f"did you mean {close[0]}?" if close else f"use one of {', '.join(known)}"


def _one_of(known: Collection[str], text: str) -> str:
    for word in known:
        if word.lower() == text.lower():
            return word
    raise InputError(_advice(text, known))


def _whole(lowest: int, highest: int, text: str) -> int:
    if not (NUMBER.fullmatch(text) and text.isdigit() and lowest <= float(text) <= highest):
        raise InputError(f"give a whole number from {lowest} to {highest}")
    return int(text)


def _rate(text: str) -> float:
    if not (NUMBER.fullmatch(text) and LOWEST_RATE_HZ <= float(text) <= HIGHEST_RATE_HZ):
        raise InputError(f"give the samples a second, from {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ}")
    return float(text)


def _column(text: str) -> int | str:
    return text if text[0].isalpha() else _whole(1, 64, text)


def _separator(text: str) -> str:
    if text not in SEPARATORS and any(letter.isalnum() or letter in ".-\r\n" for letter in text):
        raise InputError(f"give a sign such as |, or one of {', '.join(SEPARATORS)}")
    return SEPARATORS.get(text, text)


def _yes(text: str) -> bool:
    return _one_of(("yes", "no", "true", "false"), text) in ("yes", "true")


READERS: dict[str, Callable[[str], object]] = {
    "profile": lambda text: _one_of(PROFILES, text),
    "baud": lambda text: _whole(50, 12_000_000, text),
    "name": str,
    "reconnect": _yes,
    "simulated": _yes,
    "rate": _rate,
    "column": _column,
    "separator": _separator,
    "lead_off": str,
    "unit": lambda text: _one_of(("ms", "s"), text),
    "channel": lambda text: _whole(1, 64, text),
    "channels": lambda text: _whole(1, 64, text),
    "board": lambda text: _one_of(BOARDS, text),
}
