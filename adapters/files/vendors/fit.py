"""FIT files, from Garmin and other sports watches."""

import io
import math
from collections.abc import Iterator

import numpy as np

from adapters.files.document import Document
from adapters.files.settings import FileSettings
from adapters.recording import Recording, interval_recording
from monitor.errors import InputError
from monitor.feed import RawIntervals


def read(document: Document, _: FileSettings) -> Recording:
    import fitdecode

    try:
        beats = list(_beats(document.whole()))
    except fitdecode.FitEOFError:
        raise InputError(f"{document.label} is cut short; copy or export it again") from None
    except Exception as error:  # fitdecode lets some of what damaged data causes through
        raise InputError(
            f"{document.label} is damaged or is not a FIT file ({error}); copy or export it again"
        ) from None
    return recording_of(document, beats)


def recording_of(document: Document, beats: list[tuple[float, float]]) -> Recording:
    if not beats:
        raise InputError(
            f"{document.label} holds no beat-to-beat intervals, and heart rate cannot stand in "
            "for them; turn on the watch's Log HRV setting, and record with a chest strap"
        )
    # Intervals have no time of their own, but the records between them do.
    rr_s, logged_s = np.array(beats, np.float64).T
    intervals = RawIntervals(rr_s, "s", logged_s=logged_s, checked=True)
    return interval_recording(
        document.name, f"{document}: intervals from hrv messages", [intervals]
    )


def _beats(data: bytes) -> Iterator[tuple[float, float]]:
    """Each interval in seconds, with the time of the last record before it."""
    import fitdecode

    stamp_s = math.nan
    frames = fitdecode.FitReader(
        io.BytesIO(data),
        processor=None,
        check_crc=fitdecode.CrcCheck.RAISE,
        error_handling=fitdecode.ErrorHandling.IGNORE,
    )
    for frame in frames:
        if frame.frame_type != fitdecode.FIT_FRAME_DATA:
            continue
        if frame.name == "record":
            stamp_s = frame.get_value("timestamp", fallback=None) or stamp_s
        elif frame.name == "hrv":
            times = frame.get_value("time", fallback=None)
            padded = times if isinstance(times, tuple) else (times,)
            yield from ((rr_s, stamp_s) for rr_s in padded if rr_s is not None)
