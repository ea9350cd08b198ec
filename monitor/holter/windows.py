"""A recording's entropy windows, as columns."""

import math

import numpy as np

from monitor.arrays import Floats, Ints
from monitor.settings import MeasureSettings
from monitor.store.reader import StoredRecording, StoreReader
from monitor.trends import chosen_trends

ENTROPIES = {"amse": "aMSE", "apmse": "apMSE", "amie": "aMIE"}


class Windows:
    """A provisional value of an entropy is NaN."""

    def __init__(
        self, reader: StoreReader, stored: StoredRecording, measures: MeasureSettings
    ) -> None:
        self.trends = {trend.key: trend.title for trend in chosen_trends(measures)}
        self.last = reader.window_at(stored, math.inf)
        names = ("af_probability", *ENTROPIES, *self.trends, "ectopic_share")
        rows, curves = [], []
        for window in reader.windows(stored):
            values = [getattr(window, name) for name in ENTROPIES]
            values += [window.trends.get(key, math.nan) for key in self.trends]
            values.append(window.ectopic_share)
            is_full = not window.provisional and len(window.mse) == measures.scales
            final = [math.nan] * len(values) if window.provisional else values
            rows.append([window.time, window.provisional, window.af_probability, *final])
            curves.append(window.mse if is_full else np.full(measures.scales, np.nan))
        self.time_s, provisional, *columns = np.array(rows).reshape(-1, 2 + len(names)).T
        self.is_full = provisional == 0
        self.values: dict[str, Floats] = dict(zip(names, columns, strict=True))
        self.mse = np.array(curves).reshape(-1, measures.scales)

    def median(self, name: str, chosen: Ints) -> float:
        return percentiles(self.values[name][chosen], 50)[0]


def percentiles(values: Floats, *percents: float) -> list[float]:
    """Of the values that are defined."""
    known = values[np.isfinite(values)]
    return np.percentile(known, percents).tolist() if len(known) else [math.nan] * len(percents)
