"""What `evaluate` takes as labels, and what it claims where there are none."""

import json

import numpy as np
import pytest
import wfdb

import rrwatch as api
from adapters.export import export_csv
from adapters.wfdb_writer import verdict_annotations
from monitor.feed import Gap, Message, Signal
from monitor.store.verdicts import Verdict
from rrwatch.accuracy.records import TuningShelf
from rrwatch.config import load_config
from tests.made import paroxysm, write_intervals, write_wfdb
from tests.store.live import Script, message, monitoring, play, reading
from tests.support import rrwatch, shared

THREE_EPISODES = paroxysm(2000, af_beats=((300, 600), (900, 1200), (1500, 1800)))


def test_an_unlabelled_record_is_not_held_against_the_alerts_until_it_is_declared(
    records, tmp_path
):
    unknown = write_intervals(tmp_path / "unknown.txt", THREE_EPISODES.rr_ms)
    both = api.evaluate([records / "b", unknown])
    assert both["pooled"] == api.evaluate(records / "b")["pooled"]
    assert both["records"]["unknown"]["rrwatch"]["labelled_burden"] is None

    alone = api.evaluate(unknown)
    scores = alone["pooled"]["rrwatch"]
    assert (scores["sensitivity"], scores["f1"], scores["predictivity"]) == (None, None, None)

    declared = api.evaluate([records / "b", unknown], assume_no_af=True)
    assert (declared["unlabelled"], declared["pooled"]["rrwatch"]["false_alerts"]) == ([], 3)
    (tmp_path / "unknown.episodes.csv").write_text("start_s,end_s\n")
    assert api.evaluate([records / "b", unknown]) == declared


def test_the_tables_say_how_to_declare_a_record_free_of_af(records):
    printed = rrwatch("evaluate", records / "sinus.txt").stdout
    assert "--assume-no-af" in printed
    assert "95% interval" not in printed


def test_a_waveform_is_scored_as_the_monitor_sees_it(tmp_path):
    made = paroxysm(500, af_beats=((200, 450),))
    trace = np.zeros(round(made.time_s[-1] * 250) + 250)
    trace[np.rint(made.time_s * 250).astype(int)] = 1
    trace = np.convolve(trace, np.hanning(15), "same")
    trace += np.random.default_rng(0).normal(0, 0.01, len(trace))
    wfdb.wrsamp("ecg", 250, ["mV"], ["II"], trace[:, None], fmt=["16"], write_dir=tmp_path)
    (tmp_path / "ecg.episodes.csv").write_text("start,end\n{},{}\n".format(*made.af_spans_s[0]))
    report = json.loads(rrwatch("evaluate", tmp_path, "--ecg", "--json").stdout)
    assert report == api.evaluate(tmp_path, ecg=True)

    events = api.Engine().play(api.read(tmp_path / "ecg"))
    raised = next(event for event in events if event.get("kind") == "af")
    scores = report["pooled"]["rrwatch"]
    assert scores["delay_s"] == pytest.approx(raised["time"] - made.af_spans_s[0, 0], abs=1)
    assert scores["f1"] > 80
    assert scores["unjudged"] < 2


def test_a_list_of_classes_labels_whole_records(tmp_path):
    for name, af_beats in (("A1", ((0, 100),)), ("A11", ()), ("B", ())):
        write_intervals(tmp_path / f"{name}.txt", paroxysm(100, af_beats=af_beats).rr_ms)
    (tmp_path / "REFERENCE.csv").write_bytes(b"A11,N\r\nA1,A\r\n")
    report = api.evaluate(tmp_path)
    burdens = {name: each["rrwatch"]["labelled_burden"] for name, each in report["records"].items()}
    assert burdens == {"A1": 100, "A11": 0, "B": None}


def test_the_rhythm_column_of_vitaldb_is_its_labels():
    report = api.evaluate(sorted(shared("data/vitaldb").glob("*.csv"))[:8])
    assert (report["unlabelled"], report["failed"]) == ([], {})
    assert report["pooled"]["rrwatch"]["f1"] > 50


