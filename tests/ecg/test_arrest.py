"""A stopped or fibrillating heart, told apart from a lead that is off, on simulated ECG."""

import numpy as np
import pytest

from adapters.ecg_simulator import simulate_ecg
from monitor.ecg.detector import Detector
from monitor.feed import Signal
from tests.ecg.traces import (
    RATE_HZ,
    arrests,
    assert_every_beat,
    bump,
    clock,
    fibrillation,
    finder,
    gaps,
    intervals,
    noise,
    run,
    signals,
    sinus,
    span,
    states,
    times,
)

BEATS_S = np.arange(0.5, 20, 0.8)
LAST_S = BEATS_S[-1]


def beats_then(trace):
    return np.concatenate((simulate_ecg(BEATS_S, RATE_HZ), trace))


def with_pause(pause_s):
    times_s = np.array([*BEATS_S, *(LAST_S + pause_s + np.arange(0, 10, 0.8))])
    return times_s, simulate_ecg(times_s, RATE_HZ)


@pytest.mark.parametrize("noise_mv", [0.002, 0.02, 0.05])
def test_an_arrest_is_known_within_five_seconds_and_said_while_it_lasts(noise_mv):
    ecg, lead, said_s = beats_then(noise(100 * RATE_HZ, noise_mv)), finder(), []
    for end in range(25, len(ecg), 25):
        found = lead.push([ecg[end - 25 : end]])
        assert not signals(found)
        for arrest in arrests(found):
            assert arrest.since_s == pytest.approx(LAST_S, abs=0.005)
            assert not arrest.chaotic
            said_s.append(end / RATE_HZ)
    assert LAST_S + 4 < said_s[0] < LAST_S + 5
    assert np.diff([*said_s, len(ecg) / RATE_HZ]).max() < 1


@pytest.mark.parametrize("pause_s", [2.5, 3.2, 3.9, 4.05, 6.0, 12.0, 25.0])
def test_a_pause_is_a_true_interval_and_an_arrest_from_four_seconds(pause_s):
    times_s, ecg = with_pause(pause_s)
    flat = run(ecg)
    assert_every_beat([each for each in flat if each not in arrests(flat)], times_s)
    assert bool(arrests(flat)) == (pause_s > 4)


@pytest.mark.parametrize("height_mv", [0.1, 0.25])
def test_p_waves_do_not_end_an_arrest(height_mv):
    ecg = beats_then(noise(60 * RATE_HZ, 0.01))
    ecg += bump(ecg, BEATS_S - 0.16, height_mv - 0.12, 0.022)
    ecg += bump(ecg, np.arange(LAST_S + 0.64, 80, 0.8), height_mv, 0.022)
    flat = run(ecg)
    assert times(flat)[-1] == pytest.approx(LAST_S, abs=0.005)
    assert arrests(flat)[-1].time_s > 80


def test_mains_that_was_there_before_does_not_hide_an_arrest():
    ecg = beats_then(noise(10 * RATE_HZ, 0.01))
    assert arrests(run(ecg + 2 * np.sin(2 * np.pi * 50 * clock(ecg))))


LENGTH = 20 * RATE_HZ
LEADS_OFF = {
    "not a number": np.full(LENGTH, np.nan),
    "constant": np.zeros(LENGTH),
    "on the rail": np.full(LENGTH, 5.0),
    "flickering on a near rail": (2.0 + noise(LENGTH, 0.005)).clip(max=2.0),
    "noise far from the baseline": -8 + noise(LENGTH, 0.01),
    "mains": 4 * np.sin(2 * np.pi * 50.1 * np.arange(LENGTH) / RATE_HZ),
}


@pytest.mark.parametrize("trace", LEADS_OFF.values(), ids=LEADS_OFF)
def test_a_lead_that_comes_off_is_lost_and_no_arrest(trace):
    flat = run(beats_then(trace))
    assert not arrests(flat)
    assert states(flat)[-1] == "lost"


