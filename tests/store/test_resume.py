"""A restart goes on as if there had been none."""

import subprocess
import time
from itertools import pairwise

import numpy as np
import pytest

from adapters.simulator import Patient, simulate
from monitor.feed import Beats, Gap, Message, Signal
from monitor.live.controls import acknowledge
from tests.made import paroxysm
from tests.store.live import Script, exported, message, monitoring, play, without
from tests.support import parse_events, rrwatch, running, wait_for

RR_MS = paroxysm().rr_ms


def measured(events):
    return without([event for event in events if event["type"] != "stream"], "at")


@pytest.mark.parametrize("window_is_in_snapshot", [True, False])
async def test_restarts_change_no_window_and_no_alert(tmp_path, monkeypatch, window_is_in_snapshot):
    if not window_is_in_snapshot:
        monkeypatch.setattr("monitor.sliding_window.LONGEST_IN_SNAPSHOT", 0)
    messages = [message(rr_ms) for rr_ms in np.array_split(RR_MS * 1.001, 900)]
    messages[100] = Message((Gap("dropout", 7.5),), {"kept": True})
    messages[200] = Message((Signal("poor", "no contact"),), {"kept": True})
    messages[210] = Message((Signal("good"),), {"kept": True})
    undisturbed = await play(tmp_path / "whole.db", Script(*messages))
    cuts = [0, 1, 101, 150, 205, 302, 305, 450, 560, 601, 899, 900]
    events = []
    for begin, end in pairwise(cuts):
        source = Script(*messages[begin:end])
        events += await play(tmp_path / "cut.db", source)
        assert source.states == ({"bed": {"kept": True}} if begin else {})
    assert measured(events) == measured(undisturbed)
    assert {event.get("kind") for event in events} >= {"af", "poor_signal"}
    for what in ("beats", "windows", "gaps"):
        cut, whole = (without(exported(tmp_path / f, what), "at") for f in ("cut.db", "whole.db"))
        assert cut == whole


@pytest.mark.parametrize("beats", ["all", "normal"])
async def test_a_window_that_is_read_back_from_the_store_goes_by_the_labels(
    tmp_path, monkeypatch, beats
):
    monkeypatch.setattr("monitor.sliding_window.LONGEST_IN_SNAPSHOT", 0)
    rr_ms = simulate("", Patient(ectopic_share=0.15), 1200, seed=1).rr_ms
    messages, measures = [*map(message, np.array_split(rr_ms, 7))], {"window": 300, "beats": beats}
    undisturbed = await play(tmp_path / "whole.db", Script(*messages), measures=measures)
    events = []
    for each in messages:
        events += await play(tmp_path / "cut.db", Script(each), measures=measures)
    assert measured(events) == measured(undisturbed)
    assert [each["ectopic_share"] for each in events if each["type"] == "window"][-1] > 0.08


async def test_new_settings_keep_the_window_full_and_the_alert_open(tmp_path):
    await play(tmp_path / "s.db", Script(message(RR_MS[:4000])))
    changed = {"measures": {"window": 3000, "step": 100}}
    events = measured(await play(tmp_path / "s.db", Script(message(RR_MS[4000:])), **changed))
    assert (events[0]["beat"], events[0]["provisional"]) == (4100, False)
    af = [(event["id"], event["state"]) for event in events if event.get("kind") == "af"]
    assert ("bed-1", "cleared") in af
    assert "raised" not in {state for _, state in af}


async def test_an_alert_that_the_new_settings_do_not_find_is_cleared(tmp_path):
    await play(tmp_path / "s.db", Script(message(RR_MS[:3300])))
    (alert,) = measured(await play(tmp_path / "s.db", Script(), rhythm={"enabled": False}))
    assert (alert["id"], alert["state"]) == ("bed-1", "cleared")


async def test_a_source_that_keeps_nothing_gets_a_gap_for_the_outage(tmp_path, monkeypatch):
    beats = Beats(np.array([800.0, 800.0]), np.array([0.8, 1.6]))
    await play(tmp_path / "s.db", Script(beats))
    later = time.time() + 600
    monkeypatch.setattr(time, "time", lambda: later)
    await play(tmp_path / "s.db", Script(beats))
    (gap,), rows = exported(tmp_path / "s.db", "gaps"), exported(tmp_path / "s.db", "beats")
    assert float(gap["duration_s"]) >= 600
    assert [row["status"] for row in rows] == ["ok", "ok", "after_gap", "ok"]
    assert float(rows[2]["time_s"]) == pytest.approx(2.4 + float(gap["duration_s"]))


@pytest.mark.parametrize(("live", "resume_within_s"), [(False, 3600), (True, 0)])
async def test_a_replay_or_a_fresh_start_is_a_recording_of_its_own(tmp_path, live, resume_within_s):
    await play(tmp_path / "s.db", Script(message(RR_MS[:50]), live=live))
    await play(tmp_path / "s.db", Script(message(RR_MS[:30]), live=live), resume_within_s)
    assert [row["intervals"] for row in exported(tmp_path / "s.db", "recordings")] == ["50", "30"]


def test_standard_input_is_never_added_to_an_earlier_run(tmp_path):
    for _ in range(2):
        rrwatch("run", "-", "--no-dashboard", "--store", tmp_path / "s.db", stdin="800\n810\n")
    assert [row["intervals"] for row in exported(tmp_path / "s.db", "recordings")] == ["2", "2"]


async def test_acknowledgements_outlive_a_restart(tmp_path):
    await play(tmp_path / "s.db", Script(message(RR_MS[:3300])))
    async with monitoring(tmp_path / "s.db") as hub:
        hub.add(Script(), "spec", 3600)
        assert [acknowledge(hub, "bed", id_) for id_ in ("bed-1", "bed-1", "bed-9")] == [
            True,
            True,
            False,
        ]
    async with monitoring(tmp_path / "s.db") as hub:
        hub.add(Script(), "spec", 3600)
        assert hub.beds["bed"].active["bed-1"].acknowledged
    assert [row["state"] for row in exported(tmp_path / "s.db", "alerts")] == [
        "raised",
        "acknowledged",
    ]


def test_after_a_kill_what_came_from_a_pipe_is_in_the_store(tmp_path):
    store, events = tmp_path / "s.db", tmp_path / "events"
    arguments = ("run", "-", "--no-dashboard", "--store", store, "--events", events)
    with running(*arguments, log=tmp_path / "log", stdin=subprocess.PIPE) as process:
        process.stdin.write(b"800\n" * 25)
        process.stdin.flush()
        wait_for(lambda: events.exists() and parse_events(events.read_text(), "window"))
    assert len(exported(store, "beats")) == 25
