"""A report's totals, its hours and its lists tell one story, and it is that of the beats."""

import re
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rrwatch
from adapters.simulator import Patient, simulate
from monitor.feed import Arrest, Beats, Gap, Signal
from monitor.holter import Holter
from monitor.store.corrections import Correction
from monitor.store.verdicts import Verdict
from rrwatch.config import load_config
from tests.made import paroxysm, write_wfdb
from tests.store.live import reading
from tests.store.recorded import judge, record, report
from tests.store.test_report import ORIGIN, html_of, steady, text_in, tiles
from tests.support import shared

AF_MS = simulate("af", Patient(af_beats=((0, 300),)), 300, 1).rr_ms
ADDS_UP = re.compile(r"(?<!start)(?<!end)_s$|_episodes$|pauses|_runs$|[nvsxp]_beats|^intervals")
KINDS = ("af", "bradycardia", "tachycardia", "pause", "asystole")


def seconds(words):
    if words == "–":  # noqa: RUF001
        return 0.0
    if found := re.match(r"(\d+):(\d\d):(\d\d)", words):
        return float(np.dot([3600, 60, 1], [*map(int, found.groups())]))
    return float(words.split()[0])


def rows(html, id_):
    """Of a table's body: each row's attributes, and the words of its cells."""
    table = re.search(rf'id="{id_}".*?</thead>(.*?)</table>', html, re.DOTALL)
    return [
        (about, [" ".join(re.sub("<.*?>", "", cell).split()) for cell in cells])
        for about, row in re.findall(r"<tr(.*?)>(.*?)</tr>", table[1] if table else "", re.DOTALL)
        if (cells := re.findall(r"<t[hd]\b.*?>(.*?)</t[hd]>", row, re.DOTALL))
    ]


def listed(html, kind):
    own = (row for row in rows(html, "episodes") if f'data-kind="{kind}"' in row[0])
    return [cells for about, cells in own if "reject" not in about and "rest" not in about]


def finding(html, kind):
    return next(cells for about, cells in rows(html, "findings") if f'"{kind}"' in about)


def holter_of(path):
    with reading(path) as reader:
        return Holter(reader, reader.recording(1))


def any_item(rng):
    """Hypothesis alone would draw recordings too short to cross an hour."""
    limits = {
        "bradycardia": {"limit_bpm": int(rng.choice([41, 46, 55]))},
        "pause": {"limit_s": float(rng.choice([2.5, 3, 4]))},
        "tachycardia": {"enabled": bool(rng.integers(2))},
    }
    items = [
        steady(rng.choice([380, 800, 1250, 1400, 2000]), rng.integers(1, 400)),
        steady(rng.choice([100, 2600, 3100, 5000]), rng.integers(1, 4)),
        Beats(AF_MS[: rng.integers(60, 300)]),
        Gap("lead off", rng.choice([0.0, 0.05, 40.0, 4000.0])),
        Signal("poor" if rng.random() < 0.3 else "good"),
        load_config(**limits),
    ]
    return items[rng.choice(6, p=[0.35, 0.2, 0.15, 0.1, 0.1, 0.1])]


