"""The tuning page and the tuning report, in real Chromium."""

import re
import threading
from urllib.parse import urlsplit

import numpy as np
import pytest
import tomli_w
from playwright.sync_api import expect

import rrwatch as api
from dashboard.tuning import searcher
from rrwatch.config import load_config
from tests.made import paroxysm, write_wfdb
from tests.pages.browsing import MODEL, column, fits_the_width, wait_for_column
from tests.pages.ward import Ward, beats
from tests.support import PATIENCE_S, rrwatch, wait_for

MEASURES = {"window": 1000, "step": 100}
APMSE_ALONE = {
    "measures": MEASURES,
    "rhythm": {"enabled": False},
    "apmse_drop": {"raise_below": 0.1, "raise_share": 0, "clear_share": 0},
}
RAISE, CLEAR = "apmse_drop.raise_below", "apmse_drop.clear_above"
PHONE = {"size": (390, 844), "has_touch": True, "is_mobile": True}


def make_records(folder):
    for seed, name in enumerate("ab"):
        write_wfdb(folder, name, paroxysm(5000, seed, af_beats=((1000, 1060), (3000, 4000))))
    return folder


def short_record(folder, name, seed):
    write_wfdb(folder, name, paroxysm(4000, seed, af_beats=((1300, 2400),)))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")
    for seed, name in enumerate("ab"):
        short_record(folder, name, seed)
    return folder


def ward_with(folder, **changes):
    return Ward(None, dashboard={"records": [str(folder)]}, **changes)


def slider(page, name):
    return page.locator(f"[name='{name}']")


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def sent_to(page, path):
    """The bodies of the requests to `path`, from now on."""
    sent = []
    page.on("request", lambda r: urlsplit(r.url).path == path and sent.append(r.post_data_json))
    return sent


def test_moving_a_threshold_changes_the_alerts_the_scores_and_the_config(
    start, open_page, tmp_path
):
    folder = make_records(tmp_path / "records")
    (folder / "c.txt").symlink_to(tmp_path / "outside.txt")
    (tmp_path / "outside.txt").write_text("800\n810\n")
    monitor = start("demo", "--speed", 1, "--records", folder)
    page = open_page(f"{monitor.url}/tune")
    page.get_by_role("button", name="None").click()
    for name in "abc":
        page.get_by_label(name, exact=True).check()
    expect(page.locator("#status")).to_have_text("Live figures over 2 records")
    expect(page.locator("#rows")).to_contain_text("outside the folders")
    wait_for_column(page, "true_alerts", "start", "values.length == 2")
    assert len(column(page, "labels", "start")) == 2
    delay = page.locator("#scores output").nth(4)
    before = delay.inner_text()

    page.locator("[name='rhythm.raise_s']").fill("60")
    wait_for_column(page, "true_alerts", "start", "values.length == 1")
    assert float(delay.inner_text()) > float(before)

    with page.expect_download() as download:
        page.get_by_role("link", name="Download config").click()
    assert load_config(download.value.path()).rhythm.raise_s == 60
    scored = rrwatch(
        "evaluate", folder / "a", folder / "b", "--config", download.value.path()
    ).stdout
    pooled = next(line for line in scored.splitlines() if line.startswith("rrwatch"))
    assert page.locator("#scores output").all_inner_texts() == pooled.split()[1:]


