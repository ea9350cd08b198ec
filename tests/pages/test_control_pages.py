"""Running the ward from its pages, in real Chromium: priorities, beds, thresholds and tuning."""

import re

import numpy as np
from playwright.sync_api import expect

from tests.made import paroxysm, write_wfdb
from tests.pages.browsing import column, fits_the_width, wait_for_column
from tests.pages.ward import EPISODES, Ward, beats
from tests.support import wait_for

SINUS_MS, AF_MS = EPISODES.rr_ms[:250], EPISODES.rr_ms[600:750]
MARKUP = "<img src=x onerror=alert(1)> & 4"
RED, YELLOW = "rgb(255, 90, 90)", "rgb(255, 210, 63)"
LISTEN = """() => {
  window.heard = [];
  const { start } = OscillatorNode.prototype;
  OscillatorNode.prototype.start = function (at) {
    heard.push(this.frequency.value);
    start.call(this, at);
  };
}"""


def test_a_new_alert_comes_forward_and_high_priority_looks_and_sounds_apart(open_page):
    with Ward(None) as ward:
        ward.admit("a", beats(SINUS_MS), beats(AF_MS))
        ward.admit("b", beats(SINUS_MS, optical=True))
        intake = ward.hub.beds["b"].stream.intake
        intake.contact, intake.battery_pct = False, 80.0
        page = open_page(ward.url, (375, 740), may_lose_server=True, reduced_motion="reduce")
        banner, tile = page.locator("#banner"), page.locator(".tile", has_text="Optical pulse")
        expect(tile).to_contain_text(re.compile("No skin contact.*Battery 80%.*Pulse rate", re.S))
        expect(banner).to_have_css("background-color", YELLOW)
        page.evaluate(LISTEN)
        page.locator("#sound").click()
        page.wait_for_function("heard.length >= 3")
        medium_hz = set(page.evaluate("heard"))

        ward.send("b", beats([1900] * 20, optical=True))
        expect(banner).to_contain_text(
            re.compile("◆ Bradycardia.*High priority.*Possible AF", re.S)
        )
        expect(banner).to_have_css("background-color", RED)
        expect(page.locator(".tile").first).to_contain_text("Bradycardia")
        wait_for(lambda: max(page.evaluate("heard")) > max(medium_hz))
        assert fits_the_width(page)

        page.locator("#alerts li", has_text="Bradycardia").get_by_role("button").click()
        expect(page.locator("#banner-title")).to_have_text("▲ Possible AF")
        expect(page.locator("#banner-others")).to_have_text("◆ Bradycardia ✓")
        page.locator("#alerts li", has_text="Possible AF").get_by_role("button").click()
        expect(page.locator("#banner-title")).to_have_text("◆ Bradycardia")
        ward.send("a", beats([800, 3700, 800]))
        expect(page.locator("#banner-title")).to_have_text("● Pause")
        page.close()


def test_a_bed_is_named_paused_retuned_and_discharged_and_a_restart_keeps_it(open_page, tmp_path):
    with Ward(tmp_path / "s.db") as ward:
        ward.admit("a", beats(SINUS_MS))
        ward.admit("b", beats(SINUS_MS))
        page = open_page(f"{ward.url}/stream?name=a", may_lose_server=True)
        page.get_by_role("button", name="Bed").click()
        page.get_by_label("Bed's label").fill(MARKUP)
        page.keyboard.press("Enter")
        expect(page.locator("h1")).to_have_text(MARKUP)
        page.get_by_role("button", name="15 min").click()
        expect(page.locator("#paused")).to_contain_text("Alerts paused, 15 min left")

        page.get_by_role("button", name="Change thresholds").click()
        limit = page.get_by_role("group", name="Tachycardia", exact=True).get_by_label(
            "Limit, /min", exact=True
        )
        for value, words in (("5", "Not changed: .*from 10 to 400"), ("90", "Applied")):
            limit.fill(value)
            page.get_by_role("button", name="Apply").click()
            expect(page.locator("#thresholds-status")).to_have_text(re.compile(words))
        expect(page.locator("#changes")).to_contain_text("Tachycardia: Limit, /min = 90")
        page.keyboard.press("Escape")
        for name in "ab":
            ward.send(name, beats([600] * 30))
        expect(page.locator("#alerts")).to_contain_text(re.compile("Tachycardia.*paused"))
        expect(page.locator("#banner")).not_to_have_class(re.compile("alerting"))
        assert [each["stream"] for each in ward.get("/api/ward").json()["alerts"]] == ["a"]
        page.close()

    with Ward(tmp_path / "s.db") as ward:
        page = open_page(ward.url, may_lose_server=True)
        expect(page.locator("#paused")).to_have_text("Alerts are paused on 1 bed")
        page.get_by_role("button", name="Thresholds").click()
        page.get_by_role("group", name="Pause").get_by_label("On", exact=True).uncheck()
        page.get_by_role("button", name="Apply").click()
        expect(page.locator("#thresholds-status")).to_have_text("Applied.")
        assert not any(each.stream.settings.pause.enabled for each in ward.hub.beds.values())
        page.keyboard.press("Escape")
        page.get_by_label("Search streams").fill("onerror")
        expect(page.locator(".tile")).to_have_count(1)
        expect(page.locator(".tile")).to_contain_text(f"{MARKUP}Own thresholds")
        assert page.locator("img").count() == 0

        page.locator(".tile").click()
        page.get_by_role("button", name="Resume alerts").click()
        expect(page.locator("#banner-title")).to_have_text("● Tachycardia")
        page.get_by_role("button", name="Bed").click()
        page.get_by_role("button", name="Discharge", exact=True).click()
        page.get_by_role("button", name="Yes, discharge").click()
        expect(page.locator("#banner-title")).to_have_text("Vacant")
        ward.send("a", beats([600] * 30))
        expect(page.locator("#banner")).to_contain_text("30 of 2,000 beats")
        expect(page.locator("#alerts li")).to_have_count(0)
        assert len(ward.get("/api/recordings").json()["recordings"]) == 3
        assert len(ward.get("/api/recordings", search="A").json()["recordings"]) == 2
        page.close()


