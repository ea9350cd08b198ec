"""A short break, put anywhere, neither removes an alert of high priority nor adds one."""

import numpy as np
import pytest

from adapters.ecg_simulator import simulate_ecg
from benchmarks import alarms
from benchmarks.alarms import BREAKS, broken
from monitor.events import AlertEvent
from monitor.feed import Channel, Opened, Samples
from monitor.settings import EngineSettings
from monitor.ward import Ward
from tests.ecg.traces import RATE_HZ, arrests, bump, fibrillation, noise, run, span
from tests.support import shared

LEAD = (Channel("ECG", "ecg", RATE_HZ),)
BEATS_S = np.arange(0.5, 20, 0.8)
LAST_S = BEATS_S[-1]


def beats_at(*intervals_s):
    return simulate_ecg(np.append(BEATS_S, LAST_S + np.cumsum(intervals_s)), RATE_HZ)


def stopped(p_wave_mv=0.0):
    ecg = np.concatenate((beats_at(), noise(14 * RATE_HZ, 0.01)))
    return ecg + bump(ecg, np.arange(LAST_S + 0.64, 35, 0.8), p_wave_mv, 0.022)


def unclipped():
    ecg = stopped()
    after = ecg[span(LAST_S + 0.4, 99)]
    after += 4 * np.exp(-np.arange(len(after)) / RATE_HZ / 2)
    return ecg


HEARTS = {
    "asystole": (stopped(), ["asystole"]),
    "P waves alone": (stopped(0.12), ["asystole"]),
    "fibrillation": (np.append(beats_at(), fibrillation(14 * RATE_HZ, 0.5)), ["chaotic_ecg"]),
    "160 a minute": (beats_at(*[0.375] * 60), ["tachycardia"]),
    "27 a minute": (beats_at(*[2.2] * 10), ["bradycardia"]),
    "a pause of 3.6 s": (beats_at(3.6, *[0.8] * 10), []),
    "sinus rhythm": (beats_at(*[0.8] * 15), []),
    "unclipped": (unclipped(), []),
}


def high_alerts(items):
    """Each change of an alert that has, or had, high priority."""
    ward = Ward(EngineSettings())
    played = ward.play(ward.admit("a", Opened("")), items)
    events = (event for results in played for event in results.events)
    return [each for each in events if isinstance(each, AlertEvent) and each.priority == "high"]


@pytest.mark.parametrize("cut", BREAKS.values(), ids=BREAKS)
@pytest.mark.parametrize(("ecg", "kinds"), HEARTS.values(), ids=HEARTS)
def test_a_short_break_changes_no_alert_of_high_priority(ecg, kinds, cut):
    samples, random = Samples(LEAD, (ecg,)), np.random.default_rng(0)
    assert [each.kind for each in high_alerts([samples])] == kinds
    near_s = LAST_S + np.arange(-2, 6, 0.4) + random.uniform(0, 0.4, 20)
    for at_s in (*near_s, *random.uniform(0, len(ecg) / RATE_HZ - 2, 3)):
        found = high_alerts(broken(samples, at_s, *cut))
        assert [each.kind for each in found] == kinds, at_s
        if kinds in (["asystole"], ["chaotic_ecg"]):
            assert found[0].time < LAST_S + 10, at_s


@pytest.mark.parametrize("every_s", [0.3, 1.1, 3.0])
def test_bad_samples_that_keep_coming_do_not_put_off_an_asystole(every_s):
    ecg = stopped(0.2)
    ecg[round((LAST_S + 1) * RATE_HZ) :: round(every_s * RATE_HZ)] = np.nan
    (alert,) = high_alerts([Samples(LEAD, (ecg,))])
    assert (alert.kind, alert.time < LAST_S + 10) == ("asystole", True)


def test_a_bad_sample_in_a_quiet_trace_does_not_delay_an_arrest():
    ecg = stopped()
    ecg[round((LAST_S + 2) * RATE_HZ)] = np.nan
    assert arrests(run(ecg))[0] == arrests(run(stopped()))[0]


@pytest.mark.parametrize("cut", [BREAKS["one NaN"], BREAKS["0.25 s lost"]], ids=["NaN", "lost"])
@pytest.mark.parametrize(("name", "last_s"), [("a442s", 106.8), ("a446s", 110.8)])
def test_a_short_break_does_not_hide_a_real_arrest(name, last_s, cut):
    samples = alarms.read_samples(shared(f"data/cinc2015/{name}.hea").with_suffix(""))
    samples = Samples(samples.channels, tuple(each[span(80, 120)] for each in samples.values))
    for at_s in last_s - 80 + np.arange(-2, 4, 0.7):
        assert "asystole" in [each.kind for each in high_alerts(broken(samples, at_s, *cut))], at_s


def test_a_lost_chunk_does_not_silence_the_pulse_that_belies_an_arrest():
    samples = alarms.read_samples(shared("data/cinc2015/b332s.hea").with_suffix(""))
    samples = Samples(samples.channels, tuple(each[span(60, 120)] for each in samples.values))
    for at_s in np.arange(40, 55, 1.5):
        found = high_alerts(broken(samples, at_s, *BREAKS["0.25 s lost"]))
        assert "asystole" not in [each.kind for each in found], at_s
