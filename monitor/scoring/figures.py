"""Turns tallies into the figures that are reported, and puts intervals on them."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from monitor.arrays import Floats
from monitor.scoring.tally import Counts, Tally

SECONDS_PER_DAY = 86_400
RESAMPLES = 1000
FEWEST_RECORDS_FOR_INTERVAL = 5

# Without labels these would say something about AF that nobody knows.
NEED_LABELS = (
    *("predictivity", "reviewed_predictivity", "labelled_burden", "wrong_hours"),
    *("ec57_episode_predictivity", "ec57_duration_predictivity"),
)

Figures = dict[str, Any]
"""Each is a number, or an array with one for each setting. NaN means that it has no meaning."""


def pool(tallies: Sequence[Tally]) -> Tally:
    counts = np.sum([tally.counts for tally in tallies], axis=0)
    return Tally(counts, np.concatenate([tally.delays_s for tally in tallies], axis=-1))


def figures(tally: Tally) -> Figures:
    """Shares are in per cent. The keys of figures in hindsight begin with `reviewed_`."""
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
        "never_cleared": n.never_cleared,
        **_by_time("reviewed_", n.hindsight_true_s, n.hindsight_false_s, n),
        "reviewed_burden": _ratio(
            100 * (n.hindsight_true_s + n.hindsight_false_s), n.af_s + n.other_s
        ),
        "labelled_burden": _ratio(100 * n.af_s, n.af_s + n.other_s),
        "ec57_episode_sensitivity": _ratio(100 * n.ec57_found, n.ec57_episodes),
        "ec57_episode_predictivity": _ratio(100 * n.ec57_true_alerts, n.ec57_alerts),
        "ec57_duration_sensitivity": _ratio(100 * n.ec57_true_s, n.ec57_af_s),
        "ec57_duration_predictivity": _ratio(100 * n.ec57_true_s, n.ec57_alert_s),
        "complexity_drops": n.complexity_drops,
        "complexity_drops_per_day": _ratio(SECONDS_PER_DAY * n.complexity_drops, n.recorded_s),
        "unjudged": _ratio(100 * n.unjudged_s, n.recorded_s),
        "hours": (n.af_s + n.other_s) / 3600,
        "wrong_hours": (n.af_s - n.live_true_s + n.live_false_s) / 3600,
    }


def bootstrap(tallies: Sequence[Tally], seed: int = 0) -> dict[str, tuple[float, float]]:
    """95% intervals of the pooled figures, from resampling whole records.

    An interval is NaN where the data cannot support one: too few records have the figure, every
    resample gives the same value, or a rate a day rests on less than a day.
    """
    draws = np.random.default_rng(seed).integers(len(tallies), size=(RESAMPLES, len(tallies)))
    resampled = [pool([tallies[index] for index in draw]) for draw in draws]
    counts = np.array([each.counts for each in resampled])
    medians = np.array([[_median(each.delays_s)] for each in resampled])
    own, total = [figures(tally) for tally in tallies], Counts(*pool(tallies).counts)
    observed_s = {
        "false_alerts_per_day": total.other_s,
        "complexity_drops_per_day": total.recorded_s,
    }
    intervals = {}
    for name, values in figures(Tally(counts, medians)).items():
        records = sum(not np.isnan(scores[name]) for scores in own)
        is_brief = observed_s.get(name, np.inf) < SECONDS_PER_DAY
        intervals[name] = np.nan, np.nan
        if records >= FEWEST_RECORDS_FOR_INTERVAL and not is_brief:
            low, high = np.nanpercentile(values, [2.5, 97.5]).tolist()
            if high - low > 1e-6:
                intervals[name] = low, high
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
