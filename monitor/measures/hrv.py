"""The HRV indices as measures of a series, for `analyze` and live trends."""

import math
from functools import lru_cache

import numpy as np

from monitor.hrv import LONGEST_MS, SHORTEST_MS, Hrv, find_af, hrv
from monitor.measures.result import Measurement
from monitor.measures.series import Series


def index(name: str, series: Series, correct: bool, keep_af: bool) -> Measurement:
    labelled = b"" if series.is_nn is None else series.is_nn.tobytes()
    result = _measured(series.values.tobytes(), labelled, correct, keep_af)
    if result is None:
        return Measurement(math.nan, "these are not beat intervals in seconds or ms")
    counts = {f"hrv_{name}": count for name, count in result.counts.items()}
    return Measurement(result.indices[name], result.undefined.get(name), counts)


@lru_cache(1)
def _measured(values: bytes, labelled: bytes, correct: bool, keep_af: bool) -> Hrv | None:
    """Remembered, since a window is as a rule asked for several indices in a row."""
    intervals, is_nn = np.frombuffer(values), np.frombuffer(labelled, bool) if labelled else None
    for rr_ms in (intervals * 1.0, intervals * 1000):
        if SHORTEST_MS <= np.median(rr_ms) <= LONGEST_MS and rr_ms.min() > 0:
            in_af = find_af(rr_ms) if correct and not keep_af else None
            return hrv(rr_ms, correct=correct, is_nn=is_nn, in_af=in_af)
    return None
