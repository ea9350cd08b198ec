"""EDF, EDF+ and BDF files."""

import warnings
from contextlib import suppress
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from adapters.files.document import Document, recording_of
from adapters.files.settings import FileSettings
from adapters.files.signals.channels import ecg_channel, only_channel
from adapters.files.signals.ecg import Ecg, millivolts_per
from adapters.recording import Recording
from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.feed import Beats

if TYPE_CHECKING:
    from edfio import Bdf, Edf

RECORD_COUNT = slice(236, 244)  # in the header; -1 until the recorder has closed the file


def read(document: Document, settings: FileSettings) -> Ecg | Recording:
    edf = _open(document)
    index = ecg_channel(edf.labels, settings, document.label)
    signal, samples = edf.signals[index], _samples(edf, index, document)
    if signal.physical_dimension == "ms":
        # Faros recorders write each interval once, and zeros between beats.
        source = f"{document.label}: intervals in ms, from channel {signal.label!r}"
        return recording_of(document.name, source, [Beats(samples[samples > 0])], _origin(edf))
    rate_hz = signal.sampling_frequency
    source = f"{document.label}: ECG at {rate_hz:g} Hz, from channel {signal.label!r}"
    samples = samples * millivolts_per(signal.physical_dimension)
    return Ecg(document.name, source, rate_hz, samples, _origin(edf))


def read_series(document: Document, settings: FileSettings) -> Floats:
    edf = _open(document)
    return _samples(edf, only_channel(edf.labels, settings, document.label), document)


def _open(document: Document) -> "Edf | Bdf":
    import edfio

    parse = edfio.read_bdf if document.data.startswith(b"\xff") else edfio.read_edf
    try:
        with warnings.catch_warnings(action="ignore"):  # of a short file, which is checked below
            edf = parse(document.data, header_encoding="latin-1")
        stated, continuous = int(document.data[RECORD_COUNT]), edf.is_continuous
    except Exception as error:  # edfio lets whatever a damaged header causes through
        raise InputError(
            f"{document.label} is damaged, cut short or not EDF ({error}); copy or export it again"
        ) from None
    if edf.num_data_records < max(stated, 1):
        raise InputError(
            f"{document.label} is cut short: it holds {edf.num_data_records:,} of its "
            f"{max(stated, 1):,} data records; copy or export it again"
        )
    if not continuous:
        raise InputError(
            f"{document.label} is an interrupted recording (EDF+D); export it as continuous EDF"
        )
    return edf


def _samples(edf: "Edf | Bdf", index: int, document: Document) -> Floats:
    try:
        with warnings.catch_warnings(action="error"):  # of a signal that cannot be scaled
            return np.array(edf.signals[index].data, np.float64)
    except (ValueError, Warning) as error:
        raise InputError(f"{document.label} is damaged ({error}); export it again") from None


def _origin(edf: "Edf | Bdf") -> datetime | None:
    # The date may have been taken out, to keep the patient anonymous.
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):
        return datetime.combine(edf.startdate, edf.starttime)
    return None
