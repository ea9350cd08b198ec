"""Parses the record line of a WFDB header. It does no I/O."""

import math
import re
from datetime import datetime
from typing import NamedTuple

from adapters.files.disk import looks_like_web_page
from adapters.files.text import decode
from monitor.errors import InputError

DEFAULT_RATE_HZ = 250.0  # the format's own, for a header that states none


class Header(NamedTuple):
    """The stated length is left out: in public databases it is often 0, or hours too long."""

    rate_hz: float
    origin: datetime | None


def parse_header(data: bytes) -> Header:
    """Raises `InputError`, with a message that reads on from the file's name."""
    if looks_like_web_page(data):
        raise InputError("is a web page (HTML), not a WFDB header; download the file again")
    lines = (line.strip() for line in decode(data).split("\n"))
    record_line = next((line for line in lines if line and not line.startswith("#")), "")
    fields = record_line.split()
    if len(fields) < 2 or not fields[1].isdecimal():
        raise InputError(
            f"is not a WFDB header: its first line should read like '00 2 128', "
            f"but is {record_line[:40]!r}"
        )
    rate_hz = _rate_hz(fields[2]) if len(fields) > 2 else DEFAULT_RATE_HZ
    return Header(rate_hz, _origin(" ".join(fields[4:6])))


def _rate_hz(field: str) -> float:
    try:
        rate_hz = float(re.split(r"[/(]", field)[0])
    except ValueError:
        rate_hz = math.nan
    if not 0 < rate_hz < math.inf:
        raise InputError(f"states a sample rate of {field[:20]!r}; it must be a number above 0")
    return rate_hz


def _origin(time_and_date: str) -> datetime | None:
    for layout in ("%H:%M:%S %d/%m/%Y", "%H:%M:%S.%f %d/%m/%Y"):
        try:
            return datetime.strptime(time_and_date, layout)
        except ValueError:
            continue
    return None
