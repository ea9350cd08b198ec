"""What each channel reports to the fusion.

`known_s` is how far the samples must have come for a report to be made. Taking reports in that
order is what makes the result the same however the samples are cut into chunks.
"""

from enum import Enum, auto
from typing import NamedTuple

from monitor.ecg.contact import Contact

ARREST_S = 4.0
SURE_DOUBT = 0.25  # a beat with less doubt shows that the heart is beating


class Beat(NamedTuple):
    known_s: float
    time_s: float
    rr_s: float | None
    """None for the first beat after a break."""
    doubt: float
    """The probability that the interval is wrong."""
    distinct: bool = True
    """It stands out from its surroundings. The waves of ventricular flutter do not."""
    railed: bool = False
    """The trace was on a rail, overloaded or off for long enough to hide a beat."""


class ContactChange(NamedTuple):
    known_s: float
    contact: Contact
    since_s: float


class SilenceKind(Enum):
    QUIET = auto()
    CHAOTIC = auto()
    UNREADABLE = auto()


class Silence(NamedTuple):
    """A lead has shown no distinct beat from `since_s` to `time_s`."""

    known_s: float
    since_s: float
    time_s: float
    kind: SilenceKind


ChannelReport = Beat | ContactChange | Silence
