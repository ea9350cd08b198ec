"""The script that makes the detector's weights, on a few simulated clips."""

from types import SimpleNamespace

import numpy as np
import pytest

from adapters.ecg_simulator import simulate_ecg
from monitor.ecg.detector import Detector
from monitor.ecg.peaks import PeakFinder
from tests.ecg.traces import RATE_HZ, beat_times, noise

pytest.importorskip("torch")
from training.detector import clips, fit


def test_an_interval_is_wrong_if_a_beat_is_invented_missed_or_mistimed():
    clip = clips.Clip(None, RATE_HZ, np.arange(1.0, 10), np.ones(9, bool))
    found = [SimpleNamespace(time_s=each) for each in (1, 2, 2.5, 3, 4, 6, 7.06, 8.06, 9.06)]
    assert np.flatnonzero(fit.wrong_intervals(clip, found)).tolist() == [2, 3, 5, 6]


def test_a_short_fit_gives_networks_that_find_beats():
    times_s = beat_times(100)
    ecg = simulate_ecg(times_s, RATE_HZ)
    record = clips.Clip(ecg, RATE_HZ, times_s, np.ones(len(times_s), bool))
    shape = ecg[np.rint((times_s[5] + clips.FROM_R_S) * RATE_HZ).astype(int)]
    material = clips.Material([record], [record], [shape], [noise(100_000, 1.0)])
    fitted = Detector(fit.as_networks(fit.fit_in_rounds(material, [40], seed=0)))

    times_s = beat_times(30, 0.5, 1.1, seed=5)
    peaks = PeakFinder(RATE_HZ, 0.0).push(simulate_ecg(times_s, RATE_HZ, seed=5))
    found_s = [beat.time_s for peak in peaks for beat in fitted.push(peak)]
    np.testing.assert_allclose(found_s, times_s, atol=0.004)