@settings(max_examples=20)
@given(st.integers(0, 2**32))
def test_totals_hours_and_lists_agree(seed):
    rng = np.random.default_rng(seed)
    items = [steady(800, 20), *(any_item(rng) for _ in range(rng.integers(30)))]
    with tempfile.TemporaryDirectory() as folder:
        record(path := Path(folder, "s.db"), items, origin=ORIGIN.replace(hour=21))
        holter = holter_of(path)

        def any_span_s():
            start_s = rng.choice([0, *rng.uniform(0, holter.end_s, 5)])
            return start_s, start_s + rng.choice([4, 60, 2000])

        for n, kind in enumerate(rng.choice(KINDS, rng.integers(6)).tolist()):
            judge(path, Verdict(f"added-{n}", "missed", kind, *any_span_s()))
        for episode in holter.episodes[::2]:
            verdict = str(rng.choice(["reject", "confirm", "withdrawn"]))
            edges_s = any_span_s() if rng.integers(2) else ()
            judge(path, Verdict(episode.id, verdict, episode.kind, *edges_s))
        judge(path, *[Correction("noise", *any_span_s())] * rng.integers(2))
        holter, html = holter_of(path), html_of(path)
        ways = (None, "hour", "5min", "day-night")
        (row,), *divided = (rrwatch.summary_table(path, by=by) for by in ways)

    hours = [cells for _, cells in rows(html, "hourly")][:-1]
    near = {"abs": 0.5 * (len(hours) + 1)}  # each cell is rounded to a second
    for place, name in ((1, "analysed"), (2, "unreadable")):
        total_s = row[f"{name}_s"]
        assert seconds(*tiles(html, name)) == pytest.approx(total_s, abs=0.501)
        assert sum(seconds(hour[place]) for hour in hours) == pytest.approx(total_s, **near)
    assert row["analysed_s"] + row["unreadable_s"] == pytest.approx(holter.end_s, abs=0.002)
    assert row["unreadable_s"] >= sum(gap.duration for gap in holter.gaps) - 0.002
    stretches = [seconds(cells[1]) for _, cells in rows(html, "stretches")]
    assert sum(stretches) == pytest.approx(row["unreadable_s"], abs=0.51 * len(stretches) + 0.001)

    for key, parts in product(filter(ADDS_UP.search, row), divided):
        assert sum(part[key] for part in parts) == pytest.approx(row[key], abs=0.05, nan_ok=True)
    for kind in (kind for kind in KINDS if holter.findings[kind].was_watched):
        _, count, in_all, longest, _ = finding(html, kind)
        lengths_s = [seconds(cells[2]) for cells in listed(html, kind)]
        rest = [
            cells for about, cells in rows(html, "episodes") if f'rest" data-kind="{kind}' in about
        ]
        listed_s = sum(lengths_s) + sum(seconds(cells[2]) for cells in rest)
        assert int(count) == len(lengths_s) == row.get(f"{kind}_episodes", row["pauses"])
        assert seconds(longest) == max(lengths_s, default=0)
        assert seconds(in_all) == pytest.approx(row[f"{kind}_s"], abs=0.501)
        assert listed_s == pytest.approx(row[f"{kind}_s"], abs=0.51 * (len(lengths_s) + 1))
        assert row[f"{kind}_s"] <= holter.end_s + 0.001
    assert sum(int(hour[8]) for hour in hours) == row["pauses"]
    assert sum(seconds(hour[9]) for hour in hours) == pytest.approx(row["bradycardia_s"], **near)


def test_slow_time_is_that_of_the_beats_and_not_of_the_alert(tmp_path):
    hovering = [beats for _ in range(4) for beats in (steady(1500, 20), steady(1200, 100))]
    record(tmp_path / "s.db", [steady(1000, 50), *hovering, steady(800, 100)])
    holter, html = holter_of(tmp_path / "s.db"), html_of(tmp_path / "s.db")
    (alert,) = (each for each in holter.episodes if each.kind == "bradycardia")
    assert alert.length_s > 450
    assert holter.whole().time_s["bradycardia"] == pytest.approx(4 * 30, abs=10)
    assert re.fullmatch(r"0:0[12]:\d\d in 0:0[78]:\d\d", listed(html, "bradycardia")[0][2])


def test_each_pause_is_listed_though_they_share_an_alert(tmp_path):
    pauses = [steady(3500, 1), steady(1000, 2), steady(4200, 1), steady(1000, 1), steady(3100, 1)]
    record(tmp_path / "s.db", [steady(1000, 50), *pauses, steady(1000, 50)])
    (alert,) = (each for each in holter_of(tmp_path / "s.db").episodes if each.kind == "pause")
    html = html_of(tmp_path / "s.db")
    assert [cells[2] for cells in listed(html, "pause")] == ["3.5 s", "4.2 s", "3.1 s"]
    judge(tmp_path / "s.db", Verdict(alert.id, "reject", "pause"))
    assert tiles(html_of(tmp_path / "s.db"), "pauses") == ["0"]


