"""Review, in real Chromium: from an alert to its ECG, and on to a verdict."""

import re
from datetime import UTC, datetime
from functools import partial

import pytest
from playwright.sync_api import expect

from tests.pages.browsing import PIXELS_PER_S, column, drag, fits_the_width, time_range
from tests.pages.ward import EPISODES, Ward, ecg_of
from tests.store.live import reading
from tests.support import wait_for

ORIGIN = datetime(2026, 7, 1, 22, 55, tzinfo=UTC)
# In each column of the canvas, the highest pixel of the trace's green.
TRACE = """(canvas) => {
  const { width, height } = canvas;
  const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
  const isInk = (at) => data[at + 1] > data[at] + 50 && data[at + 1] > data[at + 2] + 20;
  const rows = [...Array(height).keys()];
  return [...Array(width).keys()].map((x) => rows.find((y) => isInk(4 * (y * width + x))) ?? 0);
}"""


def verdicts(store):
    with reading(store) as reader:
        return {each.verdict: each for each in reader.verdicts(1)}


def seconds(elapsed):
    hours, minutes, rest = map(float, elapsed.split(":"))
    return 3600 * hours + 60 * minutes + rest


def strip_start_s(page):
    return seconds(re.search(r"from (\S+)", page.locator("#strip").get_attribute("aria-label"))[1])