def hum(height_mv, hz):
    return height_mv * np.sin(2 * np.pi * hz * np.arange(LENGTH) / RATE_HZ)


FLICKER = 0.005 * np.random.default_rng(0).integers(0, 2, LENGTH)
INTERRUPTIONS = {
    "a far rail": 5 - FLICKER,
    "a near rail": 1.3 - FLICKER,
    "a rail just below the beats": -0.5 + FLICKER,
    "strong mains": hum(3.0, 50),
    "mains as tall as a beat": hum(0.5, 60),
    "faint mains": hum(0.15, 50),
}


@pytest.mark.parametrize("start_s", [20.0, 20.2, 20.45])
@pytest.mark.parametrize("trace", INTERRUPTIONS.values(), ids=INTERRUPTIONS)
def test_a_lead_that_is_off_for_a_while_is_no_arrest_even_as_it_comes_back(trace, start_s):
    _, ecg = sinus(60)
    ecg[span(start_s, start_s + 20)] = trace
    flat = run(ecg)
    assert not arrests(flat)
    assert "lost" in states(flat)
    assert states(flat)[-1] == "good"


def overloaded(height_mv, decay_s, length=2 * LENGTH):
    return height_mv * np.exp(-np.arange(length) / RATE_HZ / decay_s) + noise(length, 0.01)


@pytest.mark.parametrize("decay_s", [1.0, 3.0, 10.0])
@pytest.mark.parametrize("height_mv", [-2.5, 2.5, 20.0])
def test_a_recorder_that_is_unclipped_is_lost_even_once_it_has_settled(height_mv, decay_s):
    ecg = simulate_ecg(BEATS_S, RATE_HZ)[span(0, LAST_S + 0.5)]
    flat = run(np.append(ecg, overloaded(height_mv, decay_s)))
    assert not arrests(flat)
    assert states(flat)[-1] == "lost"


@pytest.mark.parametrize(
    ("after_s", "height_mv", "decay_s"),
    [(0.5, 1.0, 1.5), (0.5, 6.0, 0.3), (1.8, 2.5, 1.0), (8.0, 20.0, 1.0)],
    ids=["small", "brief", "after a beat was due", "after the alarm"],
)
def test_another_jump_does_not_hide_an_arrest(after_s, height_mv, decay_s):
    ecg = beats_then(noise(LENGTH, 0.01))[span(0, LAST_S + after_s)]
    said = arrests(run(np.append(ecg, overloaded(height_mv, decay_s))))
    assert said[0].time_s < LAST_S + 9.5
    assert said[-1].time_s > LAST_S + 39


@pytest.mark.parametrize("blind_s", [3.0, 4.6])
def test_the_time_that_an_amplifier_is_overloaded_is_poor_and_no_pause(blind_s):
    ecg = simulate_ecg(np.arange(0.5, 50, 0.8), RATE_HZ)
    ecg[span(20.2, 20.2 + blind_s)] = overloaded(1.2, 1.2, round(blind_s * RATE_HZ))
    flat = run(ecg)
    assert not arrests(flat)
    longest = max(intervals(flat))
    assert longest.rr_ms > 1000 * blind_s
    assert states(flat[: flat.index(longest)]) == ["poor"]


@pytest.mark.parametrize(
    ("after_s", "doubt", "since_s"), [(0.4, 0.9, 0), (0.4, 0.1, 0.4), (1.0, 0.9, 1.0)]
)
def test_a_t_wave_that_is_taken_for_a_beat_does_not_delay_an_arrest(
    monkeypatch, after_s, doubt, since_s
):
    """The networks seldom make this mistake, so it is made for them."""
    push = Detector.push

    def with_a_t_wave(detector, peak):
        found = push(detector, peak)
        if found and found[-1].time_s > LAST_S - 0.1:
            found.append(found[-1]._replace(time_s=LAST_S + after_s, doubt=doubt))
        return found

    monkeypatch.setattr(Detector, "push", with_a_t_wave)
    first = arrests(run(beats_then(noise(10 * RATE_HZ, 0.01))))[0]
    assert first.since_s == pytest.approx(LAST_S + since_s, abs=0.005)


