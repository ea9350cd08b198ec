"""What the routes of review and of the ward answer, over a real socket and a real store."""

import mimetypes
from datetime import UTC, datetime

import numpy as np
import pytest

from dashboard import board as board_module
from dashboard.web.summaries import MAX_LISTED_ALERTS, MAX_TILES
from monitor.feed import Channel, Gap, Opened, Signal, Waveform
from monitor.live import history as history_module
from tests.pages.ward import ECG_HZ, EPISODES, Ward, beats, ecg_of
from tests.store.live import exported

BLOCKS = ecg_of(EPISODES)
ECG_MV = np.concatenate([block.values[0] for block in BLOCKS]) * BLOCKS[0].channels[0].scale


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    with Ward(tmp_path_factory.mktemp("ward") / "s.db") as ward:
        ward.admit("ecg", *BLOCKS)
        yield ward


@pytest.fixture
def unstored():
    with Ward(None) as ward:
        yield ward


def trace(answer):
    (channel,) = answer["channels"]
    first = round(channel["start_s"] * ECG_HZ)
    return channel["values"], ECG_MV[first : first + len(channel["values"])]


@pytest.mark.parametrize("start_s", [0, 280.3, *(len(ECG_MV) / ECG_HZ - np.arange(15, 140, 9))])
def test_any_moment_has_its_own_samples_and_beats_from_the_store_or_memory(ward, start_s):
    answer = ward.get("/api/moment", name="ecg", start=start_s, span=10, at=start_s + 5).json()
    shown, drawn = trace(answer)
    assert len(shown) == 10 * ECG_HZ
    assert shown == pytest.approx(drawn, abs=0.001)
    beats_s = EPISODES.time_s[(EPISODES.time_s > start_s + 2) & (EPISODES.time_s < start_s + 10)]
    assert all(np.abs(np.array(answer["beats"]["time_s"]) - each).min() < 0.01 for each in beats_s)


def test_the_numbers_are_those_of_the_moment(ward):
    windows = [each for each in ward.hub.events if each["type"] == "window"]
    for beat, in_af in ((280, False), (380, True), (550, False)):
        at_s = EPISODES.time_s[beat] + 0.1
        values = ward.get("/api/moment", name="ecg", at=at_s).json()["values"]
        window = [each for each in windows if each["time"] <= at_s][-1]
        rate_bpm = 60_000 / EPISODES.rr_ms[beat - 15 : beat + 1].mean()
        assert values["heart_rate"] == pytest.approx(rate_bpm, abs=0.2)
        assert values["amie"] == pytest.approx(window["amie"])
        assert (values["af_probability"] > 0.5) == in_af


def test_without_a_store_memory_answers_as_far_back_as_it_can(unstored, monkeypatch):
    monkeypatch.setattr(history_module, "SAMPLES_PER_BEAT_KEPT", 1)  # 400 s at this rate
    unstored.admit("ecg", *BLOCKS)
    shown, drawn = trace(unstored.get("/api/moment", name="ecg", at=450).json())
    assert shown == pytest.approx(drawn, abs=0.001)
    early = unstored.get("/api/moment", name="ecg", at=100).json()
    assert (early["channels"], len(early["beats"]["time_s"]) > 10) == ([], True)
    assert "no longer in memory" in early["missing"]

    answer = unstored.post("/api/verdict", {"id": "ecg-1", "verdict": "confirm"}, name="ecg").json()
    assert "only until the monitor stops" in answer["warning"]
    episode = unstored.get("/api/episodes", name="ecg").json()["episodes"][0]
    assert episode["verdict"]["verdict"] == "confirm"
    assert episode["rate_bpm"] == pytest.approx(60_000 / EPISODES.rr_ms[300:400].mean(), abs=2)


def test_microvolts_become_millivolts_and_thinning_keeps_a_spike(unstored):
    values = np.zeros(80_000)
    values[40_003] = 1500
    unstored.admit("fast")
    waveform = Waveform(0, Channel("II", "ecg", 8000, "µV"), values)
    unstored.call(unstored.hub.beds["fast"].add_waveform, waveform)
    (channel,) = unstored.get("/api/moment", name="fast").json()["channels"]
    assert (channel["unit"], len(channel["values"]), max(channel["values"])) == ("mV", 10_000, 1.5)
    assert np.argmax(channel["values"]) / channel["rate_hz"] == pytest.approx(5, abs=0.002)


def test_noise_and_gaps_are_shaded(ward):
    noise = Signal("poor", "movement"), beats([500] * 4), Signal("good")
    ward.admit("noisy", beats([1000] * 5), *noise, beats([1000] * 3), Gap("out of reach", 4))
    ward.send("noisy", beats([1000] * 5))
    answer = ward.get("/api/moment", name="noisy", start=0, span=20, at=19).json()
    assert [tuple(each.values()) for each in answer["shaded"]] == [
        (5, 7, "Poor signal"),
        (10, 14, "Gap: out of reach"),
    ]
    assert answer["values"]["heart_rate"] == 60  # the noise's 120 does not count
    assert ward.get("/api/moment", name="noisy", at=14.5).json()["values"]["heart_rate"] is None


