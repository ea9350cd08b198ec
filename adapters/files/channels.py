"""Tells from their labels what a file's signals are, and chooses the one with the beats."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace

from adapters.files.document import listed, pick
from adapters.files.settings import FileSettings, ignoring
from monitor.errors import InputError
from monitor.feed import Channel, ChannelKind
from monitor.intake.rates import LOWEST_RATES_HZ

log = logging.getLogger("rrwatch")

BLOCK_VALUES = 1 << 16  # about this many, over all channels, are read at a time

ECG_LABEL = re.compile(
    r"e[ck]g|экг|心電|心电|^\W*(lead\W*)?((ml|d)?i{1,3}|av[rlf]|(v|mcl|cm)[1-6])\W*(\W[mu]v\W*)?$",
    re.IGNORECASE,
)
# As the heading of a column, these could mean anything.
BARE_LEAD = re.compile(r"v|mcl|(ml|mv|d|cc|cs)[1-6]|v[789]|v[3-6]r|[ae]-?[si]", re.IGNORECASE)
PULSE_LABEL = re.compile(
    r"ppg|pleth|bvp|^(ir|infrared|red|green)([ _]?(led|value))?$", re.IGNORECASE
)
PRESSURE_LABEL = re.compile(r"(?<![a-z])(abp|art|i?bp|arterial)(?![a-z])", re.IGNORECASE)
# Worked out from a waveform, and often named after it: `ECG HR`, `PPG quality`.
DERIVED_LABEL = re.compile(
    r"(?<![a-z])(hr|rate|bpm|resp\w*|quality|status|time\w*|peaks?)(?![a-z])", re.IGNORECASE
)
OTHER_LABEL = re.compile(r"e[eom]g|resp|s[ap]o2|acc|temp|eda|gsr", re.IGNORECASE)
NAMES = {"ecg": "ECG", "ppg": "optical pulse"}


def kind_of(label: str) -> ChannelKind:
    name = label.partition(",")[0].strip()  # a description may follow
    if DERIVED_LABEL.search(name):
        return "other"
    if PULSE_LABEL.search(name):
        return "ppg"
    if ECG_LABEL.search(label) or BARE_LEAD.fullmatch(name):
        return "ecg"
    return "pressure" if PRESSURE_LABEL.search(name) else "other"


def beats_first(
    channels: Sequence[Channel], settings: FileSettings, file: str
) -> dict[int, Channel]:
    """Every channel by its index in the file, headed by the one that beats are taken from."""
    index = _beat_channel(channels, settings, file)
    chosen = for_beats(channels[index], settings, f"{file}, channel {channels[index].label!r}")
    return {index: chosen} | {n: channel for n, channel in enumerate(channels) if n != index}


def for_beats(channel: Channel, settings: FileSettings, where: str) -> Channel:
    """Sets the kind that picks the beat detector: the user's, the label's, or else ECG."""
    kind = settings.kind or ("ecg" if channel.kind == "other" else channel.kind)
    if channel.unit != "ms" and channel.rate_hz < (lowest_hz := LOWEST_RATES_HZ[kind]):
        may_be_pulse = channel.kind == "other" and channel.rate_hz >= LOWEST_RATES_HZ["ppg"]
        fix = "if it is an optical pulse, add --signal ppg"
        raise InputError(
            f"{where} has {channel.rate_hz:g} samples a second, and beats cannot be timed below "
            f"{lowest_hz:g} Hz; {fix if may_be_pulse and not settings.kind else 'check its rate'}"
        )
    return replace(channel, kind=kind)


def _beat_channel(channels: Sequence[Channel], settings: FileSettings, file: str) -> int:
    labels, kinds = [each.label for each in channels], [each.kind for each in channels]
    if settings.picked is not None or not channels:
        return only_channel(labels, settings, file)
    wanted = [settings.kind] if settings.kind else [*NAMES]
    for kind in wanted:
        if kind in kinds:
            return kinds.index(kind)
    is_lone = len(kinds) == 1 and kinds[0] not in NAMES
    if is_lone and (settings.kind or not OTHER_LABEL.search(labels[0])):
        return 0
    raise InputError(
        f"{file} has no signal that is labelled as {' or '.join(NAMES[kind] for kind in wanted)}; "
        f"if one is, give --channel one of {listed(labels)}"
    )


def only_channel(labels: Sequence[str], settings: FileSettings, file: str) -> int:
    """The one asked for, or else the only one."""
    if not labels:
        raise InputError(f"{file} holds no signal; give the file that does")
    if settings.picked is not None:
        return pick(settings.picked, labels, "channel", file)
    if len(labels) > 1:
        raise InputError(f"{file} has several signals; give --channel one of {listed(labels)}")
    return 0


def described(file: str, channel: Channel, where: str) -> str:
    """For `Recording.source`."""
    return (
        f"{file}: {NAMES.get(channel.kind, channel.kind)} at {channel.rate_hz:g} Hz, from {where}"
    )


def check_rate(rate_hz: float, settings: FileSettings, file: str) -> None:
    """Warns if `--rate` differs from the rate that the file states, which is the one used."""
    if settings.rate_hz is not None and abs(settings.rate_hz / rate_hz - 1) > 1e-4:
        log.warning("%s", ignoring(["rate_hz"], f"{file} states its own rate, {rate_hz:g} Hz"))
