"""Turns tallies into the figures that are reported, and puts intervals on them."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from monitor.arrays import Floats
from monitor.scoring.tally import Counts, Tally

SECONDS_PER_DAY = 86_400
RESAMPLES = 1000

Figures = dict[str, Any]
"""Each is a number, or an array with one for each setting. NaN means that it has no meaning."""


def pool(tallies: Sequence[Tally]) -> Tally:
    counts = np.sum([tally.counts for tally in tallies], axis=0)
    return Tally(counts, np.concatenate([tally.delays_s for tally in tallies], axis=-1))


def figures(tally: Tally) -> Figures:
    """Shares are in per cent."""
    n = Counts(*np.moveaxis(tally.counts, -1, 0))
    return {
        **_by_time("", n.live_true_s, n.live_false_s, n),
        "episodes": n.long_episodes,
        "episodes_found": n.long_found,
        "found": _ratio(100 * n.long_found, n.long_episodes),
        "delay_s": _median(tally.delays_s),
        "alerts": n.alerts,
        "false_alerts": n.false_alerts,
        "false_alerts_per_day": _ratio(SECONDS_PER_DAY * n.false_alerts, n.other_s),
        **_by_time("reviewed_", n.reviewed_true_s, n.reviewed_false_s, n),
        "reviewed_burden": _ratio(
            100 * (n.reviewed_true_s + n.reviewed_false_s), n.af_s + n.other_s
        ),
        "labelled_burden": _ratio(100 * n.af_s, n.af_s + n.other_s),
        "ec57_episode_sensitivity": _ratio(100 * n.ec57_found, n.ec57_episodes),
        "ec57_episode_predictivity": _ratio(100 * n.ec57_true_alerts, n.ec57_alerts),
        "ec57_duration_sensitivity": _ratio(100 * n.ec57_true_s, n.ec57_af_s),
        "ec57_duration_predictivity": _ratio(100 * n.ec57_true_s, n.ec57_alert_s),
        "hours": (n.af_s + n.other_s) / 3600,
        "wrong_hours": (n.af_s - n.live_true_s + n.live_false_s) / 3600,
    }


def bootstrap(tallies: Sequence[Tally], seed: int = 0) -> dict[str, tuple[float, float]]:
    """95% intervals of the pooled figures, from resampling whole records."""
    draws = np.random.default_rng(seed).integers(len(tallies), size=(RESAMPLES, len(tallies)))
    resampled = [pool([tallies[index] for index in draw]) for draw in draws]
    counts = np.array([each.counts for each in resampled])
    medians = np.array([[_median(each.delays_s)] for each in resampled])
    intervals = {}
    for name, values in figures(Tally(counts, medians)).items():
        known = values[~np.isnan(values)]
        has_interval = len(known) and len(tallies) > 1
        low, high = np.percentile(known, [2.5, 97.5]) if has_interval else (np.nan, np.nan)
        intervals[name] = float(low), float(high)
    return intervals


def _by_time(prefix: str, true_s: float, false_s: float, n: Counts) -> Figures:
    return {
        f"{prefix}sensitivity": _ratio(100 * true_s, n.af_s),
        f"{prefix}specificity": _ratio(100 * (n.other_s - false_s), n.other_s),
        f"{prefix}predictivity": _ratio(100 * true_s, true_s + false_s),
        f"{prefix}f1": np.where(
            n.af_s > 0, _ratio(200 * true_s, n.af_s + true_s + false_s), np.nan
        )[()],
    }


def _ratio(part: Any, whole: Any) -> Any:
    return part / np.where(whole > 1e-6, whole, np.nan)


def _median(delays_s: Floats) -> Any:
    if not delays_s.shape[-1]:
        return np.full(delays_s.shape[:-1], np.nan)[()]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # all NaN gives NaN
        return np.nanmedian(delays_s, axis=-1)
