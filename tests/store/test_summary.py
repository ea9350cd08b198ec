"""`rrwatch summary`, and the exported windows: the tables for a study."""

import io
import math
import re
import subprocess
import sys
import time
from datetime import UTC, datetime

import edfio
import numpy as np
import pandas as pd
import pytest

import rrwatch
from monitor.feed import Beats
from monitor.store.verdicts import Verdict
from tests.analysis.conftest import cli  # noqa: F401
from tests.made import paroxysm, write_edf, write_intervals, write_wfdb
from tests.store.live import reading
from tests.store.recorded import in_pieces, judge, labelled, record, report, walk
from tests.store.test_report import steady, text_in, tiles
from tests.support import ROOT
from tests.support import rrwatch as command

pytestmark = pytest.mark.usefixtures("cli")  # it works in an empty folder


def table(text):
    return pd.read_csv(io.StringIO(text), dtype={"record": str})


@pytest.fixture
def run(request):
    return request.getfixturevalue("cli")


def test_a_folder_gives_a_row_each_and_a_bad_record_costs_only_its_own(tmp_path):
    made = paroxysm()
    path = write_wfdb(tmp_path / "study", "007", made)
    write_intervals(tmp_path / "study/=short.txt", made.rr_ms[:300])
    (tmp_path / "study/broken.txt").write_text("no\nnumbers\n")
    for bed in ("bed 1", "bed 2"):
        record(tmp_path / "study/ward.db", [labelled("NNNNVNNS" * 20)], bed)
    result = command("summary", tmp_path / "study")
    assert result.returncode == 0
    assert "left out broken: " in result.stderr
    assert "5/5" in result.stderr
    rows = table(result.stdout).set_index("record")
    assert [*rows.index] == ["007", "'=short", "bed 1", "bed 2"]
    assert rows.loc["bed 2", ["recording", "v_beats", "s_beats"]].tolist() == [2, 20, 20]
    assert rows.loc["'=short", ["apmse", "v_beats"]].isna().all()
    assert "no full entropy window" in rows.notes["'=short"]

    row, true_share = rrwatch.summarize(rrwatch.read(path)), np.diff(made.af_spans_s).sum()
    assert (row["af_episodes"], row["record"]) == (1, "007")
    assert row["labelled_af_burden"] == pytest.approx(true_share / made.time_s[-1], abs=1e-3)
    assert row["af_burden"] == pytest.approx(row["labelled_af_burden"], abs=0.01)
    numbers = {key: value for key, value in row.items() if isinstance(value, float)}
    assert rows.loc["007", [*numbers]].to_dict() == pytest.approx(numbers, nan_ok=True, rel=1e-12)


def test_a_row_has_the_reports_figures(tmp_path):
    path = write_edf(tmp_path)
    report(path, output=tmp_path / "r.html", window=200)
    html, row = (tmp_path / "r.html").read_text(), rrwatch.summarize(path, window=200)
    assert tiles(html, "burden", "af-count", "lowest", "beats-V") == [
        *(f"{row['af_burden']:.1%}", str(row["af_episodes"])),
        *(f"{row['lowest_bpm']:.0f}", str(row["v_beats"])),
    ]
    assert text_in(html, "dd", "rmssd_ms") == f"{row['rmssd_ms']:.1f} ms"
    for title in ("aMSE", "apMSE", "aMIE"):
        assert f" {title} {row[title.lower()]:.2f} " in text_in(html, "table", "entropy")


def test_five_minutes_have_their_own_hrv(tmp_path):
    rr_ms = np.r_[np.tile([990.0, 1010], 150), np.tile([970.0, 1030], 150)]
    record(tmp_path / "s.db", [labelled("N" * 600, rr_ms)])
    rows = rrwatch.summary_table(tmp_path / "s.db", by="5min")
    assert [(r["start_s"], r["intervals"], r["rmssd_ms"]) for r in rows] == [
        (0, 300, 20),
        (300, 300, 60),
    ]


def test_day_and_night_go_by_the_local_clock_even_as_it_changes(tmp_path, monkeypatch, run):
    evening = datetime(2024, 3, 30, 20, tzinfo=UTC)  # 21:00, before a night of seven hours
    items = [steady(500, 7200), steady(2000, 7 * 1800), steady(500, 3600)]
    record(tmp_path / "s.db", items, origin=evening)
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        rows = rrwatch.summary_table("s.db", by="day-night")
        later = rrwatch.summary_table("s.db", by="day-night", night=(0, 1.5))
    time.tzset()
    assert [(r["period"], r["analysed_s"], r["mean_bpm"]) for r in rows] == [
        ("day", 5400, 120),
        ("night", 7 * 3600, 30),
    ]
    assert later[1]["analysed_s"] == 5400
    write_intervals(tmp_path / "a.txt", [800] * 50)
    with pytest.raises(rrwatch.InputError, match="no time of day"):
        rrwatch.summary_table("a.txt", by="day-night")