def test_from_an_alert_to_its_ecg_and_a_verdict(open_page, tmp_path):
    store, (first_s, second_s) = tmp_path / "s.db", EPISODES.af_spans_s[:, 0]
    with Ward(store) as ward:
        ward.admit("bed", *ecg_of(EPISODES), live=False)
        page = open_page(ward.url, may_lose_server=True)
        with page.expect_response(re.compile(r"/api/moment.*&at=")) as response:
            page.locator("#alerts a").last.click()
        shown = response.value.json()
        assert shown["at_s"] == pytest.approx(first_s, abs=10)
        expect(page.locator("#values-title")).to_have_text(re.compile("At 0:04"))
        expect(page.locator("#heart-rate")).to_have_text(f"{shown['values']['heart_rate']:.0f}")
        expect(page.locator("#explanation")).to_contain_text("irregular")

        # At 25 mm/s and 10 mm/mV, each R wave stands where it should, and as tall.
        tops, (channel,) = page.locator("#strip").evaluate(TRACE), shown["channels"]
        baseline_px, baseline_mv = sorted(tops)[len(tops) // 2], sorted(channel["values"])[1300]
        for beat_s in shown["beats"]["time_s"][1:-2]:
            x, n = (round((beat_s - shown["start_s"]) * per_s) for per_s in (PIXELS_PER_S, 250))
            height_mv = max(channel["values"][n - 3 : n + 4]) - baseline_mv
            height_mm = (baseline_px - min(tops[x - 2 : x + 3])) * 25.4 / 96
            assert height_mm == pytest.approx(10 * height_mv, abs=0.8)

        drag(page, "#strip", 100, 100 + 0.8 * PIXELS_PER_S)
        expect(page.locator("#calipers")).to_have_text(re.compile(r"(79\d|80\d) ms · 7[456] /min"))
        start_s = strip_start_s(page)
        page.keyboard.press("ArrowRight")
        wait_for(lambda: strip_start_s(page) == start_s + 10)
        page.keyboard.press("Shift+ArrowLeft")
        wait_for(lambda: strip_start_s(page) == start_s + 9)
        expect(page.locator("#moment")).to_contain_text(re.compile(r"\.\d elapsed"))

        page.get_by_label("Note").fill("<img src=x> f waves")
        page.get_by_label("Set the onset to the cursor").click()
        page.get_by_role("button", name="Confirm").click()
        rows = page.locator("#episodes tbody tr")
        expect(rows.first).to_contain_text("Confirmed · times corrected · <img src=x> f waves")
        assert verdicts(store)["confirm"].onset_s == pytest.approx(shown["at_s"] + 9, abs=0.01)
        assert verdicts(store)["confirm"].end_s is None
        page.get_by_label("End", exact=True).fill("0:00:10")
        page.get_by_label("End", exact=True).blur()
        expect(page.locator("#saved")).to_have_text("Not saved: the end must come after the onset.")

        page.keyboard.press("n")
        expect(page.get_by_label("Note")).to_have_value("")
        assert seconds(page.locator("#onset").input_value()) == pytest.approx(second_s, abs=10)
        page.keyboard.press("r")
        expect(page.locator("#progress")).to_have_text("2 of 2 alerts judged")
        assert verdicts(store)["reject"].note == ""
        for _ in range(2):
            page.get_by_role("button", name="Length").click()
        expect(rows.first).to_contain_text("Rejected")  # the longer one

        page.get_by_role("button", name="24 h").click()
        wait_for(lambda: time_range(page)[1] > 700 and time_range(page)[0] == 0)
        assert min(column(page, "windows", "af_probability")) < 10
        assert max(column(page, "windows", "af_probability")) > 90
        per_s = page.locator("#frame").bounding_box()["width"] / time_range(page)[1]
        page.get_by_role("button", name="Add a missed episode").click()
        drag(page, "#frame", 130 * per_s, 100 * per_s)
        page.get_by_role("button", name="Save", exact=True).click()
        expect(rows).to_have_count(3)
        page.get_by_role("button", name="Mark as reviewed").click()
        page.get_by_role("button", name="Save", exact=True).click()
        expect(page.locator("#judged i")).to_have_count(4)
        missed, reviewed = verdicts(store)["missed"], verdicts(store)["reviewed"]
        assert (missed.kind, missed.onset_s, missed.end_s) == pytest.approx(("af", 100, 130), abs=1)
        assert (reviewed.onset_s, reviewed.end_s) == pytest.approx((0, EPISODES.time_s[-1]), abs=2)

        left = page.locator("#frame").evaluate("(frame) => frame.offsetLeft")
        page.locator("#plots").click(position={"x": left + 320 * per_s, "y": 40})  # in the first AF
        expect(page.locator("#values-title")).to_have_text(re.compile("At 0:05:(19|20)"))
        expect(page.locator("#probability")).to_have_text(re.compile(r"(9\d|100)%"))
        page.get_by_role("button", name="Back to now").click()
        expect(page.locator("#probability")).to_have_text(re.compile(r"^\d%"))
        page.close()


def test_a_stored_recording_on_a_phone_in_clock_time(open_page, tmp_path):
    with Ward(tmp_path / "s.db") as ward:
        ward.admit("bed", *ecg_of(EPISODES), live=False, origin=ORIGIN)
        ward.post("/api/verdict", {"id": "bed-1", "verdict": "unsure"}, name="bed")
    with Ward(tmp_path / "s.db") as ward:
        phone = {"has_touch": True, "is_mobile": True, "timezone_id": "Asia/Kolkata"}
        page = open_page(ward.url, (375, 740), may_lose_server=True, **phone)
        page.get_by_role("button", name="Recordings").click()
        page.get_by_role("link", name="Review").click()
        rows = page.locator("#episodes tbody tr")
        expect(rows.first).to_contain_text(re.compile(r"Jul 2, 2026 04:29:\d\d.*Unsure"))
        expect(rows.first.locator(".verdict")).to_be_visible()
        rows.last.click()
        expect(page.locator("#moment")).to_have_text(re.compile(r"04:33:\d\d\.\d GMT\+5:30"))
        expect(page.locator("#strip")).to_have_attribute("aria-label", re.compile("^[4-8] beats"))
        expect(page.locator("#ticks")).to_contain_text("04:35")

        page.get_by_label("Onset", exact=True).fill("4:33:00.5")
        page.get_by_role("button", name="Confirm").click()
        expect(rows.last).to_contain_text("Confirmed")
        assert verdicts(tmp_path / "s.db")["confirm"].onset_s == 480.5
        page.get_by_role("button", name="Clock time").click()
        expect(rows.last).to_contain_text("0:08:00")
        assert fits_the_width(page)
        page.get_by_role("button", name="Monitor").click()
        assert fits_the_width(page)

        top = page.evaluate("document.querySelector('#plots').scrollIntoView(), scrollY")
        send = partial(page.context.new_cdp_session(page).send, "Input.dispatchTouchEvent")
        for y in range(500, 300, -40):  # a finger on the charts still scrolls the page
            kind = "touchStart" if y == 500 else "touchMove"
            send({"type": kind, "touchPoints": [{"x": 200, "y": y}]})
        send({"type": "touchEnd", "touchPoints": []})
        page.wait_for_function(f"scrollY > {top + 50}")
        page.close()