def test_a_change_meant_for_one_bed_never_reaches_the_others():
    change = {"thresholds": {"pause": {"limit_s": 5}}}
    with Ward(None) as ward:
        ward.admit("a")
        for query in ({"name": "b"}, {"name": ""}, {"name": "a "}, {"bed": "a"}):
            assert ward.post("/api/thresholds", change, **query).status_code == 404
        for path, body in (
            ("/api/thresholds", {"thresholds": {"measures": {"window": 500}}}),
            ("/api/thresholds", {**change, "reset": True}),
            ("/api/bed", {"label": "x", "pause_s": 60}),
            ("/api/bed", {"pause_s": -1}),
            ("/api/tuning/apply", {"values": {"pause.limit_s": 5}}),
        ):
            assert ward.post(path, body, name="a").status_code == 400
        assert not ward.hub.orders.log
        assert "restart would undo" in ward.post("/api/thresholds", change).json()["warning"]


def test_verdicts_become_labels_and_the_tuned_thresholds_take_effect(open_page, tmp_path):
    for folder in ("one", "two"):
        write_wfdb(tmp_path / folder, "same", paroxysm(50, af_beats=((10, 20),)))
    folders = {"records": [str(tmp_path / folder) for folder in ("one", "two")]}
    with Ward(tmp_path / "s.db", dashboard=folders, measures={"window": 850}) as ward:
        ward.admit("a", beats(EPISODES.rr_ms))
        for body in (
            {"id": "a-1", "verdict": "reject"},
            {"id": "a-2", "verdict": "confirm"},
            {"verdict": "reviewed", "onset_s": 0, "end_s": EPISODES.time_s[-1]},
        ):
            assert ward.post("/api/verdict", body, name="a").ok
        page = open_page(f"{ward.url}/stream?name=a&view=review", may_lose_server=True)
        # The axes go by the full windows, and the first values of a filling one lie far off.
        for name in ("apmse", "amse", "amie"):
            values = np.array(wait_for_column(page, "windows", f"{name}_filling"), float)
            axis = f"Bokeh.documents[0].get_model_by_name('{name}').y_range"
            start, end = page.evaluate(f"[{axis}.start, {axis}.end]")
            assert start < np.nanmin(values) < np.nanmax(values) < end

        page.get_by_role("link", name="Tune").click()
        expect(page.locator("#status")).to_have_text("Live figures over 1 record")
        expect(page.locator("#records label")).to_have_text(
            ["a #1", "one/same.hea", "two/same.hea"]
        )
        assert str(tmp_path) not in page.content()
        expect(page.locator("#scores")).to_contain_text("Drops/day")
        wait_for_column(page, "false_alerts", "start", "values.length == 1")
        assert len(column(page, "labels", "start")) == 1

        page.locator("[name='rhythm.raise_s']").fill("60")
        page.get_by_role("button", name="Apply").click()
        expect(page.locator("#applied")).to_have_text("1 threshold changed for all beds.")
        assert ward.hub.beds["a"].stream.settings.rhythm.raise_s == 60
        page.close()