def test_verdicts_lie_beside_the_alerts_and_change_none(ward):
    def episodes():
        return ward.get("/api/episodes", name="ecg").json()["episodes"]

    store, (first, second) = ward.hub.journal.path, episodes()
    alerts = exported(store, "alerts")
    assert first["rate_bpm"] == pytest.approx(60_000 / EPISODES.rr_ms[300:400].mean(), abs=2)
    assert "irregular" in first["explanation"]
    for body in (
        {"id": first["id"], "verdict": "reject"},
        {"id": first["id"], "verdict": "confirm", "onset_s": 250.0, "note": "<i>f</i> waves"},
        {"id": second["id"], "verdict": "unsure"},
        {"id": second["id"], "verdict": "withdrawn"},
        {"verdict": "missed", "kind": "pause", "onset_s": 10, "end_s": 14},
    ):
        assert ward.post("/api/verdict", body, name="ecg").json()["warning"] == ""
    judged, unjudged, missed = episodes()
    assert (judged["onset_s"], judged["verdict"]["onset_s"]) == (first["onset_s"], 250)
    assert (judged["verdict"]["note"], unjudged["verdict"]) == ("<i>f</i> waves", None)
    assert (missed["title"], missed["onset_s"], missed["end_s"]) == ("Pause", 10, 14)
    assert exported(store, "alerts") == alerts


def test_a_verdict_keeps_what_its_sender_had_not_seen(unstored):
    def judge(verdict, **fields):
        body = {"id": "bed-1", "verdict": verdict, **fields}
        answer = unstored.post("/api/verdict", body, name="bed").json()
        (episode,) = unstored.get("/api/episodes", name="bed").json()["episodes"]
        held = [episode["verdict"][name] for name in ("verdict", "onset_s", "end_s", "note")]
        return held, answer.get("error") or answer["warning"].partition("There is no store")[0]

    unstored.admit("bed", beats([800] * 30), beats([1900] * 30))
    blank = {"onset_s": None, "end_s": None, "note": ""}
    judge("confirm", onset_s=20, note="first")
    assert judge("reject", end_s=70, seen=blank) == (["reject", 20, 70, "first"], "")
    assert judge("confirm", note="second", seen={**blank, "verdict": "confirm"}) == (
        ["reject", 20, 70, "first / second"],
        "Another viewer's note was kept too. ",
    )
    kept = ["reject", 22, 70, "first / second"]
    assert judge("reject", onset_s=22, seen=blank) == (
        kept,
        "This replaced another viewer's onset. ",
    )
    assert judge("reject", onset_s=75, seen=blank) == (kept, "the end must come after the onset")
    held, refusal = judge("withdrawn", seen=blank)
    assert (held, "another viewer has just changed" in refusal) == (kept, True)
    assert judge("unsure") == (["unsure", None, None, ""], "")  # without `seen` it replaces all


@pytest.mark.parametrize("from_the_store", [False, True])
def test_the_probability_can_be_that_of_the_first_window_from_a_time(tmp_path, from_the_store):
    with Ward(tmp_path / "s.db") as ward:
        ward.admit("bed", beats(EPISODES.rr_ms), beats([800] * 4000))
        windows = [each for each in ward.hub.events if each["type"] == "window"]
        if from_the_store:
            ward.post("/api/bed", {"discharge": True}, name="bed")
        alert = ward.get("/api/episodes", recording=1).json()["episodes"][0]
        query = {"recording": 1, "at": alert["onset_s"]}
        before, within, none = (
            ward.get("/api/moment", probability_from=from_s, **query).json()["values"]
            for from_s in (0, alert["raised_s"], 1e6)
        )
    first = next(each for each in windows if each["time"] >= alert["raised_s"])
    assert before["af_probability"] < 0.1 < 0.9 < within["af_probability"]
    assert (within["af_probability_s"], within["window_s"]) == (first["time"], before["window_s"])
    assert none["af_probability"] is None


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ({"id": "other-1", "verdict": "confirm"}, 404, "no such episode"),
        ({"verdict": "confirm"}, 400, "alert's id"),
        ({"id": "ecg-1", "verdict": "missed", "onset_s": 1, "end_s": 2}, 400, "alert's id"),
        ({"id": "ecg-1", "verdict": "confirm", "end_s": 100}, 400, "after the onset"),
        ({"id": "ecg-1", "verdict": "maybe"}, 400, "maybe"),
        ({"id": "ecg-1", "verdict": "confirm", "note": "x" * 2001}, 400, "2,000"),
        ({"verdict": "missed", "onset_s": 5}, 400, "both"),
        ({"verdict": "reviewed", "onset_s": 5, "end_s": 9000}, 400, "past the end"),
    ],
)
def test_a_verdict_that_makes_no_sense_is_refused_in_words(ward, body, status, words):
    answer = ward.post("/api/verdict", body, name="ecg")
    assert answer.status_code == status
    assert words in answer.json()["error"]


