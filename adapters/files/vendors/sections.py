"""Files in sections headed `[Name]`: Polar's .hrm, and the .sdf of Suunto and Firstbeat."""

import logging
import re
from contextlib import suppress
from datetime import datetime

import numpy as np

from adapters.files.document import Document
from adapters.files.settings import FileSettings
from adapters.files.tables.cells import numbers
from adapters.files.tables.table import quoted
from adapters.files.text import decode
from adapters.recording import Recording, interval_recording
from monitor.errors import InputError
from monitor.feed import RawIntervals

log = logging.getLogger("rrwatch")

POLAR_RR_MODE = "238"


def read_hrm(document: Document, _: FileSettings) -> Recording:
    text = decode(document.whole())
    mode = _setting(text, "Interval")
    if mode != POLAR_RR_MODE and mode.isdecimal():
        raise InputError(
            f"{document.label} holds heart rate in bpm (Interval={mode}), not beat-to-beat "
            f"intervals (Interval={POLAR_RR_MODE}); record with the watch in its R-R mode"
        )
    if not mode.isdecimal():
        raise InputError(f"{document.label} is not a Polar file: it has no Interval= line")
    started = f"{_setting(text, 'Date')} {_setting(text, 'StartTime')}"
    recording = _read_section(document, text, "HRData", _moment(started, "%Y%m%d %H:%M:%S.%f"))
    if length := re.fullmatch(r"(\d+):(\d+):([\d.]\d*)\S*", _setting(text, "Length")):
        stated_s = int(length[1]) * 3600 + int(length[2]) * 60
        if recording.time_s[-1] < 0.9 * stated_s:
            log.warning(
                "%s may be cut short: its intervals cover %.0f s of a stated %s",
                *(document.label, recording.time_s[-1], length[0]),
            )
    return recording


def read_sdf(document: Document, _: FileSettings) -> Recording:
    text = decode(document.whole())
    started = re.sub(r"[.:]", " ", _setting(text, "STARTTIME"))
    return _read_section(document, text, "CUSTOM1", _moment(started, "%d %m %Y %H %M %S"))


def _setting(text: str, key: str) -> str:
    match = re.search(rf"^\s*{key} *=(.*)", text, re.MULTILINE | re.IGNORECASE)
    return match[1].strip() if match else ""


def _moment(text: str, layout: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.strptime(text, layout)
    return None


def _read_section(document: Document, text: str, name: str, origin: datetime | None) -> Recording:
    section = re.search(rf"^[ \t]*\[{name}\]([^\[]*)", text, re.MULTILINE | re.IGNORECASE)
    lines = (
        enumerate(section[1].split("\n"), text.count("\n", 0, section.start()) + 1)
        if section
        else ()
    )
    # Speed, cadence and altitude may follow the interval on its line.
    cells = {n: line.split()[0] for n, line in lines if line.strip(" \t`")}
    if not cells:
        raise InputError(
            f"{document.label} is cut short, or holds no intervals: it has nothing under "
            f"[{name}]; export it again"
        )
    rr_ms = numbers([*cells.values()], thousands_below=100)
    for row in np.flatnonzero(~(rr_ms >= 0))[:1]:
        line_number, cell = [*cells.items()][row]
        raise InputError(
            f"{document.label}, line {line_number}: {quoted(cell)} is not an interval; correct it"
        )
    source = f"{document.label}: intervals in ms, from [{name}]"
    return interval_recording(document.name, source, [RawIntervals(rr_ms, checked=True)], origin)
