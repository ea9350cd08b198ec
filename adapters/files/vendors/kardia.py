"""Kardia's .atc files, by AliveCor's ATC File Format Specification 1.7."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime

import numpy as np

from adapters.files.document import Document
from adapters.files.held import HeldSignals
from adapters.files.ishne import CHEST_LEADS, LIMB_LEADS
from adapters.files.settings import FileSettings
from adapters.recording import Recording
from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.feed import Channel

HEADER_BYTES = 12
SIGNED_16_BIT = 1
LEADS = {
    f"ecg{code}": lead for code, lead in zip(" 23456789abc", LIMB_LEADS + CHEST_LEADS, strict=True)
}


def read(document: Document, settings: FileSettings) -> Recording:
    return document.parsed(_signals).recording(document, settings)


def read_series(document: Document, settings: FileSettings) -> Floats:
    return document.parsed(_signals).series(document, settings)


def _signals(data: bytes) -> HeldSignals:
    blocks = dict(_blocks(data))
    leads = {lead: blocks[name] for name, lead in LEADS.items() if blocks.get(name)}
    if not leads or len(blocks.get("fmt ", b"")) < 5:
        raise _damaged("it lacks its ECG or its format")
    form, rate_hz, resolution_nv = struct.unpack_from("<BHH", blocks["fmt "])
    if form != SIGNED_16_BIT or not rate_hz or not resolution_nv:
        raise _damaged(f"it states format {form} at {rate_hz} Hz, in steps of {resolution_nv} nV")
    origin = None
    with suppress(ValueError):
        origin = datetime.fromisoformat(blocks.get("info", b"")[:32].rstrip(b"\0").decode())
    return HeldSignals(
        [Channel(lead, "ecg", float(rate_hz), "mV", resolution_nv / 1e6) for lead in leads],
        [np.frombuffer(body, "<i2", len(body) // 2) for body in leads.values()],
        origin,
    )


def _blocks(data: bytes) -> Iterator[tuple[str, bytes]]:
    """Each is a name, a length, its content, and the sum of the bytes of those three."""
    start = HEADER_BYTES
    while start < len(data):
        name = data[start : start + 4].decode("latin-1")
        end = start + 8 + int.from_bytes(data[start + 4 : start + 8], "little")
        if end + 4 > len(data):
            raise _damaged(f"its block {name!r} stops early")
        checksum = int.from_bytes(data[end : end + 4], "little")
        if name in (*LEADS, "fmt ") and sum(data[start:end]) % 2**32 != checksum:
            raise _damaged(f"its block {name!r} fails its checksum")
        yield name, data[start + 8 : end]
        start = end + 4


def _damaged(cause: str) -> InputError:
    return InputError(f"is a damaged Kardia file, or is cut short: {cause}; export it again")
