"""A stream's description, and what well-known bridges leave out of it or get wrong."""

from collections.abc import Sequence
from typing import NamedTuple

TICKS = "1/1024s"
AMBIENT = "ambient light"


class ChannelInfo(NamedTuple):
    """One channel, as the stream describes it. Any of the three may be empty."""

    label: str
    type: str
    unit: str


class Description(NamedTuple):
    name: str
    type: str
    rate_hz: float
    """0 for a stream with no fixed rate."""
    columns: Sequence[ChannelInfo]
    source_id: str = ""


def corrected(stream: Description) -> Description:
    first, *rest = stream.columns
    if (stream.name, stream.type, stream.rate_hz) == ("RawECG", "ExciteOMeter", 0):
        return stream._replace(rate_hz=130.0)  # a Polar H10's
    if stream.name.startswith("Muse") and first.label == "PPG1" and rest:
        # muse-lsl gives the unit of its light as mmHg.
        pulses = [each._replace(unit="") for each in rest]
        return stream._replace(columns=[ChannelInfo(first.label, AMBIENT, ""), *pulses])
    if stream.name.startswith("PP ") and not stream.rate_hz:  # RRStreamer and HRBand-LSL
        first = first._replace(type=first.type or "PPI")
    # HRBand-LSL's Python script. Its successors send ms, and add the device's name to this.
    if stream.source_id == "RR_markers":
        first = first._replace(unit=first.unit or TICKS)
    return stream._replace(columns=[first, *rest])