def test_a_changed_limit_holds_from_its_change_on(tmp_path):
    spell = [steady(1000, 100), steady(1400, 50), steady(1000, 100), steady(3500, 1)]
    changed = load_config(bradycardia={"limit_bpm": 41}, pause={"limit_s": 4})
    record(tmp_path / "s.db", [*spell, steady(1000, 100), changed, *spell, steady(1000, 9)])
    html = html_of(tmp_path / "s.db")
    assert finding(html, "pause")[:2] == ["Pause 3 s or more; 4 s or more from 0:06:13", "1"]
    title, _, in_all, *_ = finding(html, "bradycardia")
    assert title == "Bradycardia under 46 bpm; under 41 bpm from 0:06:13"
    assert 70 < seconds(in_all) < 85  # the first spell, and the beats around the pauses
    assert listed(html, "bradycardia")[0][0] == "Bradycardia under 46 bpm"


def test_overlapping_episodes_count_once_and_a_gap_is_no_af(tmp_path):
    record(tmp_path / "s.db", [steady(1000, 300), Gap("off", 500), steady(1000, 300)])
    spans_s = ((10, 110), (60, 160), (250, 850))
    judge(tmp_path / "s.db", *(Verdict(str(s), "missed", "af", *s) for s in spans_s))
    html = html_of(tmp_path / "s.db")
    assert finding(html, "af")[1:4] == ["2", "0:04:10", "0:02:30"]
    assert tiles(html, "burden") == [f"{250 / 600:.1%}"]


@pytest.mark.parametrize("kind", ["chaotic_ecg", "asystole"])
def test_a_gap_is_unreadable_even_in_an_arrest(tmp_path, kind):
    chaos = [Arrest(100.0, 104.0, chaotic=kind != "asystole"), Gap("no beats", 30)]
    record(tmp_path / "s.db", [steady(1000, 100), *chaos, steady(1000, 100)])
    html = html_of(tmp_path / "s.db")
    assert finding(html, kind)[1] == "1"
    assert tiles(html, "unreadable") == ["0:00:30"]
    assert [cells for _, cells in rows(html, "stretches")] == [["0:01:40", "30.0 s", "no beats"]]


def test_an_onset_from_apmse_is_shown_as_uncertain_and_the_findings_as_the_monitors(tmp_path):
    made = paroxysm()
    options = {"config": ["paper"], "window": 2000, "step": 50}
    report(write_wfdb(tmp_path, "a", made), output=tmp_path / "r.html", **options)
    html = (tmp_path / "r.html").read_text()
    onset, minutes = re.fullmatch(r"(\S+) ± (\d+) min", finding(html, "af")[4]).groups()
    assert abs(seconds(onset) - made.af_spans_s[0, 0]) < 60 * int(minutes) < 1000
    assert (
        re.sub("<.*?>", "", html).count(f"± {minutes} min") == 4
    )  # the tile, the finding, the list and the strip
    assert "The findings are the monitor's, not" in text_in(html, "span", "source").replace(
        "&#39;", "'"
    )
    assert "rhythm from" not in html


def test_real_records():
    assert rrwatch.summarize(shared("data/mitdb/201.dat"))["bradycardia_s"] == pytest.approx(
        96, abs=5
    )
    assert rrwatch.summarize(shared("data/mitdb/207.dat"))["unreadable_s"] > 100
    assert rrwatch.summarize(shared("data/afdb/04048"))["pauses"] == 6
    assert rrwatch.summarize(shared("data/mitdb/119"))["v_beats"] == 444
