"""Labels from an ECG."""

import numpy as np
import pytest
from scipy.signal import detrend

import rrwatch
from adapters.ecg_simulator import simulate_ecg
from monitor.beat_labels import UNLABELLED
from monitor.feed import Beats, Channel, Gap, Samples
from monitor.labelling import families, traces
from monitor.timeline import Intervals
from monitor.ward import timed
from tests.alone import taken_in
from tests.labels import hearts
from tests.labels.hearts import RATE_HZ, events, labels, leads, of_type
from tests.support import shared

SCRIPT = "N" * 14 + "VNNNNNSNNNNNNVVNNNNNVNVNVNVNNNNSNNNNNN"
ECG = leads(SCRIPT)


def samples(ecg):
    return Samples((Channel("", "ecg", RATE_HZ),) * ecg.shape[1], tuple(ecg.T))


@pytest.mark.parametrize("rate_hz", [100, 128, 360, 1000, 4000])
@pytest.mark.parametrize("count", [1, 2])
def test_each_beat_gets_its_label_at_any_rate_in_one_lead_or_two(rate_hz, count):
    assert labels(events(leads(SCRIPT, rate_hz)[:, :count], rate_hz)) == SCRIPT[1:]


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), ((1, -1), 0), (1e-6, 0), (-4000, 32768)])
def test_gain_offset_and_polarity_change_no_label(gain, offset):
    assert labels(events(ECG * gain + offset)) == SCRIPT[1:]


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300, 0.0])
def test_a_lead_that_shows_nothing_leaves_the_other_to_tell(value):
    assert labels(events(np.column_stack((ECG[:, 0], np.full(len(ECG), value))))) == SCRIPT[1:]


def test_the_patients_own_wide_beat_is_normal(monkeypatch):
    blocked = [[lead[0], *wide] for lead, wide in zip(*map(hearts.WAVES.get, "NV"), strict=True)]
    monkeypatch.setitem(hearts.WAVES, "N", blocked)
    assert labels(events(leads("N" * 60))) == "N" * 59


def test_a_stream_that_opens_in_bigeminy_learns_the_normal_beat():
    assert labels(events(leads("VN" * 30)))[-40:] == "VN" * 20


def test_a_long_tachycardia_does_not_become_the_normal_beat():
    found = labels(events(leads("N" * 40 + "V" * 400 + "N" * 10, run_s=0.42)))
    assert found[-60:] == "V" * 50 + "N" * 10


def test_no_beat_in_af_is_supraventricular():
    time_s = np.cumsum(0.4 + np.random.default_rng(0).gamma(4, 0.09, 200))
    found = labels(events(simulate_ecg(time_s, RATE_HZ, af_spans_s=[[0, np.inf]])))
    assert set(found[20:]) == {"N"}


@pytest.mark.parametrize("length", [7, 63, 1000])
def test_labels_are_the_same_however_the_samples_are_cut(length):
    noisy = ECG + np.random.default_rng(1).normal(0, 0.15, ECG.shape)  # so that many are doubtful
    noisy[5000:5200, 0] = np.nan

    def found(length):
        items = [
            [*map(samples, np.split(part, range(length, len(part), length)))]
            for part in (noisy[:7000], noisy[7100:])
        ]
        return Intervals.joined(timed([*items[0], Gap("lost", 0.4), *items[1]]))

    whole, cut = found(len(ECG)), found(length)
    assert len(set(whole.label)) >= 3
    np.testing.assert_array_equal(cut.label, whole.label)
    np.testing.assert_array_equal(cut.previous_label, whole.previous_label)


def test_a_label_is_final_one_beat_late_and_the_beat_itself_does_not_wait():
    engine, time_s = rrwatch.Engine(beat_events=True), hearts.beat_times_s(SCRIPT)
    until = round((time_s[30] + 0.6) * RATE_HZ)
    found = engine.push_waveform(ECG[:until], RATE_HZ, ["ecg", "ecg"])
    assert engine.beat == 30
    assert labels(found) == SCRIPT[1:30]
    assert labels(engine.finish()) == SCRIPT[30]


def test_no_label_is_revised_across_a_gap_and_the_last_before_it_is_told():
    items = [samples(ECG[:5000]), Gap("lost", 1.0), samples(ECG[5250:])]
    before, after = (
        each for each in taken_in(items) if isinstance(each, Beats) and len(each.rr_ms) > 9
    )
    assert before.previous_label[1:].all()
    assert after.previous_label[0] == UNLABELLED
    engine = rrwatch.Engine(beat_events=True)
    found = engine.push_waveform(ECG[:5000], RATE_HZ, ["ecg", "ecg"]) + engine.gap(1.0)
    assert len(of_type("beat", found)) == engine.beat


def trace_of(ecg, at_s, rate_hz=RATE_HZ):
    trace = np.empty(traces.POINTS)
    assert traces.read_trace(ecg, 0, at_s * rate_hz, rate_hz, traces.level_taps(rate_hz), trace)
    return trace


@pytest.mark.parametrize("rate_hz", [100, 128, 360, 2048])
def test_a_trace_is_the_slow_wave_without_its_hum(rate_hz):
    time_s = np.arange(2 * rate_hz) / rate_hz
    ecg = 1e6 + np.sin(2 * np.pi * 3 * time_s) + 0.02 * np.sin(2 * np.pi * 60 * time_s)
    trace = trace_of(ecg, 1.2345, float(rate_hz))
    expected = np.sin(6 * np.pi * (1.2345 + (np.arange(traces.POINTS) - traces.BEAT_POINT) / 100))
    np.testing.assert_allclose(trace - trace.mean(), expected - expected.mean(), atol=0.02)


def test_products_match_the_naive_ones():
    one, other = np.random.default_rng(0).normal(size=(2, traces.POINTS)).cumsum(axis=1)
    a, b = one[12:32], other[10:30]
    slopes = np.cov(np.diff(a), np.diff(b), bias=True)[0, 1] * 19
    assert traces.products(one, other, (10, 30), 2) == pytest.approx(
        (detrend(a) @ detrend(b), slopes)
    )


def test_beats_are_near_their_own_kind_even_if_timed_apart_and_far_from_another():
    lead, time_s = ECG[:, 0].copy(), hearts.beat_times_s(SCRIPT)
    normal, moved, wide = (
        trace_of(lead, t, 250.0) for t in (time_s[5], time_s[8] - 0.02, time_s[14])
    )
    apart, shift = traces.distance(moved, normal)
    assert (apart < families.JOIN_BELOW / 4, shift) == (True, 2)
    assert traces.distance(wide, normal)[0] > 4 * families.JOIN_BELOW


@pytest.mark.parametrize(
    ("name", "kind"), [("mitdb/119", "V"), ("mitdb/220", "S"), ("svdb/860", "V")]
)
def test_a_real_ecg_is_labelled_as_its_annotators_did(name, kind):
    scores = rrwatch.evaluate(shared(f"data/{name}.hea"), ecg=True)["beat_labels"]["pooled"][kind]
    assert min(scores["se"], scores["ppv"]) > 90


def test_paced_beats_are_known():
    record = rrwatch.read(shared("data/mitdb/107"), ecg=True)
    assert not record.labels_are_given
    assert (record.labels == "P").mean() > 0.9
