"""Holter recordings in the ISHNE format (Badilini 1998): a header, then 16-bit samples in turn."""

import logging
import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial

import numpy as np

from adapters.files.channels import BLOCK_VALUES, beats_first, check_rate, described, only_channel
from adapters.files.document import Document
from adapters.files.settings import FileSettings
from adapters.recording import WaveformRecording
from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.feed import Channel, Samples

log = logging.getLogger("rrwatch")

SIGNATURE = b"ISHNE1.0"
HEADER_BYTES = 522
MOST_LEADS = 12
LEAD_FAULT = -32768
LIMB_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF")
CHEST_LEADS = ("V1", "V2", "V3", "V4", "V5", "V6")
LEAD_NAMES = dict(enumerate(("X", "Y", "Z", *LIMB_LEADS, *CHEST_LEADS, "ES", "AS", "AI"), 2))


def read(document: Document, settings: FileSettings) -> WaveformRecording:
    holter = IshneFile(document)
    wanted = beats_first(holter.channels, settings, document.label)
    lead = next(iter(wanted.values()))
    check_rate(lead.rate_hz, settings, document.label)
    return WaveformRecording(
        name=document.name,
        source=described(document.label, lead, f"channel {lead.label!r}"),
        origin=holter.origin,
        channels=tuple(wanted.values()),
        duration_s=holter.frames / lead.rate_hz,
        decode=partial(holter.decode, wanted),
    )


def read_series(document: Document, settings: FileSettings) -> Floats:
    holter = IshneFile(document)
    index = only_channel([lead.label for lead in holter.channels], settings, document.label)
    lead = holter.channels[index]
    return np.concatenate([block.values[0] for block in holter.decode({index: lead})]) * lead.scale


class IshneFile:
    def __init__(self, document: Document) -> None:
        self._document = document
        if len(header := document.opening()) < HEADER_BYTES:
            raise self._damaged("its header stops early")
        stated, _, self._start = struct.unpack_from("<3I", header, 14)
        count, *codes = struct.unpack_from("<13h", header, 156)
        resolutions_nv = struct.unpack_from("<12h", header, 206)
        (rate_hz,) = struct.unpack_from("<h", header, 272)
        if not 1 <= count <= MOST_LEADS or rate_hz < 1 or self._start < HEADER_BYTES:
            raise self._damaged(f"it states {count} leads at {rate_hz} Hz from byte {self._start}")
        self.channels = [
            Channel(
                LEAD_NAMES.get(code, f"ECG {n}"),
                "ecg",
                float(rate_hz),
                *(("mV", resolution_nv / 1e6) if resolution_nv > 0 else ("", 1.0)),
            )
            for n, code, resolution_nv in zip(
                range(1, count + 1), codes, resolutions_nv, strict=False
            )
        ]
        self.frames: int = (document.size - self._start) // (2 * count)
        if self.frames < 1:
            raise self._damaged("it holds no samples")
        # Writers count either the samples of one lead, or those of all.
        if self.frames < stated != self.frames * count:
            log.warning(
                "%s is cut short: it holds %d of the %d samples that its header states",
                *(document, self.frames, stated),
            )
        self.origin = _origin(header)

    def decode(self, wanted: dict[int, Channel]) -> Iterator[Samples]:
        channels, count = tuple(wanted.values()), len(self.channels)
        with self._document.open() as stream:
            stream.seek(self._start)
            while len(data := stream.read(BLOCK_VALUES // count * count * 2)) >= 2 * count:
                words = np.frombuffer(data, "<i2", len(data) // (2 * count) * count)
                leads = np.where(words == LEAD_FAULT, np.nan, words).reshape(-1, count).T
                yield Samples(channels, tuple(leads[index].copy() for index in wanted))

    def _damaged(self, cause: str) -> InputError:
        return InputError(
            f"{self._document} is a damaged ISHNE file, or is cut short: {cause}; "
            "copy or export it again"
        )


def _origin(header: bytes) -> datetime | None:
    day, month, year = struct.unpack_from("<3h", header, 138)
    with suppress(ValueError):
        return datetime(year, month, day, *struct.unpack_from("<3h", header, 150))
    return None
