"""Lists a WFDB record's intervals as `ann2rr -A -i s4` does."""

import re
from pathlib import Path

import numpy as np

from adapters.files.disk import read_bytes
from adapters.files.wfdb_annotations import parse_annotations
from adapters.settings import SourceSettings
from adapters.sources import load_recording
from monitor.errors import InputError

# How the reader of WFDB records states the annotation file and the rate that it settled on.
WFDB_SOURCE = re.compile(r"(?P<record>.+): beats from \.+(?P<ending>\S+) at \S+ Hz", re.DOTALL)


def list_annotation_intervals(spec: str, settings: SourceSettings) -> str:
    """Seconds to 4 decimals, between all annotations, beats or not; the first is from sample 0."""
    recording = None if spec == "-" else load_recording(spec, settings)
    if not recording or not (source := WFDB_SOURCE.match(recording.source)):
        raise InputError(f"{spec} is not a WFDB annotation file, which -A lists; leave out -A")
    annotations = parse_annotations(read_bytes(Path(f"{source['record']}.{source['ending']}")))
    # The stated rate is rounded for people, so the exact one is taken from the last beat's time.
    rate_hz = round(annotations.beat_samples()[-1] / recording.time_s[-1], 9)
    intervals_s = np.diff(annotations.samples, prepend=0) / rate_hz
    return "".join(f"{interval_s:.4f}\n" for interval_s in intervals_s.tolist())