def test_the_sweep_marks_the_best_value_and_a_value_scores_the_same_both_ways(
    open_page, folder, tmp_path
):
    (config := tmp_path / "c.toml").write_text(tomli_w.dumps(APMSE_ALONE).replace("0.1", "0.3"))
    evaluated = api.evaluate(folder, config)["pooled"]["rrwatch"]
    with ward_with(folder, **APMSE_ALONE) as ward:
        page = open_page(f"{ward.url}/tune", **PHONE)
        (best,) = wait_for_column(page, "best", "value")
        curve = dict(zip(*(column(page, "swept", key) for key in ("value", "f1")), strict=True))
        assert curve[best] == max(curve.values()) > curve[0.1]
        assert curve[0.3] == pytest.approx(evaluated["f1"])
        expect(page.locator("#sweep-words")).to_contain_text(f"Best at {best:g}: F1")
        expect(page.locator("#scores")).to_contain_text("AF time with the alert on")
        assert fits_the_width(page)

        f1 = page.locator("#scores output").nth(2)
        assert f"{curve[0.6]:.1f}" != f"{curve[0.3]:.1f}"
        lifted = page.get_by_text("Counts as 0.6, the level that raises")
        for value in (0.3, 0.6, 0.3):
            slider(page, RAISE).fill(str(value))
            expect(f1).to_have_text(f"{curve[value]:.1f}")
            expect(lifted).to_have_count(int(value == 0.6))
            expect(slider(page, CLEAR)).to_have_value("0.4")
            assert column(page, "present", "value") == [value]
        expect(page.locator("#pending")).to_have_text("To apply. Raise below: 0.1 → 0.3")

        page.locator("#sweep .chart").first.tap(position={"x": 180, "y": 60})
        wait_for_column(page, "present", "value", "values[0] > 0.2 && values[0] < 0.29")
        button(page, "Use best").tap()
        expect(slider(page, RAISE)).to_have_value(f"{best:g}")
        page.close()


def test_drops_are_drawn_and_an_alert_that_never_clears_is_named(open_page, folder):
    always_low = {"raise_below": 9, "clear_above": 9}
    with ward_with(folder, measures=MEASURES, apmse_drop=always_low) as ward:
        page = open_page(f"{ward.url}/tune")
        starts_s = wait_for_column(page, "drops", "start")
        assert starts_s[-1] > column(page, "labels", "end")[0]  # once AF has left the window
        shaded = f"{MODEL}('trend').renderers.map((each) => each.data_source.name)"
        assert "drops" in page.evaluate(shaded)
        assert page.locator(".trends .chart").last.bounding_box()["height"] > 200
        expect(page.locator("[id='rhythm.atrial_weight-note']")).to_contain_text("Changes no score")
        expect(page.locator("[id='rhythm.bias-note']")).to_be_empty()
        expect(page.locator("#never-clears")).to_be_empty()

        ward.post("/api/thresholds", {"thresholds": {"rhythm": {"enabled": False}}})
        expect(page.locator("#never-clears")).to_contain_text("never clears in a, b")
        expect(slider(page, "rhythm.bias")).to_be_hidden()
        assert 9 in wait_for_column(page, "stuck", "value", "values.includes(9)")
        page.close()


def test_the_search_can_be_stopped_outlives_a_reload_and_is_that_of_tune(
    open_page, folder, tmp_path, monkeypatch
):
    begun, may_go_on, find_best = [], threading.Event(), searcher.find_best

    def held_up(on_every_record, start, goal):
        begun.append(goal)
        on_every_record(lambda judge: [judge(start) for _ in range(100)])
        may_go_on.wait(PATIENCE_S)
        return find_best(on_every_record, start, goal, count=40)

    monkeypatch.setattr(searcher, "find_best", held_up)
    with ward_with(folder, measures=MEASURES, rhythm={"raise_s": 60}) as ward:
        ward.admit("bed")
        page = open_page(f"{ward.url}/tune")
        expect(page.locator("#status")).to_have_text("Live figures over 2 records")
        button(page, "Search").dblclick()
        page.wait_for_function("document.querySelector('#progress').value == 0.1")
        assert ward.post("/api/tuning/search", {"records": ["a", "b"]}).ok  # a second viewer's
        other = ward.post("/api/tuning/search", {"records": ["a", "b"], "best": "delay"})
        assert "another search is running" in other.json()["error"]
        ward.send("bed", beats([800] * 30))
        assert (ward.hub.beds["bed"].beat, len(begun)) == (30, 1)
        button(page, "Stop").press("Enter")
        expect(page.locator("#search-status")).to_have_text("Stopped.")

        button(page, "Search").press("Space")
        wait_for(lambda: len(begun) == 2)
        page.reload()
        expect(page.locator("#progress")).to_be_visible()
        may_go_on.set()
        expect(page.locator("#search-status")).to_contain_text("Held out, F1")
        expect(page.locator("#search-notes")).to_contain_text(
            re.compile("cannot test .*Weight of P waves")
        )
        shown = [page.locator(f"#held-out td:nth-child({n})").all_inner_texts() for n in (2, 3, 4)]
        button(page, "Use these values").click()
        expect(page.locator("#scores output")).to_have_text(shown[2])
        button(page, "Apply").click()
        expect(page.locator("#applied")).to_contain_text("changed for all beds")
        expect(page.locator("#search-status")).to_contain_text("changed since the search")
        applied = ward.hub.beds["bed"].stream.settings
        page.close()

    (tmp_path / "start.toml").write_text("[rhythm]\nraise_s = 60")
    options = ("--config", "start.toml", "--window", 1000, "--step", 100, "--candidates", 40)
    result = rrwatch("tune", folder, *options, "--jobs", 1, cwd=tmp_path)
    assert [line.split()[-7:] for line in result.stdout.splitlines()[2:5]] == shown
    written = load_config(tmp_path / "tuned.toml")
    assert (applied.rhythm, applied.apmse_drop) == (written.rhythm, written.apmse_drop)

    report = open_page((tmp_path / "tuned.html").as_uri(), **PHONE)
    assert report.locator("#figures td:nth-child(2)").all_inner_texts() == shown[0]
    expect(report.locator("#figures")).to_contain_text("Held out")
    expect(report.locator(".left-alone").first).to_contain_text("Left alone")
    assert len(wait_for_column(report, "worst_0_labels", "start")) == 1
    expect(report.locator("canvas").first).to_be_visible()
    cut_off = "(each) => each.scrollWidth > each.clientWidth + 1"
    assert not report.evaluate(f"[...document.querySelectorAll('.panel, h3')].some({cut_off})")
    assert fits_the_width(report)