def test_rows_around_each_onset_show_the_fall_after_it(tmp_path, run):
    made = paroxysm()
    write_wfdb(tmp_path, "a", made)
    around = ("--by", "af-onset", "--before", 10, "--after", 30, "--jobs", 1)
    rows = table(run("summary", "a", *around, "--onsets", "labels").output)
    assert rows.from_onset_min.tolist() == [*range(-10, 30, 5)]
    assert rows.onset_s[0] == rows.start_s[2] == pytest.approx(made.af_spans_s[0, 0], abs=0.01)
    assert rows.af_free_s[0] == pytest.approx(rows.onset_s[0], abs=0.01)
    assert rows.labelled_af_burden.round(6).tolist()[:4] == [0, 0, 1, 1]
    assert rows.apmse[1] > 2 * rows.apmse[7]
    own = rrwatch.summary_table("a", "paper", by="af-onset", window=2000, step=50)
    assert 0 < abs(own[0]["onset_s"] - rows.onset_s[0]) < own[0]["onset_uncertainty_s"]

    record(tmp_path / "calm.db", [steady(800, 50)])
    calm = run("summary", "calm.db", *around)
    assert (table(calm.output).columns == rows.columns).all()
    assert "no AF onset" in calm.log


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--by", "week"], "hour, 5min, day-night, af-onset"),
        (["--night", "22-6"], "for --by day-night"),
        (["--by", "day-night", "--night", "late"], "such as 22-6"),
        (["--by", "day-night", "--night", "0-24"], "two different hours"),
        (["--before", "5"], "for --by af-onset"),
        (["--by", "af-onset", "--before", "nan"], "minutes"),
        (["--by", "af-onset", "--onsets", "mine"], "monitor or labels"),
    ],
)
def test_bad_options_are_named(run, options, cause):
    outcome = run("summary", "absent", *options)
    assert (outcome.status, cause in outcome.log) == (2, True)


def test_summarize_takes_one_recording(tmp_path):
    for bed in "ab":
        record(tmp_path / "s.db", [steady(800, 9)], bed)
    for given, cause in (("s.db", "holds 2 recordings"), ([800, 810], "a path"), ("no", "exist")):
        with pytest.raises(rrwatch.InputError, match=cause):
            rrwatch.summarize(given)


def test_exported_windows_have_their_clock_time_af_state_and_ectopic_share(tmp_path, run):
    made = paroxysm(4000, af_beats=((2500, 3200),))
    record(tmp_path / "s.db", [Beats(made.rr_ms)], origin=datetime(2024, 3, 9, 23, 50))
    with reading(tmp_path / "s.db") as reader:
        (af,) = (each for each in reader.episodes(reader.recording(1)) if each.kind == "af")
    rows = table(run("export", "s.db", "--what", "windows").output)
    elapsed = pd.to_datetime(rows["at"]) - datetime(2024, 3, 9, 23, 50)
    assert elapsed.dt.total_seconds().tolist() == pytest.approx(rows.time_s.tolist(), abs=1e-3)
    assert rows.in_af.equals(rows.time_s.between(af.onset_s, af.end_s, "right"))
    assert rows.af_alert_on.equals(
        rows.time_s.between(af.events[0].time, af.events[-1].time, "left")
    )
    assert 20 < rows.in_af.sum() < 35
    assert rows.ectopic_share.between(0, 1).all()
    judge(tmp_path / "s.db", Verdict(af.id, "reject"))
    judged = table(run("export", "s.db", "--what", "windows").output)
    assert (judged.in_af.any(), judged.af_alert_on.equals(rows.af_alert_on)) == (False, True)


def test_an_uncertain_onset_says_so_in_events_and_exports(tmp_path, run):
    rr_ms, measures = paroxysm().rr_ms, {"window": 2000, "step": 50}
    record(tmp_path / "s.db", [Beats(rr_ms)], config=["paper"], measures=measures)
    raised, cleared = table(run("export", "s.db", "--what", "alerts").output).itertuples()
    for alert in (raised, cleared):
        half_window_s = rr_ms[alert.beat - 999 : alert.beat].sum() / 1000
        assert alert.since_uncertainty_s == pytest.approx(half_window_s, abs=0.01)
    episodes = table(run("export", "s.db", "--what", "episodes").output)
    assert episodes.onset_uncertainty_s.tolist() == [raised.since_uncertainty_s]
    judge(tmp_path / "s.db", Verdict(raised.id, "confirm", onset_s=2400))
    assert table(run("export", "s.db", "--what", "episodes").output).onset_uncertainty_s[0] == 0
    by_rhythm = [each for each in rrwatch.Engine().push(rr_ms) if each.get("kind") == "af"]
    assert by_rhythm
    assert not any("since_uncertainty_s" in each for each in by_rhythm)


def test_the_example_shows_apmse_falling_after_the_onset(tmp_path):
    write_wfdb(tmp_path, "a", paroxysm(13_000, af_beats=((10_000, 13_000),)))
    program = [sys.executable, ROOT / "examples/study.py", tmp_path]
    lines = subprocess.run(program, capture_output=True, text=True, check=True).stdout.splitlines()
    apmse = {line.split()[0]: float(line.split()[2]) for line in lines[-18:]}
    assert math.isfinite(apmse["-60"])
    assert apmse["25"] < apmse["-5"] / 2


def test_an_edf_annotation_says_how_uncertain_its_onset_is(tmp_path, run):
    items = [*in_pieces(walk(250), 250), Beats(paroxysm(6000).rr_ms)]
    record(tmp_path / "s.db", items, config=["paper"], measures={"window": 2000, "step": 50})
    run("export", "s.db", "--edf", "out.edf")
    texts = [each.text for each in edfio.read_edf("out.edf").annotations]
    assert [text for text in texts if re.fullmatch(r"af, onset ± 1\d min", text)] != []
