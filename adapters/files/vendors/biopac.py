"""Biopac AcqKnowledge files (.acq), through bioread."""

import logging
import math
from typing import Any

from adapters.files.channels import kind_of
from adapters.files.document import MIB, Document
from adapters.files.held import HeldSignals
from adapters.files.settings import FileSettings
from adapters.recording import Recording
from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.feed import Channel

# The file's revision, the length of its header and its count of channels, in either byte order.
SIGNATURE = r"..([\x1e-\xff]\0\0\0..\0\0[^\0]\0|\0\0\0[\x1e-\xff]\0\0..\0[^\0])"
MOST_SAMPLE_BYTES = 1024 * MIB


def read(document: Document, settings: FileSettings) -> Recording:
    return _signals(document).recording(document, settings)


def read_series(document: Document, settings: FileSettings) -> Floats:
    return _signals(document).series(document, settings)


def _signals(document: Document) -> HeldSignals:
    file = _loaded(document)
    channels = [
        Channel(
            each.name,
            kind_of(each.name),
            each.samples_per_second,
            each.units,
            each.raw_scale_factor,
            each.raw_offset,
        )
        for each in file.channels
    ]
    # An "append" marker opens each stretch of recording.
    restarts_s = tuple(
        marker.sample_index / file.samples_per_second
        for marker in file.event_markers
        if marker.type_code == "apnd"
    )
    values = [each.raw_data for each in file.channels]
    return HeldSignals(channels, values, file.earliest_marker_created_at, restarts_s)


def _loaded(document: Document) -> Any:
    try:
        import bioread
    except ImportError:
        raise InputError(
            f"{document} is a Biopac file, which needs bioread; pip install 'rrwatch[biopac]'"
        ) from None
    logging.getLogger("bioread").setLevel(logging.CRITICAL)  # it prints what is raised below
    damaged = InputError(f"{document} is a damaged Biopac file, or is cut short; copy it again")
    with document.open() as stream:
        try:
            headers = bioread.read_headers(stream)
            # Markers follow the samples, so a file that is cut short has lost them.
            if headers is None or headers.event_markers is None:
                raise damaged
            if not all(0 < each.samples_per_second < math.inf for each in headers.channels):
                raise damaged
            if sum(each.data_length for each in headers.channels) > MOST_SAMPLE_BYTES:
                raise InputError(
                    f"{document} has over {MOST_SAMPLE_BYTES // MIB:,} MiB of samples, the limit "
                    "for a Biopac file; save it with fewer channels, or as EDF"
                )
            stream.seek(0)
            return bioread.read(stream)
        except InputError:
            raise
        except Exception:  # bioread lets through whatever damaged data causes
            raise damaged from None