@pytest.mark.parametrize("query", [{"at": "nan"}, {"span": 1e6}, {"start": -1}, {"at": "soon"}])
def test_a_moment_that_is_none_is_refused(ward, query):
    assert "number of seconds" in ward.get("/api/moment", name="ecg", **query).json()["error"]


def test_an_alert_that_worsens_must_be_acknowledged_again(unstored):
    def listed():
        (alert,) = unstored.get("/api/ward").json()["alerts"]
        return alert["priority"], alert["acknowledged"]

    unstored.admit("bed", beats([800] * 30), beats([1400] * 30))
    unstored.post("/api/acknowledge", {"alerts": [["bed", "bed-1"]]})
    assert listed() == ("low", True)
    unstored.send("bed", beats([1900] * 30))
    assert listed() == ("high", False)
    unstored.send("bed", beats([1400] * 30), beats([800] * 60))
    (ended,) = unstored.get("/api/ward").json()["alerts"]
    assert (ended["active"], ended["is_news"], ended["priority"]) == (False, True, "high")
    assert int(ended["evidence"].split()[0]) < 40  # the rate at its worst


def test_an_outage_lasts_as_long_as_the_clock_says(unstored):
    unstored.admit("bed")
    for kind, clock_times in (("signal_lost", ("10:00:00", "10:02:30")), ("poor_signal", ())):
        stamps = [f"2026-01-01T{each}+00:00" for each in clock_times] or [None, None]
        for state, at in zip(("raised", "cleared"), stamps, strict=True):
            unstored.show_alert("bed", kind, "technical", state, 40.0, at)
    alerts = unstored.get("/api/ward").json()["alerts"]
    assert {each["kind"]: each["length_s"] for each in alerts} == {
        "signal_lost": 150,
        "poor_signal": None,
    }


def test_on_a_large_ward_the_urgent_and_the_new_are_never_cut_off(unstored):
    names = [f"bed{number:03}" for number in range(MAX_TILES + 60)]
    unstored.send_each([(name, Opened("a test", live=True)) for name in names])
    for name in names[:-2]:
        unstored.show_alert(name, "af", "medium")
        unstored.show_alert(name, "af", "medium", "acknowledged")
    unstored.show_alert(names[-2], "asystole", "high")
    unstored.show_alert(names[-2], "asystole", "high", "acknowledged")
    unstored.show_alert(names[-1], "pause", "low")
    ward = unstored.get("/api/ward").json()
    assert (len(ward["tiles"]), ward["tiles"][0]["name"]) == (MAX_TILES, names[-2])
    assert (ward["listed"], len(ward["alerts"])) == (len(names), MAX_LISTED_ALERTS)
    assert [each["kind"] for each in ward["alerts"][:3]] == ["pause", "asystole", "af"]


def test_a_costly_summary_is_shared_until_somebody_changes_something(unstored, monkeypatch):
    for name, value in (("COSTLY_S", -1), ("REUSED_FOR", 1e12), ("LONGEST_REUSE_S", 3600)):
        monkeypatch.setattr(board_module, name, value)
    unstored.admit("bed")
    assert unstored.get("/api/ward").json()["listed"] == 0
    unstored.show_alert("bed", "af", "medium")
    assert unstored.get("/api/stream", name="bed").json()["listed"] == 0
    unstored.post("/api/acknowledge", {"alerts": []})
    assert unstored.get("/api/ward").json()["listed"] == 1


def test_no_page_or_answer_shows_an_absolute_path(ward):
    origin = datetime(2026, 1, 1, tzinfo=UTC)
    lost = Signal("lost", "cannot open /dev/private/port"), Gap("/srv/private/pipe closed", 3)
    ward.admit("file", beats([800] * 9), *lost, source="/home/private/a.csv: RR", origin=origin)
    for path in ("/stream", "/api/stream", "/api/ward", "/api/episodes", "/api/moment"):
        assert "private" not in ward.get(path, name="file", at=7).text
    assert ward.get("/api/stream", name="file").json()["stream"]["source"] == "a.csv: RR"


def test_scripts_are_served_as_scripts_whatever_the_system_says():
    mimetypes.add_type("text/plain", ".js")  # as Windows' registry may
    with Ward(None) as ward:
        for path in ("/assets/ward.js", "/static/js/bokeh.min.js"):
            assert ward.get(path).headers["Content-Type"].startswith("text/javascript")