def test_noise_that_drowns_the_beats_is_no_arrest():
    ecg = simulate_ecg(np.arange(0.5, 80, 0.8), RATE_HZ)
    ecg[span(20, 60)] += noise(40 * RATE_HZ, 3.0)
    flat = run(ecg)
    assert not arrests(flat)
    assert states(flat)[0] != "good"
    assert states(flat)[-1] == "good"


def test_a_lead_that_comes_off_during_an_arrest_ends_it():
    flat = run(beats_then(np.concatenate((noise(10 * RATE_HZ, 0.01), np.full(RATE_HZ, np.nan)))))
    lost = flat.index(Signal("lost", "a lead is off"))
    assert arrests(flat[:lost])
    assert not arrests(flat[lost:])


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("height_mv", [0.03, 0.1, 0.3, 1.0, 2.0])
def test_fibrillation_of_any_height_is_an_arrest_to_its_end(height_mv, seed):
    flat = run(beats_then(fibrillation(40 * RATE_HZ, height_mv, seed)))
    said = arrests(flat)
    assert said[0].time_s < LAST_S + 5.5
    assert said[-1].time_s > 59
    assert said[-1].chaotic == (height_mv > 0.2)
    assert "lost" not in states(flat)


def test_fibrillation_from_the_first_sample_is_an_arrest():
    assert arrests(run(fibrillation(10 * RATE_HZ, 0.5)))[0].chaotic


def test_beats_come_back_after_fibrillation_with_a_gap_between():
    times_s, ecg = with_pause(16.0)
    ecg[span(LAST_S + 0.5, LAST_S + 15)] += fibrillation(round(14.5 * RATE_HZ), 0.5)
    flat = run(ecg)
    after = flat[flat.index(arrests(flat)[-1]) + 1 :]
    assert 13 < sum(gap.duration_s for gap in gaps(after)) < 19
    np.testing.assert_allclose(times(after)[-8:], times_s[-8:], atol=0.004)
    assert max(each.rr_ms for each in intervals(after)) < 900


def spikes(ecg, at_s, height_mv):
    """A pacemaker's, as a monitor's filter of 60 Hz leaves them."""
    from_spike_s = clock(ecg)[:, None] - at_s
    ringing = np.sinc(120 * from_spike_s) * np.exp(-0.5 * (from_spike_s / 0.03) ** 2)
    return height_mv * ringing.sum(axis=1)


@pytest.mark.parametrize("lead_s", [0.06, 0.2], ids=["ventricle", "atrium"])
@pytest.mark.parametrize("height_mv", [-3.0, 1.0, 5.0])
def test_a_pacemaker_that_has_lost_capture_does_not_hide_an_arrest(height_mv, lead_s):
    ecg = beats_then(noise(20 * RATE_HZ, 0.01))
    flat = run(ecg + spikes(ecg, np.arange(0.5, 41, 0.8) - lead_s, height_mv))
    np.testing.assert_allclose(times(flat), BEATS_S[1:], atol=0.08)
    assert arrests(flat)[0].time_s < LAST_S + 4.5
    assert arrests(flat)[-1].time_s > 39


@pytest.mark.parametrize("rate_hz", [120, 128, 250, 339, 340, 512, 2048])
@pytest.mark.parametrize("chunk", [3, 100])
def test_spikes_are_dealt_with_alike_in_chunks_of_any_size(chunk, rate_hz):
    ecg = simulate_ecg(BEATS_S[:8], rate_hz)
    ecg[[1, *range(rate_hz // 3, len(ecg), rate_hz // 2), -1]] += 10
    assert run(ecg, rate_hz, range(chunk, len(ecg), chunk)) == run(ecg, rate_hz)
