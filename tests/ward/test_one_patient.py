"""A recording is one patient: nothing of theirs reaches the next, and nothing is left open."""

import math
import time

import numpy as np
import pytest

from adapters.replay import Replay
from monitor.feed import Arrest, Beats, Message, Opened, Packet, Retired
from monitor.live import controls
from monitor.pace import Pace
from tests.made import paroxysm
from tests.pages.ward import Ward
from tests.store.live import Script, exported, monitoring, play, reading
from tests.ward.test_controls import Controls, Steps, ward

VERY_SLOW, USUAL = Beats(np.full(20, 1900.0)), Beats(np.full(20, 800.0), from_ecg=True)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


def alerts(store):
    return [(row["recording"], row["id"], row["state"]) for row in exported(store, "alerts")]


async def test_a_fresh_start_has_none_of_the_last_patients_orders(store):
    def script(c):
        yield USUAL
        yield lambda: c.pause_alerts("bed", 3600)
        yield lambda: c.set_thresholds("bed", {"asystole": {"enabled": False}})
        yield lambda: c.name_recording("bed", "P1")
        yield lambda: c.label_bed("bed", "Window")

    await ward(store, script)
    events = await play(store, Script(USUAL, Arrest(16, 21)), 0, specs=["spec"])
    (alert,) = (event for event in events if event["type"] == "alert")
    assert (alert["kind"], "paused" in alert) == ("asystole", False)
    with reading(store) as reader:
        assert reader.names() == {
            1: {"patient": "P1", "bed_label": "Window"},
            2: {"bed_label": "Window"},
        }


async def test_a_patient_whom_a_fresh_start_passed_over_never_comes_back(store):
    await ward(store, lambda c: [USUAL, lambda: c.pause_alerts("bed", 3600)])
    async with monitoring(store, specs=["spec"]) as hub:
        hub.add(Script(), "spec", 0)
    assert (await ward(store, lambda _: [USUAL])).beds["bed"].stream.paused_until_unix == 0
    assert [row["intervals"] for row in exported(store, "recordings")] == ["20", "20"]


@pytest.mark.parametrize("how", ["discharge", "retire", "fresh"])
async def test_alerts_end_with_their_recording_and_no_id_comes_twice(store, how):
    if how == "fresh":
        events = await play(store, Script(VERY_SLOW)) + await play(store, Script(VERY_SLOW), 0)
    else:
        leaving = {"retire": [Retired("idle"), Opened("script", live=True)]}
        hub = await ward(
            store, lambda c: [VERY_SLOW, *leaving.get(how, [lambda: c.discharge("bed")]), VERY_SLOW]
        )
        events = hub.events
    assert alerts(store) == [
        ("1", "bed-1", "raised"),
        ("1", "bed-1", "cleared"),
        ("2", "bed-2", "raised"),
    ]
    (cleared,) = (event for event in events if event.get("state") == "cleared")
    assert (cleared["cut_short"], cleared["since"]) == (True, 38)
    assert [row["cut_short"] for row in exported(store, "episodes")] == ["true", "false"]


async def test_ids_go_on_when_a_record_is_played_again_and_after_a_restart(store):
    for live in (False, False, True):
        await play(store, Script(VERY_SLOW, live=live))
    await play(store, Script(Beats(np.full(40, 800.0)), VERY_SLOW))
    assert [id_ for _, id_, state in alerts(store) if state == "raised"] == [
        f"bed-{n}" for n in range(1, 5)
    ]


async def test_a_vacant_bed_outlives_a_restart_with_what_was_set_for_its_next_patient(store):
    sent = Packet((USUAL,), seq=4, payload=b"4")

    class Kept(Steps):
        def refused(self, stream, error):
            pass

    async def run(script):
        async with monitoring(store, specs=["spec"]) as hub:
            await hub.follow(hub.add(Kept(*script(Controls(hub))), "spec", 3600))
        return hub.beds["bed"].stream

    again = Message((sent,), {"kept": True})
    await run(lambda c: [again, lambda: c.label_bed("bed", "B"), lambda: c.discharge("bed", "P2")])
    vacant = await run(lambda _: [again])  # a broker's repeat is not the next patient
    assert (vacant.state, vacant.bed_label, vacant.patient) == ("vacant", "B", "P2")
    await play(store, Script(USUAL, stream="other", live=False))
    await run(lambda _: [USUAL])
    with reading(store) as reader:
        assert [(each.id, each.stream) for each in reader.recordings()] == [
            (1, "bed"),
            (2, "bed"),
            (3, "other"),
        ]
        assert reader.names()[2] == {"patient": "P2", "bed_label": "B"}


