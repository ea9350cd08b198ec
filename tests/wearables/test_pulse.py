"""The pulse detector, and the intervals and the signal quality that are made of its pulses."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import rrwatch
from adapters.pulse_simulator import Finger, simulate_pulse
from adapters.simulator import Patient, fibrillation_ms, simulate
from benchmarks.pulse import beat_f1, judge, judge_wrist, mimic_pulse
from monitor.errors import InputError
from monitor.feed import Beats, Channel, Gap, Signal
from monitor.pulse.detector import PulseDetector
from monitor.pulse.finder import PulseBeatFinder
from monitor.pulse.movement import Accelerometer
from monitor.pulse.network import SPACINGS, PulseNetwork, shipped_weights
from tests.support import shared

RATE_HZ = 50.0
SINUS_S = simulate("sinus", Patient(ectopic_share=0), 200, seed=1).time_s
AF_S = simulate("af", Patient(af_beats=((0, 200),)), 200, seed=1).time_s
SINUS = simulate_pulse(SINUS_S, RATE_HZ)


def pulses(samples, rate_hz=RATE_HZ):
    detector = PulseDetector(rate_hz)
    return detector.push(samples) + detector.finish()


def times_s(samples, rate_hz=RATE_HZ):
    return np.array([pulse.time_s for pulse in pulses(samples, rate_hz)])


def found(*chunks):
    finder = PulseBeatFinder([Channel("PPG", "ppg", RATE_HZ)])
    return [item for chunk in chunks for item in finder.push([chunk])] + finder.finish()


def one_by_one(items):
    flat = []
    for item in items:
        flat += zip(item.rr_ms, item.time_s, strict=True) if isinstance(item, Beats) else [item]
    return flat


def raised(samples, signal="ppg"):
    events = rrwatch.Engine().push_waveform(samples, RATE_HZ, signal)
    return {e["kind"] for e in events if e["type"] == "alert" and e["state"] == "raised"}


def movement(band_hz, seed):
    sections = signal.butter(2, band_hz, "bandpass", fs=RATE_HZ, output="sos")
    noise = signal.sosfilt(sections, np.random.default_rng(seed).normal(size=len(SINUS)))
    return noise / noise.std() * SINUS.std()


def test_the_network_is_the_convolution_that_it_is_said_to_be():
    embed, layers, read_out = shipped_weights()
    levelled = np.random.default_rng(0).normal(size=(600, 2))
    units = levelled.reshape(-1, 4) @ embed[:-1] + embed[-1]
    for layer, spacing in zip(layers, SPACINGS, strict=True):
        padded = np.pad(units, ((2 * spacing, 0), (0, 0)))
        taps = np.hstack([padded[n * spacing :][: len(units)] for n in range(3)])
        units = units + np.maximum(taps @ layer[:-1] + layer[-1], 0)
    expected = 1 / (1 + np.exp(-(units @ read_out[:-1] + read_out[-1])))
    np.testing.assert_allclose(PulseNetwork().push(levelled), expected[:, 0], atol=1e-4)


@pytest.mark.parametrize("rate_hz", [25, 28.3, 64, 125, 1000])
def test_every_beat_is_timed_to_a_small_part_of_a_sample(rate_hz):
    found_s = times_s(simulate_pulse(SINUS_S, rate_hz), rate_hz)
    np.testing.assert_allclose(found_s, SINUS_S + Finger.transit_s, atol=0.012)
    assert np.std(np.diff(found_s) - np.diff(SINUS_S)) < 0.003


@pytest.mark.parametrize("rate_bpm", [25, 35, 60, 120, 180])
@pytest.mark.parametrize("sign", [1, -1])
def test_slow_and_fast_hearts_are_good_signal(rate_bpm, sign):
    items = found(sign * simulate_pulse(np.arange(1, 61) * 60 / rate_bpm, RATE_HZ))
    [beats] = items
    assert len(beats.rr_ms) >= 58
    assert np.median(beats.rr_ms) == pytest.approx(60_000 / rate_bpm, abs=5)
    assert (beats.optical, beats.from_ecg) == (True, False)


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-9, 0), (-300, 2e5), (1e12, -1e13)])
def test_gain_offset_and_polarity_change_nothing(gain, offset):
    np.testing.assert_allclose(times_s(gain * SINUS + offset), times_s(SINUS), atol=1e-6)


@pytest.mark.parametrize("change", [-1, 30, 1 / 30])
def test_a_change_of_polarity_or_gain_is_followed(change):
    changed = SINUS * np.where(np.arange(len(SINUS)) < 40 * RATE_HZ, 1, change)
    found_s, true_s = times_s(changed), times_s(SINUS)
    np.testing.assert_allclose(found_s[found_s > 80], true_s[true_s > 80], atol=1e-3)


def test_a_deep_notch_is_no_second_beat():
    notched = simulate_pulse(SINUS_S, RATE_HZ, finger=Finger(fall_s=0.15, echo=0.45))
    assert len(times_s(notched)) == len(SINUS_S)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("start", [[-200, -20], [500], [-3000] * 5], ids=str)
def test_a_sensors_start_up_samples_cost_no_beat(start, sign):
    samples = sign * SINUS[:1500]
    true_s = times_s(samples)
    samples[: len(start)] = start
    np.testing.assert_allclose(times_s(samples), true_s, atol=0.005)


@pytest.mark.parametrize("step", [300, -300])
def test_a_jump_in_level_does_not_turn_the_pulse_over(step):
    found_s, true_s = times_s(SINUS + step * (np.arange(len(SINUS)) > 2000)), times_s(SINUS)
    np.testing.assert_allclose(found_s[found_s > 44], true_s[true_s > 44], atol=1e-3)


def narrow(beats_s):
    """A spike, an undershoot and a rebound, as from a sensor with a band-pass amplifier."""
    since_s = np.arange(0, beats_s[-1] + 1, 1 / RATE_HZ)[:, None] - beats_s
    waves = ((1, 0, 0.05), (-0.45, 0.15, 0.06), (0.1, 0.32, 0.05))
    return sum(size * np.exp(-0.5 * ((since_s - at) / sd) ** 2) for size, at, sd in waves).sum(1)


@pytest.mark.parametrize("sign", [1, -1])
def test_narrow_pulses_with_an_undershoot_are_read(sign):
    [beats] = found(sign * narrow(SINUS_S))
    np.testing.assert_allclose(beats.rr_ms, np.diff(SINUS_S) * 1000, atol=10)
    assert "af" in raised(sign * narrow(AF_S))


TROUBLED = (SINUS + 2 * movement((0.5, 4), 0) * (np.arange(len(SINUS)) > 2000))[:3000]
TROUBLED[600:1000], TROUBLED[1500:1505] = np.nan, np.inf


@given(st.lists(st.integers(0, len(TROUBLED)), max_size=30))
def test_chunks_change_nothing(cuts):
    assert one_by_one(found(*np.split(TROUBLED, sorted(cuts)))) == one_by_one(found(TROUBLED))


def test_a_pulse_is_returned_with_the_sample_that_it_names_and_within_a_second():
    detector, one_at_a_time = PulseDetector(RATE_HZ), []
    for count, sample in enumerate(SINUS[:1000], 1):
        settled_s = detector.settled_s
        for pulse in detector.push(np.array([sample])):
            assert pulse.known_s == count / RATE_HZ
            assert settled_s <= pulse.time_s
            assert pulse.known_s < max(pulse.time_s + 1, 4.2)
            one_at_a_time.append(pulse)
    assert one_at_a_time == pulses(SINUS)[:21]


@pytest.mark.parametrize("sensor", ["flat", "nan", "hiss"])
def test_a_lost_pulse_is_a_gap_and_neither_asystole_nor_a_pause(sensor):
    samples, off = SINUS.copy(), slice(3000, 4000)
    hiss = np.random.default_rng(0).normal(samples[2999], 0.003, 1000)
    samples[off] = {"flat": samples[2999], "nan": np.nan, "hiss": hiss}[sensor]
    marks = [item for item in found(samples) if not isinstance(item, Beats)]
    assert marks[0].state == "lost"
    assert marks[-1] == Signal("good")
    assert sum(each.duration_s for each in marks if isinstance(each, Gap)) == pytest.approx(
        20, abs=2
    )
    assert raised(samples) <= {"signal_lost", "poor_signal"}


@pytest.mark.parametrize("junk", [1e300, -np.inf, 1e30])
def test_an_absurd_sample_costs_only_the_beats_near_it(junk):
    samples = SINUS.copy()
    samples[2000] = junk
    found_s, true_s = times_s(samples), times_s(SINUS)
    np.testing.assert_allclose(found_s[found_s > 50], true_s[true_s > 50], atol=1e-3)


@pytest.mark.parametrize("lost_s", [0.0, 0.5, 30.0])
def test_no_interval_spans_lost_samples_and_the_clock_goes_on(lost_s):
    finder = PulseBeatFinder([Channel("PPG", "ppg", RATE_HZ)], start_s=100.0)
    items = finder.push([-SINUS[:2000]]) + finder.skip(lost_s, "link")
    items += finder.push([-SINUS[2000 + round(lost_s * RATE_HZ) :]]) + finder.finish()
    assert [item for item in items if not isinstance(item, Beats)] == [Gap("link", lost_s)]
    rr_ms, time_s = np.array([each for each in one_by_one(items) if isinstance(each, tuple)]).T
    assert np.abs(time_s[:, None] - 100 - times_s(SINUS)).min(axis=1).max() < 0.01
    assert not ((time_s > 140) & (time_s - rr_ms / 1000 < 140 + lost_s)).any()


def test_a_stream_that_is_broken_every_few_seconds_still_gives_its_beats():
    finder, items = PulseBeatFinder([Channel("PPG", "ppg", RATE_HZ)]), []
    for chunk in np.split(-SINUS[:6000], np.arange(500, 6000, 150)):
        items += finder.push([chunk]) + finder.skip(0.0, "a damaged line")
    assert not any(isinstance(item, Signal) for item in items)
    assert sum(len(item.rr_ms) for item in items if isinstance(item, Beats)) > 90


def test_af_is_found_and_sinus_rhythm_is_left_alone():
    assert raised(simulate_pulse(AF_S, RATE_HZ)) == {"af"}
    assert raised(SINUS) == set()


@pytest.mark.parametrize("band_hz", [(0.3, 2), (0.5, 4), (1, 8)])
@pytest.mark.parametrize("size", [2, 10])
def test_movement_is_poor_signal_and_never_af(band_hz, size):
    moving = np.arange(len(SINUS)) > 30 * RATE_HZ
    kinds = raised(SINUS + size * movement(band_hz, seed=7) * moving)
    assert kinds - {"signal_lost"} == {"poor_signal"}


def test_a_short_burst_of_movement_is_poor_signal_for_a_short_time():
    is_moving = np.abs(np.arange(len(SINUS)) / RATE_HZ - 42) < 2
    before, poor, during, good, _ = found(SINUS + 4 * movement((0.5, 4), seed=7) * is_moving)
    assert (poor.state, good.state) == ("poor", "good")
    assert 39 < before.time_s[-1] < 43
    assert 44 < during.time_s[-1] < 54


def running(rate_bpm, seed):
    """A steady, smooth pulse, joined after 10 s by strides at nearly its rate."""
    time_s = np.arange(len(SINUS)) / RATE_HZ
    phase = 2 * np.pi * rate_bpm / 60 * time_s
    strides = movement((rate_bpm / 60 - 0.3, rate_bpm / 60 + 0.6), seed)
    return np.sin(phase) + 0.2 * np.sin(2 * phase) + 0.4 * strides / strides.std() * (time_s > 10)


@pytest.mark.parametrize("rate_bpm", [110, 135, 160])
@pytest.mark.parametrize("seed", range(3))
def test_a_runner_has_poor_signal_and_no_af(rate_bpm, seed):
    assert raised(running(rate_bpm, seed)) - {"tachycardia"} == {"poor_signal"}


def test_fast_af_is_not_taken_for_movement():
    rr_ms = fibrillation_ms(480, 300, np.random.default_rng(0))
    assert raised(simulate_pulse(rr_ms.cumsum() / 1000, RATE_HZ)) - {"tachycardia"} == {"af"}


SWING = np.sin(2 * np.pi * 1.3 * np.arange(len(SINUS)) / RATE_HZ)
SHAKEN = SINUS + 0.25 * movement((1, 3), seed=1)


@pytest.mark.parametrize(
    ("pulse", "acceleration", "expected"),
    [
        (SHAKEN, 1 + SWING, {"poor_signal"}),
        (SHAKEN, -9810 + 9810 * SWING, {"poor_signal"}),
        (SHAKEN, 1 + 0.02 * SWING, set()),
        (SHAKEN, 0.02 * SWING, set()),
        (SHAKEN, np.nan * SWING, set()),
        (SINUS, 1 + SWING, set()),
    ],
    ids=["moving", "another unit", "still", "still, without gravity", "broken", "a clean pulse"],
)
def test_an_accelerometer_tells_why_the_shape_changes(pulse, acceleration, expected):
    assert raised(np.column_stack([pulse, acceleration]), ["ppg", "acc"]) == expected


@pytest.mark.parametrize("label", ["AccX", "ACC_Y", "accel z", "Acceleration", "Vaccine", "Resp"])
def test_an_accelerometer_is_known_by_its_label(label):
    accelerometer = Accelerometer([Channel(label, "other", RATE_HZ)], 0.0)
    accelerometer.push([1 + SWING])
    assert accelerometer.is_moving(10.0) == (label not in ("Vaccine", "Resp"))


@pytest.mark.parametrize("chunks", [1, 7, 400])
def test_an_accelerometer_keeps_time_at_its_own_rate_and_through_a_break(chunks):
    channels = [Channel("PPG", "ppg", RATE_HZ), Channel("AccX", "other", RATE_HZ / 2)]
    finder = PulseBeatFinder(channels, start_s=100.0)
    finder.push([SINUS[:500], np.ones(250)])
    finder.skip(30.0, "link")
    moving = np.abs(np.arange(2000) / 25 - 40) < 10
    values = SHAKEN[:4000], 1 + SWING[:4000:2] * moving
    items = []
    for chunk in zip(*(np.array_split(each, chunks) for each in values), strict=True):
        items += finder.push(chunk)
    flat = one_by_one(items)
    changes_s = [flat[i + 1][1] for i, each in enumerate(flat) if isinstance(each, Signal)]
    assert 170 < changes_s[0] < 175  # it moves from 170 s to 190 s
    assert 187 < changes_s[-1] < 193


@pytest.mark.parametrize("share", [0.05, 0.25])
def test_early_beats_that_leave_no_pulse_are_neither_af_nor_a_pause(share):
    heart = simulate("ectopy", Patient(mean_rr_ms=1000, ectopic_share=share), 400, seed=3)
    assert not raised(simulate_pulse(heart.time_s[heart.rr_ms > 790], RATE_HZ)) & {"af", "pause"}


@pytest.mark.parametrize("count", [0, 1, 7, 150])
def test_the_shortest_streams(count):
    assert len(pulses(SINUS[:count])) == (count / RATE_HZ > SINUS_S + 0.3).sum()


def test_too_low_a_rate_is_refused():
    with pytest.raises(InputError, match="25 samples a second or more, not 10"):
        PulseDetector(10)


@pytest.mark.parametrize(("name", "lowest_f1"), [("af_012", 97), ("non_af_004", 99)])
def test_real_patients(name, lowest_f1):
    pulse = mimic_pulse(shared(f"data/mimic/mimic_perform_{name}.hea"))
    outcome = judge(pulse)
    assert beat_f1(outcome.beats_s, pulse.ecg_beats_s) > lowest_f1
    assert outcome.af_share > 0.95 if pulse.in_af else outcome.af_share == 0
    assert outcome.unjudged_share < 0.08


@pytest.mark.parametrize("with_accelerometer", [False, True])
def test_a_real_runner(with_accelerometer):
    outcome = judge_wrist(shared("data/troika/DATA_05_TYPE02.hea"), "PPG1", with_accelerometer)
    assert not outcome.has_af
    assert outcome.unjudged_share > 0.5  # this subject runs for most of the record
    assert outcome.is_judged.sum() >= 5
    assert outcome.errors_bpm[outcome.is_judged].mean() < 3


@pytest.mark.parametrize(
    ("name", "rate_hz", "column", "count"),
    [("pulsesensor_narrow.csv", 100, 1, 61), ("max30102_startup.log", 25, 0, 57)],
)
def test_reported_sensors(name, rate_hz, column, count):
    path = shared(f"samples/reported/{name}")
    samples = np.loadtxt(path, delimiter=",", skiprows=column, usecols=column)
    assert len(rrwatch.find_beats(samples, rate_hz, "ppg")) - 1 == count


def test_the_reported_runner():
    path = shared("samples/reported/wrist_running.csv")
    samples = np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)
    assert raised(samples) - {"tachycardia"} == {"poor_signal"}
