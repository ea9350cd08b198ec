"""Lists a WFDB record's intervals as `ann2rr -A -i s4` does."""

import numpy as np

from adapters.files.disk import read_bytes
from adapters.files.wfdb_annotations import parse_annotations
from adapters.settings import SourceSettings
from adapters.sources import load_recording
from monitor.errors import InputError


def list_annotation_intervals(spec: str, settings: SourceSettings) -> str:
    """Seconds to 4 decimals, between all annotations, beats or not; the first is from sample 0."""
    recording = None if spec == "-" else load_recording(spec, settings)
    if not recording or not recording.annotation_file:
        raise InputError(f"{spec} is not a WFDB annotation file, which -A lists; leave out -A")
    annotations = parse_annotations(read_bytes(recording.annotation_file))
    rate_hz = round(annotations.beat_samples()[-1] / recording.time_s[-1], 9)
    intervals_s = np.diff(annotations.samples, prepend=0) / rate_hz
    return "".join(f"{interval_s:.4f}\n" for interval_s in intervals_s.tolist())