async def test_retention_takes_the_name_and_gives_no_number_twice(store, monkeypatch):
    await ward(
        store,
        lambda c: [USUAL, lambda: c.name_recording("bed", "P1"), lambda: c.label_bed("bed", "B")],
    )
    later = time.time() + 3 * 86_400
    monkeypatch.setattr(time, "time", lambda: later)
    async with monitoring(store, retention_days=1):
        pass
    await ward(store, lambda _: [USUAL])
    with reading(store) as reader:
        assert [each.id for each in reader.recordings()] == [2]
        assert reader.names() == {None: {"bed_label": "B"}, 2: {"bed_label": "B"}}


@pytest.mark.parametrize("has_store", [True, False])
def test_a_request_for_a_recording_that_has_ended_never_reaches_the_next(store, has_store):
    with Ward(store if has_store else None) as monitor:
        monitor.admit("a", VERY_SLOW)
        stale = {
            "name": "a",
            "recording": monitor.get("/api/stream", name="a").json()["stream"]["number"],
        }
        assert monitor.post("/api/bed", {"discharge": True}, **stale).ok
        monitor.send("a", VERY_SLOW)
        for body in ({"discharge": True}, {"pause_s": 60}, {"patient": "P1"}, {"label": "B"}):
            assert monitor.post("/api/bed", body, **stale).status_code == 409
        change = {"thresholds": {"pause": {"enabled": False}}}
        assert monitor.post("/api/thresholds", change, **stale).status_code == 409
        assert (
            monitor.post("/api/acknowledge", {"alerts": [["a", "a-1"]]}).json()["acknowledged"] == 0
        )
        verdict = {"id": "a-1", "verdict": "reject"}
        assert monitor.post("/api/verdict", verdict, name="a").status_code == 404
        assert monitor.post("/api/verdict", verdict, **stale).ok == has_store
        (episode,) = monitor.get("/api/episodes", name="a").json()["episodes"]
        assert (episode["id"], episode["acknowledged"], episode["verdict"]) == ("a-2", False, None)


def test_names_and_labels_head_their_own_reports_and_can_be_corrected_and_found(store):
    with Ward(store) as monitor:

        def heading(number):
            page = monitor.get("/report", recording=number).text
            return page.split("<h1>")[1].split("</h1>")[0]

        def found(words):
            listed = monitor.get("/api/recordings", search=words).json()["recordings"]
            return [each["recording"] for each in listed]

        monitor.admit("a", USUAL)
        for body in ({"label": "Bed 4"}, {"patient": "P1"}, {"discharge": True, "patient": "P2"}):
            assert monitor.post("/api/bed", body, name="a").ok
        monitor.send("a", USUAL)
        assert [heading(1), heading(2)] == [f"P{n} <small>Bed 4 · a</small>" for n in (1, 2)]
        for body in ({"patient": "<P0>"}, {"label": "Bed 3"}):
            assert monitor.post("/api/bed", body, recording=1).ok
        assert heading(1) == "&lt;P0&gt; <small>Bed 3 · a</small>"
        assert [found(each) for each in ("p0", "bed 4", "bed", "P1")] == [[1], [2], [2, 1], []]
        assert monitor.get("/api/ward").json()["tiles"][0]["label"] == "Bed 4"
    stored = [(row["patient"], row["bed_label"]) for row in exported(store, "recordings")]
    assert stored == [("<P0>", "Bed 3"), ("P2", "Bed 4")]


@pytest.mark.parametrize("has_store", [True, False])
async def test_a_seek_back_remembers_acknowledgements(store, has_store):
    pace = Pace(math.inf)
    async with monitoring(store) as hub:
        if not has_store:
            hub = type(hub)(hub.ward.settings, [])
        feed = hub.add(Replay(paroxysm(1500, af_beats=((300, 500), (900, 1100))), pace))
        await hub.follow(feed)
        assert controls.acknowledge(hub, "made", "made-1")
        for _ in range(2):
            pace.seek(0, played_s=math.inf)
            await hub.follow(feed)
            shown = hub.beds["made"].episodes
            assert {id_: each.acknowledged for id_, each in shown.items()} == {
                "made-1": True,
                "made-2": False,
            }
