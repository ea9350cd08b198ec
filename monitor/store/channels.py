"""Follows each channel through a recording, although its place, rate and unit may change."""

from dataclasses import replace
from typing import NamedTuple

from monitor.feed import Channel, Waveform
from monitor.units import MILLIVOLTS


class StoredChannel(NamedTuple):
    channel: Channel
    """As it first was, but at its highest rate."""
    places: list[tuple[int, float, float]]
    """Each `Waveform.index` that it has had, with the times from and until which it had it."""


def identity(channel: Channel) -> tuple[str, str, str]:
    """Equal for descriptions of one channel. Units that cannot be converted make two of it."""
    return channel.label, channel.kind, "mV" if millivolts(channel) else channel.unit


def in_unit_of(channel: Channel, part: Waveform) -> Waveform:
    """Both must be voltages, or have one unit."""
    own = part.channel
    factor = (millivolts(own) or 1.0) / (millivolts(channel) or 1.0)
    scaled = replace(own, unit=channel.unit, scale=own.scale * factor, offset=own.offset * factor)
    return replace(part, channel=scaled)


def millivolts(channel: Channel) -> float | None:
    return MILLIVOLTS.get(channel.unit.strip().casefold())
