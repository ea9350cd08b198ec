"""Reads a URL such as `serial:///dev/ttyUSB0?profile=ecg-text&rate=360`."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import PureWindowsPath
from typing import get_args

from adapters.device_url import join_url, one_of, read_options, split_query, split_url
from adapters.serial.profiles import PROFILES
from adapters.serial.profiles.chords import BOARDS
from adapters.serial.profiles.profile import ANY_SIGNAL, Options, Profile
from adapters.serial.profiles.text import NUMBER
from monitor.errors import InputError
from monitor.feed import ChannelKind
from monitor.intake.rates import HIGHEST_RATE_HZ, LOWEST_RATES_HZ

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " "}
COMMON_OPTIONS = ("profile", "baud", "name", "reconnect", "simulated", "signal")


@dataclass(frozen=True)
class PortAddress:
    port: str
    profile_name: str
    baud: int
    options: Options
    signal: ChannelKind
    name: str
    """The stream's name."""
    reconnect: bool
    simulated: bool
    query: dict[str, str]
    """The options as they were typed."""

    @property
    def profile(self) -> Profile:
        return PROFILES[self.profile_name]


def parse_url(url: str) -> PortAddress:
    port, query_text = split_url(url)
    if not port:
        raise InputError(
            f"{url} names no port; write serial:///dev/ttyUSB0?profile=... or "
            "serial://COM3?profile=..., with a port that `rrwatch ports` lists"
        )
    try:
        return _address(port, query_text)
    except InputError as error:
        raise InputError(f"{port}: {error}") from None


def format_url(port: str, query: dict[str, str]) -> str:
    return join_url("serial", port, query)


def _address(port: str, query_text: str) -> PortAddress:
    values = read_options(query_text, READERS)
    if "profile" not in values:
        raise InputError(f"add ?profile= to say what the device sends: {', '.join(PROFILES)}")
    name = values["profile"]
    profile = PROFILES[name]
    allowed = (*COMMON_OPTIONS, *profile.options)
    for key in values:
        if key not in allowed:
            raise InputError(f"{name} has no use for {key}; its options are {', '.join(allowed)}")
    options = Options(**{key: values[key] for key in profile.options if key in values})
    if options.channels and not options.rate:
        raise InputError("channels= needs rate= too; or give neither, and the board is asked")
    signal = values.get("signal", profile.signals[0])
    if signal not in profile.signals:
        raise InputError(f"{name} always carries {profile.signals[0].upper()}; leave out signal")
    if options.rate and options.rate < LOWEST_RATES_HZ[signal]:
        lowest = f"{LOWEST_RATES_HZ['ecg']} for an ECG, or {LOWEST_RATES_HZ['ppg']} with signal=ppg"
        raise InputError(f"rate cannot be {options.rate:g}; it must be at least {lowest}")
    profile.parser(options)  # which refuses what only the format can judge
    return PortAddress(
        port=port,
        profile_name=name,
        baud=values.get("baud", profile.bauds[0]),
        options=options,
        signal=signal,
        name=values.get("name", PureWindowsPath(port).name or port),  # splits at / and at \
        reconnect=values.get("reconnect", True),
        simulated=values.get("simulated", False),
        query=dict(split_query(query_text)),
    )


def _whole(lowest: int, highest: int, text: str) -> int:
    if not (NUMBER.fullmatch(text) and text.isdigit() and lowest <= float(text) <= highest):
        raise InputError(f"give a whole number from {lowest} to {highest}")
    return int(text)


def _rate(text: str) -> float:
    if not (NUMBER.fullmatch(text) and 0 < float(text) <= HIGHEST_RATE_HZ):
        raise InputError(f"give the samples a second, up to {HIGHEST_RATE_HZ:,}")
    return float(text)


def _also(text: str) -> tuple[tuple[int | str, str], ...]:
    """Such as `2,3:ppg`."""
    parts = [part.strip().partition(":") for part in text.split(",")]
    kinds = get_args(ChannelKind)
    return tuple((_column(place), one_of(kinds, kind or "ecg")) for place, _, kind in parts)


def _column(text: str) -> int | str:
    return text if text[:1].isalpha() else _whole(1, 64, text)


def _separator(text: str) -> str:
    if text.lower() in SEPARATORS:
        return SEPARATORS[text.lower()]
    if any(letter.isalnum() or letter in ".-\r\n" for letter in text):
        raise InputError(f"give a sign such as |, or one of {', '.join(SEPARATORS)}")
    return text


def _yes(text: str) -> bool:
    return one_of(("yes", "no", "true", "false"), text) in ("yes", "true")


READERS: dict[str, Callable[[str], object]] = {
    "profile": lambda text: one_of(PROFILES, text),
    "baud": lambda text: _whole(50, 12_000_000, text),
    "name": str,
    "reconnect": _yes,
    "simulated": _yes,
    "signal": lambda text: one_of(ANY_SIGNAL, text),
    "rate": _rate,
    "also": _also,
    "column": _column,
    "separator": _separator,
    "lead_off": str,
    "unit": lambda text: one_of(("ms", "s"), text),
    "channel": lambda text: _whole(1, 64, text),
    "channels": lambda text: _whole(1, 64, text),
    "board": lambda text: one_of(BOARDS, text),
}
