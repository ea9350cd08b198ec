"""Standard heart rate variability."""

import warnings
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from monitor.errors import InputError, UndefinedWarning
from monitor.measures.parameters import true_or_false
from monitor.measures.series import Series

if TYPE_CHECKING:
    from adapters.recording import Recording


def hrv(
    rr_ms: "ArrayLike | Recording", correct: bool = True, *, keep_af: bool = False
) -> dict[str, float]:
    """The 1996 Task Force's indices, with SD1, SD2 and DFA, of a record or of intervals in ms.

    The keys are `mean_hr_bpm`, `sdnn_ms`, `rmssd_ms`, `pnn50` (in percent), `sd1_ms`, `sd2_ms`,
    `lf_ms2`, `hf_ms2`, `lf_hf`, `dfa_alpha1`, `sdann_ms`, `vlf_ms2` and `triangular_index`; and the
    counts of intervals `used`, `corrected`, `af_left_out`, `other_left_out` and
    `abnormal_left_out`.

    A record from `rrwatch.read` is measured by its NN intervals. In bare intervals, ectopic, missed
    and extra beats are corrected (Lipponen and Tarvainen 2019). What the rhythm rule takes for AF
    is left out, unless `keep_af`. `correct=False` takes every interval as it is.
    """
    from adapters.recording import Recording
    from monitor import hrv as core  # it loads scipy
    from monitor.alerts.screen import screen_alone
    from monitor.settings import IntervalSettings

    correct, keep_af = true_or_false("correct", correct), true_or_false("keep_af", keep_af)
    record = rr_ms if isinstance(rr_ms, Recording) else None
    values = Series.of(rr_ms.rr_ms if isinstance(rr_ms, Recording) else rr_ms).values
    if values.min() <= 0 and not record:
        raise InputError(f"an interval cannot be {values.min():g} ms; remove it")
    if not core.SHORTEST_MS <= (typical := np.median(values)) <= core.LONGEST_MS:
        raise InputError(f"values around {typical:g} are not intervals in ms; convert them to ms")
    in_af = core.find_af(values) if correct and not keep_af else np.zeros(len(values), np.bool_)
    if record and correct:
        beats = record.intervals
        result = core.LabelledRhythm(beats, screen_alone(beats, IntervalSettings()), in_af).hrv()
    else:
        result = core.hrv(values, correct=correct, in_af=in_af)
    if lacking := [name for name in result.undefined if name not in core.indices.LONG_TERM]:
        message = f"undefined: {', '.join(lacking)}; {result.undefined[lacking[0]]}"
        warnings.warn(message, UndefinedWarning, stacklevel=2)
    return {**result.indices, **result.counts}
