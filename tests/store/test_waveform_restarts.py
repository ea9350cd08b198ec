"""A restart takes a waveform up where it stopped, and finds what an undisturbed run would."""

import pickle
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import rrwatch
from adapters.ecg_simulator import simulate_ecg
from adapters.pulse_simulator import simulate_pulse
from monitor.ecg.lead import LOOK_S
from monitor.feed import Batch, Channel, Packet, Samples
from tests.alone import Alone
from tests.api.test_monitor import judged, told
from tests.ecg.traces import RATE_HZ, beat_times
from tests.store.live import Script, monitoring
from tests.support import shared

TIMES_S = beat_times(200)
TIMES_S = TIMES_S[(TIMES_S < 110) | (TIMES_S > 135)]
ECG = simulate_ecg(TIMES_S, RATE_HZ).round(3)
STOP_S, BACK_S = TIMES_S[TIMES_S < 110][-1], TIMES_S[TIMES_S > 135][0]


async def restarted(store, samples, cuts_s, rate_hz=RATE_HZ, signal="ecg", between=None, **options):
    """The events of a monitor that is restarted at each cut, and pushed to every 2 s."""
    events = []
    for run in np.split(samples, [round(each * rate_hz) for each in cuts_s]):
        parts = np.array_split(run, round(len(run) / rate_hz / 2) + 1)
        monitor = rrwatch.Monitor(
            store={"path": str(store), **options}, dashboard=False, beat_events=True
        )
        events += await told(monitor, *(("push_waveform", "a", p, rate_hz, signal) for p in parts))
        if between:
            between(store)
    return judged(events)


def undisturbed(samples, rate_hz=RATE_HZ, signal="ecg"):
    return rrwatch.Engine(stream="a", beat_events=True).push_waveform(samples, rate_hz, signal)


def arrests(events):
    return [(e["state"], e["since"]) for e in events if e.get("kind") == "asystole"]


@pytest.mark.parametrize(
    "cuts_s",
    [(0.3, 2, 50.1), (STOP_S - 0.5,), (STOP_S + 2,), (118, 125), (BACK_S + 0.1, BACK_S + 2)],
    ids=["early", "before the arrest", "before its alert", "during it", "as it ends"],
)
async def test_beats_and_alerts_are_those_of_an_undisturbed_run(tmp_path, cuts_s):
    expected = undisturbed(ECG)
    assert [state for state, _ in arrests(expected)] == ["raised", "cleared"]
    assert await restarted(tmp_path / "s.db", ECG, cuts_s) == expected


@pytest.mark.parametrize("signal", ["ppg", ["ecg", "ecg", "ppg"]], ids=["a pulse", "all three"])
async def test_so_are_those_of_other_channels_with_a_lead_that_comes_off(tmp_path, signal):
    times_s = beat_times(130)
    ecg, pulse = simulate_ecg(times_s, RATE_HZ), simulate_pulse(times_s, RATE_HZ, 1)
    length = min(len(ecg), len(pulse))
    samples = pulse if signal == "ppg" else np.c_[ecg[:length], -ecg[:length], pulse[:length]]
    samples.reshape(len(samples), -1)[round(40 * RATE_HZ) : round(60 * RATE_HZ), 0] = np.nan
    events = await restarted(tmp_path / "s.db", samples, (20, 47, 61, 111.3), signal=signal)
    assert events == undisturbed(samples, signal=signal)


async def test_so_are_those_of_a_real_record(tmp_path):
    samples = rrwatch.read(shared("data/mitdb/201.dat")).samples()[: 600 * 360]
    cuts_s = np.sort(np.random.default_rng(0).uniform(0, 600, 12))
    assert await restarted(tmp_path / "s.db", samples, cuts_s, 360) == undisturbed(samples, 360)


def forget_the_snapshot(store):
    with closing(sqlite3.connect(store)) as connection, connection:
        connection.execute("UPDATE snapshots SET state = x'00'")


@pytest.mark.parametrize("cut_s", [STOP_S - 0.5, 125])
async def test_after_an_upgrade_the_finders_learn_again_from_the_store(tmp_path, cut_s):
    events = await restarted(tmp_path / "s.db", ECG, [cut_s], between=forget_the_snapshot)
    expected = undisturbed(ECG)
    assert [(e["type"], e.get("id")) for e in events] == [
        (e["type"], e.get("id")) for e in expected
    ]
    for kind, within_s in (("beat", 0.01), ("alert", LOOK_S)):
        found_s, wanted_s = (
            [e["time"] for e in each if e["type"] == kind] for each in (events, expected)
        )
        assert found_s == pytest.approx(wanted_s, abs=within_s)


async def test_without_stored_samples_an_arrest_keeps_its_length_and_no_sample_is_kept(tmp_path):
    events = await restarted(tmp_path / "s.db", ECG, [120], waveforms=False)
    assert arrests(events)[1] == ("cleared", pytest.approx(120, abs=0.5))
    assert b"monitor.ecg" not in (tmp_path / "s.db").read_bytes()


@pytest.mark.parametrize("cut_s", [STOP_S + 0.6, 118])
async def test_an_arrest_outlasts_the_samples_that_a_restart_loses(tmp_path, monkeypatch, cut_s):
    """As from a serial port, which keeps nothing meanwhile."""

    async def run(from_s, to_s):
        samples = ECG[round(from_s * RATE_HZ) : round(to_s * RATE_HZ)]
        lead = (Channel("ECG", "ecg", RATE_HZ),)
        port = Script(*(Packet((Samples(lead, (part,)),)) for part in np.array_split(samples, 40)))
        async with monitoring(tmp_path / "s.db") as hub:
            await hub.take(hub.add(port, "spec", 3600), Batch(port.deliveries))
        return hub.events

    events = await run(0, cut_s)
    later = time.time() + 6
    monkeypatch.setattr(time, "time", lambda: later)
    events += await run(cut_s + 6, 160)
    assert [state for state, _ in arrests(events)] == ["raised", "cleared"]
    assert arrests(events)[1][1] == pytest.approx(BACK_S, abs=3)
    assert "signal_lost" not in {event.get("kind") for event in events}


def test_a_snapshot_runs_no_code_that_it_names(tmp_path):
    class Toucher:
        def __reduce__(self):
            return Path.touch, (tmp_path / "touched",)

    bed = Alone()
    sound = bed.snapshot()
    for damaged in (sound[:16] + pickle.dumps(Toucher()), sound[:-9]):
        assert not bed.restore(damaged)
    assert bed.restore(sound)
    assert not (tmp_path / "touched").exists()