def test_apply_sends_only_what_was_changed_and_names_the_beds_that_kept_their_own(
    open_page, folder
):
    with ward_with(folder, measures=MEASURES) as ward:
        for name in ("plain", "<b>own</b>", "off"):
            ward.admit(name, beats([800] * 5))
        own = {"rhythm": {"bias": 1.5, "raise_s": 20}, "apmse_drop": {"clear_above": 0.3}}
        ward.post("/api/thresholds", {"thresholds": own}, name="<b>own</b>")
        ward.post("/api/thresholds", {"thresholds": {"rhythm": {"enabled": False}}}, name="off")

        def rhythm(name):
            return ward.hub.beds[name].stream.settings.rhythm

        page = open_page(f"{ward.url}/tune", may_lose_server=True)
        sent, applied = sent_to(page, "/api/tuning/apply"), page.locator("#applied")
        expect(slider(page, "rhythm.bias")).to_have_value("0.5")
        expect(button(page, "Apply")).to_be_disabled()
        page.locator("#beds").select_option(label="<b>own</b> (own thresholds)")
        expect(slider(page, "rhythm.bias")).to_have_value("1.5")
        slider(page, "rhythm.clear_s").press("ArrowRight")
        button(page, "Apply").dblclick()
        expect(applied).to_contain_text("1 threshold changed for <b>own</b>.")
        assert sent == [{"values": {"rhythm.clear_s": 7}}]
        assert (rhythm("<b>own</b>").bias, rhythm("<b>own</b>").clear_s) == (1.5, 7)
        assert rhythm("plain").clear_s == 6

        page.locator("#beds").select_option(label="All beds")
        page.get_by_label("Evidence to raise, s", exact=True).fill("12.5")
        ward.post("/api/thresholds", {"thresholds": {"rhythm": {"margin": 2}}})  # someone else
        button(page, "Apply").press("Enter")
        expect(applied).to_contain_text(
            "1 threshold changed for the ward, but not for every bed. "
            "<b>own</b> kept its own (Evidence to raise, s: 20). "
            "off kept its own (Evidence to raise, s: that rule is off)."
        )
        expect(button(page, "Apply")).to_be_focused()
        assert (rhythm("plain").raise_s, rhythm("plain").margin) == (12.5, 2)

        slider(page, RAISE).fill("0.35")
        page.get_by_label("Lean toward AF", exact=True).fill("50")
        button(page, "Apply").click()
        expect(page.locator("[id='rhythm.bias-note']")).to_have_text("Type a number from -3 to 3")
        page.get_by_label("Lean toward AF", exact=True).fill("0.5")
        button(page, "Apply").click()
        expect(applied).to_contain_text(re.compile("Not changed: .*<b>own</b>.*Clear above"))
        assert "_" not in applied.inner_text()
        assert sent[2:] == [{"values": {RAISE: 0.35}}]

        page.locator("#beds").select_option(label="plain")
        page.route("**/api/tuning/apply*", lambda route: route.abort())
        button(page, "Apply").click()
        expect(applied).to_contain_text("did not answer, so this may not have been applied")
        expect(page.locator("#pending")).to_have_text("To apply. Raise below: 0.25 → 0.35")

        ward.post("/api/bed", {"discharge": True}, name="plain")
        expect(page.locator("#pending")).to_contain_text("recording has ended")
        expect(button(page, "Apply")).to_be_disabled()
        page.close()


