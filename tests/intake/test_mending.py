"""Stray missing samples are filled in before beats are sought."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.ecg_simulator import simulate_ecg
from monitor.feed import Beats, Channel, Gap, Waveform
from monitor.intake.detection import Detection
from monitor.intake.mending import Mender

RATE_HZ = 250
RAMP = np.arange(1000.0)


def with_holes(values, *holes):
    values = values.copy()
    for start, count in holes:
        values[start : start + count] = np.nan
    return values


def mended(values, cuts=(), rate_hz=RATE_HZ):
    mender = Mender(rate_hz)
    return np.concatenate([*map(mender.push, np.split(values, cuts)), mender.finish()])


@pytest.mark.parametrize(("rate_hz", "count"), [(250, 5), (25, 1), (1000, 20)])
def test_a_short_hole_is_filled_and_a_longer_one_is_left(rate_hz, count):
    assert np.array_equal(mended(with_holes(RAMP, (500, count)), rate_hz=rate_hz), RAMP)
    longer = with_holes(RAMP, (500, count + 1))
    np.testing.assert_array_equal(mended(longer, rate_hz=rate_hz), longer)


def test_a_flicker_and_a_hole_at_either_end_are_left():
    left = [(0, 1), (520, 1), (540, 1), (999, 1)]
    found = mended(with_holes(RAMP, (500, 1), *left))
    np.testing.assert_array_equal(found, with_holes(RAMP, *left))


@given(
    st.lists(st.tuples(st.integers(0, 299), st.integers(1, 7)), max_size=5),
    st.lists(st.integers(0, 300), max_size=150),
)
def test_chunks_change_nothing(holes, cuts):
    values = with_holes(np.sin(RAMP[:300]), *holes)
    assert len(mended(values)) == len(values)
    np.testing.assert_array_equal(mended(values, sorted(cuts)), mended(values))


def detected(*parts):
    detection = Detection((Channel("ECG", "ecg", RATE_HZ),), 0.0)
    items = []
    for part in parts:
        items += detection.skip(part, "lost") if isinstance(part, float) else detection.push([part])
    return items + detection.finish()


def times_s(items):
    return np.concatenate([item.time_s for item in items if isinstance(item, Beats)])


def test_a_missing_sample_on_a_beat_costs_no_beat_and_stays_in_the_waveform():
    ecg = simulate_ecg(np.arange(0.5, 20, 0.8), RATE_HZ)
    holed = with_holes(ecg, (round(8.5 * RATE_HZ), 1))
    items = detected(holed)
    assert not any(isinstance(item, Gap) for item in items)
    np.testing.assert_allclose(times_s(items), times_s(detected(ecg)), atol=1e-3)
    (waveform,) = (item for item in items if isinstance(item, Waveform))
    assert np.isnan(waveform.values).sum() == 1


def test_samples_that_are_held_back_at_a_break_keep_their_time():
    ecg = simulate_ecg(np.arange(0.5, 20, 0.8), RATE_HZ)
    found_s = times_s(detected(with_holes(ecg[:2000], (1996, 4)), 0.2, ecg[2050:]))
    np.testing.assert_allclose(found_s[-5:], times_s(detected(ecg))[-5:], atol=1e-3)