async def judge(path, *verdicts):
    async with monitoring(path) as hub:
        for verdict in verdicts:
            assert await hub.journal.write(verdict.rows(1))


async def test_verdicts_label_only_the_time_that_was_reviewed(tmp_path):
    store, rr_ms = tmp_path / "s.sqlite", THREE_EPISODES.rr_ms
    marks = [Gap("dropout", 60.0), Signal("poor", "no contact"), Signal("good")]
    gap, poor, good = (Message((mark,), {}) for mark in marks)
    parts = [message(part) for part in np.split(rr_ms, [100, 150, 200])]
    events = await play(store, Script(parts[0], gap, parts[1], poor, parts[2], good, parts[3]))
    af = [e for e in events if e.get("kind") == "af" and e["state"] != "updated"]
    (first, first_end), (second, second_end), _ = zip(af[::2], af[1::2], strict=True)
    with pytest.raises(api.InputError, match="has been reviewed"):
        api.evaluate(store)

    beside_it = {"records": [str(tmp_path)]}  # which must not list the store a second time
    shelf = TuningShelf([], load_config(store={"path": str(store)}, dashboard=beside_it))
    assert list(shelf) == []
    await judge(store, Verdict(first["id"], "confirm"), Verdict(second["id"], "reject"))
    report = api.evaluate(store)
    scores = report["records"]["bed #1"]["rrwatch"]
    judged_s = first_end["since"] - first["since"] + second_end["since"] - second["since"]
    assert scores["hours"] * 3600 == pytest.approx(judged_s, abs=3)
    assert (scores["alerts"], scores["false_alerts"], scores["found"]) == (2, 1, 100)
    time_s = 60 + rr_ms.cumsum() / 1000
    assert scores["delay_s"] == pytest.approx(first["time"] - time_s[time_s >= first["since"]][0])
    unjudged_s = 60 + rr_ms[150:200].sum() / 1000
    assert scores["unjudged"] == pytest.approx(100 * unjudged_s / (60 + rr_ms.sum() / 1000))
    assert report["partly_labelled"] == list(shelf) == ["bed #1"]

    before = shelf["bed #1"]
    assert before == shelf["bed #1"]
    await judge(store, Verdict("added", "reviewed", onset_s=0, end_s=60))
    assert api.evaluate(store)["pooled"]["rrwatch"]["hours"] * 3600 == pytest.approx(
        judged_s + 60, abs=4
    )
    assert list(shelf) == ["bed #1"]
    assert shelf["bed #1"] != before
    assert len(shelf["bed #1"]().reference.episodes) == 1


async def test_exported_verdicts_label_a_record_as_they_do_in_the_store(tmp_path):
    store, record = tmp_path / "s.sqlite", write_wfdb(tmp_path, "r", THREE_EPISODES)
    await play(store, Script(message(THREE_EPISODES.rr_ms)))
    note = 'P waves, "clear";\nsee lead II'
    await judge(store, Verdict("bed-1", "confirm"), Verdict("bed-2", "reject", note=note))

    def export(what):
        with reading(store) as reader, (tmp_path / what).open("w", newline="") as file:
            (stored,) = reader.recordings()
            export_csv(reader, [stored], what, file)
            judged = verdict_annotations(reader.episodes(stored), reader.verdicts(stored.id))
        record.with_suffix(".judged").write_bytes(judged)
        return tmp_path / what

    def scores(path, **options):
        pooled = api.evaluate(path, **options)["pooled"]["rrwatch"]
        return [pooled[name] for name in ("hours", "f1", "alerts", "false_alerts")]

    assert scores(record, labels=export("episodes")) == pytest.approx(scores(store), rel=0.01)
    await judge(store, Verdict("added", "reviewed", onset_s=0, end_s=100))
    expected = pytest.approx(scores(store), rel=0.01)
    assert scores(record, labels=export("verdicts")) == expected
    assert scores(record, rhythm_annotator="judged") == expected
    assert scores(store)[2:] == [2, 1]