def test_with_no_source_new_and_mended_records_appear_and_a_reload_keeps_the_page(
    start, open_page, tmp_path
):
    (folder := tmp_path / "records").mkdir()
    monitor = start("run", "--records", folder, "--no-store")
    page = open_page(f"{monitor.url}/tune", may_lose_server=True)
    expect(page.get_by_text("No labelled records")).to_be_visible()
    np.savetxt(tmp_path / "own.txt", paroxysm(900, af_beats=((300, 600),)).rr_ms, "%.0f")
    (tmp_path / "own.txt").rename(folder / "own.txt")
    expect(page.locator("#rows")).to_contain_text("no rhythm labels")
    (folder / "own.episodes.csv").write_text("start_s,end_s\n250,450\n")
    assert wait_for_column(page, "labels", "start") == pytest.approx([250], abs=2)
    (folder / "own.episodes.csv").write_text("start_s,end_s\n100,450\n")
    wait_for_column(page, "labels", "start", "values[0] < 102")

    for seed, name in enumerate("ab"):
        short_record(folder, name, seed)
    page.get_by_label("b", exact=True).check()
    expect(page.locator("#status")).to_have_text("Live figures over 2 records")
    button(page, "own").click()
    slider(page, "rhythm.raise_s").fill("30")
    page.locator("#best").select_option("delay")
    page.locator("[name=false-alerts]").fill("2")
    page.reload()
    expect(page.locator("#rows button")).to_have_text(["b", "own"])
    expect(page.locator("#focus")).to_have_text("own")
    for selector, value in (
        ("[name='rhythm.raise_s']", "30"),
        ("#swept", "rhythm.raise_s"),
        ("#best", "delay"),
        ("[name=false-alerts]", "2"),
    ):
        expect(page.locator(selector)).to_have_value(value)

    button(page, "Apply").click()
    expect(page.locator("#applied")).to_contain_text("which has no beds")
    monitor.terminate()
    assert monitor.wait(PATIENCE_S) == 0
    button(page, "Search").click()
    expect(page.locator("#search-status")).to_contain_text("did not answer")


def test_a_bad_question_is_refused_in_words(folder):
    with ward_with(folder) as ward:
        for path, body, words in (
            ("", {"values": {"rhythm.raise_s": -1}}, "“Evidence to raise, s” must be positive"),
            ("/sweep", {"records": ["a"], "knob": "pause.limit_s"}, "not a threshold that can be"),
            ("/sweep", {"knob": RAISE}, "choose a record"),
            ("/search", {"records": ["a"]}, "2 records or more"),
            ("/search", {"records": ["a", "b"], "best": "luck"}, "not 'luck'"),
            ("/search", {"records": ["a", "b"], "limits": {"delay": -1}}, "0 or more"),
        ):
            answer = ward.post(f"/api/tuning{path}", body)
            assert answer.status_code == 400
            assert words in answer.json()["words"]


def test_a_refused_value_is_named_by_its_label(open_page, folder):
    with ward_with(folder) as ward:
        page = open_page(f"{ward.url}/tune?record=a&set.rhythm.raise_s=-1", may_lose_server=True)
        expect(page.locator("#status")).to_contain_text("No figures")
        assert "“Evidence to raise, s” must be positive" in page.locator("#status").inner_text()
        page.close()
