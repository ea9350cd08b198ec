"""An ECG from any kind of file, and the way from it to beats."""

from dataclasses import dataclass, replace
from datetime import datetime
from itertools import chain
from typing import TYPE_CHECKING

from adapters.files.document import recording_of
from adapters.recording import Recording
from monitor.arrays import Floats
from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.ecg.channel import EcgChannel

LOWEST_RATE_HZ = 100
CHUNK_SAMPLES = 1 << 18
MILLIVOLTS_PER_UNIT = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "μv": 1e-3, "nv": 1e-6}


@dataclass(frozen=True)
class Ecg:
    name: str
    source: str
    rate_hz: float
    samples: Floats
    """In millivolts where the file gives a unit. NaN where there is no signal."""
    origin: datetime | None = None
    af_spans_s: Floats | None = None


def millivolts_per(unit: str) -> float:
    """1 for a unit that is not a voltage: the detector takes any gain."""
    return MILLIVOLTS_PER_UNIT.get(unit.strip().casefold(), 1.0)


def detector(rate_hz: float, source: str) -> "EcgChannel":
    if rate_hz < LOWEST_RATE_HZ:
        raise InputError(
            f"{source}: beats cannot be timed below {LOWEST_RATE_HZ} Hz; check that this is an "
            "ECG, and --rate or --channel"
        )
    from monitor.ecg.channel import EcgChannel  # it loads numba

    try:
        return EcgChannel(rate_hz)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def find_beats(ecg: Ecg) -> Recording:
    channel = detector(ecg.rate_hz, ecg.source)
    starts = range(0, len(ecg.samples), CHUNK_SAMPLES)
    found = [channel.push(ecg.samples[start : start + CHUNK_SAMPLES]) for start in starts]
    recording = recording_of(ecg.name, ecg.source, chain(*found, channel.finish()), ecg.origin)
    return replace(recording, af_spans_s=ecg.af_spans_s)
