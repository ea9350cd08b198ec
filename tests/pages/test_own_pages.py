"""Plug-ins and recordings' names on the pages, in real Chromium."""

import re
import subprocess
import sys

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.pages.browsing import fits_the_width, wait_for_column
from tests.pages.ward import Ward, beats
from tests.store.live import exported
from tests.support import ROOT, rrwatch, shared, wait_for

MARKUP = "<img src=x onerror=alert(1)>"


def test_the_whole_example_shows_its_measure_and_rule_beside_apmse(open_page, tmp_path):
    record, store, output = shared("data/mitdb/201.dat"), tmp_path / "own.db", tmp_path / "output"
    command = [sys.executable, ROOT / "examples/whole_monitor.py", record, store, "60"]
    with output.open("w") as file, subprocess.Popen(command, stdout=file) as program:
        try:
            url = wait_for(lambda: re.match(r"(\S+)\n.*af raised", output.read_text()))[1]
            page = open_page(f"{url}stream?name=201", may_lose_server=True)
            expect(page.locator("#plots")).to_contain_text(re.compile("apMSE.*spread", re.S))
            assert (
                np.nanmax(np.array(wait_for_column(page, "windows", "trend_0_filling"), float))
                > 300
            )
            expect(page.locator("[data-trend=spread]")).to_have_text(re.compile(r"\d"))
            expect(page.locator("#alerts")).to_contain_text("Long rest")
            page.get_by_role("button", name="Bed").click()
            page.get_by_role("button", name="Change thresholds").click()
            page.get_by_role("group", name="Long rest").get_by_label("Calm, s").fill("45")
            page.get_by_role("button", name="Apply").click()
            expect(page.locator("#changes")).to_contain_text("Long rest: Calm, s = 45")
            page.close()
            assert program.wait() == 0
        finally:
            program.kill()
    assert {"af", "long_rest"} <= {row["kind"] for row in exported(store, "alerts")}
    rrwatch("report", store, "--output", tmp_path / "r.html")
    assert re.search(
        'id="long_rest".*<th>spread</th>.*aria-label="spread"',
        (tmp_path / "r.html").read_text(),
        re.S,
    )

    with Ward(store) as ward:  # which has no plug-ins
        page = open_page(f"{ward.url}/stream?recording=1&view=review&at=0", may_lose_server=True)
        page.locator("#episodes tr", has_text="Long rest").first.click()
        page.keyboard.press("c")
        expect(page.locator("#saved")).to_have_text("Saved.")
        page.close()
    assert [(row["kind"], row["verdict"]) for row in exported(store, "verdicts")] == [
        ("long_rest", "confirm")
    ]


def test_a_second_tab_cannot_discharge_the_next_patient_and_names_are_corrected(
    open_page, tmp_path
):
    with Ward(tmp_path / "s.db") as ward:
        ward.admit("a", beats([1900] * 20))
        pages = [open_page(f"{ward.url}/stream?name=a", may_lose_server=True) for _ in range(2)]
        for page in pages:
            page.get_by_role("button", name="Bed").click()
            page.get_by_role("button", name="Discharge", exact=True).click()
        first, second = pages
        first.get_by_label("Next recording").fill(MARKUP)
        first.get_by_role("button", name="Yes, discharge").dblclick()
        expect(first.locator("#subtitle")).to_have_text(MARKUP)
        ward.send("a", beats([800] * 7))
        second.get_by_role("button", name="Yes, discharge").click()
        expect(second.locator("#bed-status")).to_contain_text("that recording has ended")
        assert ward.hub.beds["a"].beat == 7
        second.close()

        first.set_viewport_size({"width": 390, "height": 800})
        first.goto(ward.url)
        expect(first.locator(".tile")).to_contain_text(MARKUP)
        first.get_by_role("button", name="Recordings").click()
        first.get_by_label("Name of recording 1").fill("P-17")
        first.keyboard.press("Enter")
        expect(first.locator("#recordings-status")).to_have_text("Saved recording 1.")
        first.get_by_label("Search recordings").fill("p-17")
        expect(first.locator("#recordings tbody tr")).to_have_count(1)
        expect(first.get_by_label("Name of recording 1")).to_have_value("P-17")
        assert fits_the_width(first)
        assert first.locator("img").count() == 0
        first.close()


def test_a_copied_address_stays_with_its_recording(open_page, tmp_path):
    with Ward(tmp_path / "s.db") as ward:
        ward.admit("a", beats([1900] * 20))
        page = open_page(f"{ward.url}/stream?name=a", may_lose_server=True)
        page.locator("#alerts a").click()
        expect(page).to_have_url(re.compile("name=a&recording=1&.*alert=a-1"))
        live = open_page(page.url, may_lose_server=True)
        expect(live.locator("#card-title")).to_contain_text("Bradycardia")
        live.get_by_role("button", name="Monitor", exact=True).click()
        live.get_by_role("button", name="Back to now").click()
        address = page.url
        ward.post("/api/bed", {"discharge": True, "patient": "P2"}, name="a")
        ward.send("a", beats([400] * 40))
        page.goto(address)
        expect(page.locator("#card-title")).to_contain_text("Bradycardia")
        expect(live.locator("#banner-title")).to_contain_text("Tachycardia")  # it follows the bed
        page.close()
        live.close()


@pytest.mark.parametrize("from_the_store", [False, True])
def test_the_page_gives_the_heart_rate_that_the_events_do(tmp_path, from_the_store):
    rr_ms = np.random.default_rng(0).uniform(500, 1100, 400).round()
    rr_ms[[90, 190]] = 100, 12_000
    with Ward(tmp_path / "s.db") as ward:
        ward.admit("a", beats(rr_ms))
        windows = [each for each in ward.hub.events if each["type"] == "window"]
        if from_the_store:
            ward.post("/api/bed", {"discharge": True}, name="a")
        shown = [ward.get("/api/moment", recording=1, at=each["time"]).json() for each in windows]
        expected = [each["heart_rate_bpm"] for each in windows]
        assert [each["values"]["heart_rate"] for each in shown] == pytest.approx(expected)
        ward.send("a", beats(rr_ms[: 25 if from_the_store else 2]))
        (tile,) = ward.get("/api/ward").json()["tiles"]
        assert tile["heart_rate"] == pytest.approx(ward.hub.events[-1]["heart_rate_bpm"])
