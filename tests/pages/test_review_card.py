"""Review by a hurried person, in real Chromium: nothing is hidden, lost or set by accident."""

import re
from functools import partial
from itertools import count

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.made import paroxysm, write_intervals
from tests.pages.browsing import boxes, column, drag, fits_the_width, time_range
from tests.pages.ward import EPISODES, Ward, beats, ecg_of
from tests.support import wait_for

WINDOW = 200
BLANK = "\N{EN DASH}"
NAMES = (f"bed{number}" for number in count())
PHONE = {"size": (390, 740), "has_touch": True, "is_mobile": True}
# Whether a press in the middle of it would reach it: it is on the screen, and nothing covers it.
IS_IN_REACH = """(node) => {
  const { x, y, width, height } = node.getBoundingClientRect();
  return node.contains(document.elementFromPoint(x + width / 2, y + height / 2));
}"""


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    with Ward(tmp_path_factory.mktemp("card") / "s.db", measures={"window": WINDOW}) as ward:
        yield ward


@pytest.fixture
def bed(ward):
    """A bed of this test's own, with two AF alerts."""
    ward.admit(name := next(NAMES), beats(EPISODES.rr_ms), live=False)
    return name


def review(open_page, url, name, size=(1280, 800), **options):
    """With the first episode on the card."""
    page = open_page(f"{url}/stream?name={name}&view=review", size, True, **options)
    page.locator("#episodes tbody tr").first.click()
    return page


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def held(ward, name, *fields):
    episodes = ward.get("/api/episodes", name=name).json()["episodes"]
    return [each["verdict"] and [each["verdict"][field] for field in fields] for each in episodes]


def wait_until_in_reach(page, *selectors):
    for selector in selectors:
        page.wait_for_function(IS_IN_REACH, arg=page.locator(selector).element_handle())


def test_the_entropies_are_shown_a_window_around_the_episode_in_both_views(open_page, ward):
    record = paroxysm(3200, af_beats=((300, 400), (900, 2900)))
    ward.admit("long", beats(record.rr_ms), live=False)
    window_s = WINDOW * record.rr_ms.mean() / 1000
    short, long = (
        each
        for each in ward.get("/api/episodes", name="long").json()["episodes"]
        if each["kind"] == "af"
    )
    around_s = pytest.approx((short["onset_s"] - window_s, short["end_s"] + 1.25 * window_s), abs=8)
    page = review(open_page, ward.url, "long")
    wait_for(lambda: time_range(page) == around_s)
    wait_until_in_reach(page, "#strip", "#judgement", "#episodes [aria-current=true]")
    for title in ("apMSE", "aMSE", "aMIE", "MSE", "pMSE"):
        row = page.locator("#plots .row", has=page.get_by_text(title, exact=True))
        expect(row.locator(".chart")).to_be_in_viewport(ratio=1)
    assert np.isfinite(np.array(column(page, "windows", "amie"), float)).sum() > 10
    expect(page.locator("#guide dl")).to_be_visible()
    expect(page.locator("#guide")).to_contain_text("200 beats before it, here about 3 min")
    expect(page.locator("#probability")).to_have_text(re.compile(r"([6-9]\d|100)%"))
    expect(page.locator("#probability-note")).to_have_text(re.compile(r"\d+ s later"))

    button(page, "Monitor").click()
    expect(page.locator("#judging")).to_be_visible()
    expect(page).to_have_url(re.compile("view=monitor.*alert=long-1"))
    assert time_range(page) == around_s

    button(page, "Review").click()
    page.get_by_label("Episodes to list").select_option("af")
    page.keyboard.press("n")  # all of this one would be too long to show a window's change
    wait_for(lambda: time_range(page)[0] == pytest.approx(long["onset_s"] - window_s, abs=1))
    assert time_range(page)[1] < long["end_s"]
    page.keyboard.press("End")
    wait_for(lambda: time_range(page)[1] > long["end_s"] + window_s)
    # The Poincaré plot stays with the cursor.
    assert 100 < len(column(page, "pairs", "rr_ms")) < 400


def test_a_live_alert_shows_no_number_from_before_as_if_current(open_page):
    with Ward(None, measures={"step": 100}) as ward:
        ward.admit("bed", beats(EPISODES.rr_ms[:360]))
        page = open_page(f"{ward.url}/stream?name=bed", may_lose_server=True)
        expect(page.locator("#banner-title")).to_contain_text("Possible AF")
        expect(page.locator("#amie")).to_have_text(re.compile(r"\d"))
        expect(page.locator("#probability")).to_have_text(BLANK)  # the last window is from before
        assert ward.get("/api/ward").json()["tiles"][0]["af_probability"] is None
        page.locator("#alerts a").click()
        expect(page.locator("#values-title")).to_contain_text("At ")
        expect(page.locator("#probability")).to_have_text(BLANK)
        ward.send("bed", beats(EPISODES.rr_ms[360:400]))
        expect(page.locator("#probability")).to_have_text(re.compile(r"(9\d|100)%"))

        ward.send("bed", beats([800] * 80), beats([1480] * 20))
        page.locator("#episodes tr", has_text="Bradycardia").click()

        def is_now_at(rate):
            ward.send("bed", beats([60_000 / rate] * 4))  # so that the stream never goes stale
            return f", now {rate}." in page.locator("#explanation").inner_text()

        wait_for(lambda: is_now_at(45))
        expect(page.locator("#explanation")).to_have_text(re.compile(r"^At [\d:]+: 41 a minute"))
        expect(page.locator("#episodes .evidence").last).to_have_text(
            re.compile(r"at [\d:]+: 41 a minute")
        )
        page.close()


def test_no_button_of_the_card_moves_into_anothers_place(open_page, ward, bed):
    page, buttons = review(open_page, ward.url, bed), "#judgement button:visible, #next"
    places = boxes(page, buttons)
    button(page, "Unsure").click()
    expect(page.locator("#saved")).to_have_text("Saved.")
    assert boxes(page, buttons) == places
    button(page, "Add a missed episode").click()
    drag(page, "#strip", 100, 200)
    places = boxes(page, buttons)
    button(page, "Save").dblclick()
    expect(button(page, "Remove")).to_be_enabled()
    assert boxes(page, buttons) == places
    assert held(ward, bed, "verdict") == [["unsure"], None, ["missed"]]

    page.get_by_label("Kind of episode").click()
    page.keyboard.press("Escape")  # which shuts the menu, and leaves it the focus
    for key in ("ArrowDown", "p"):  # P is for the previous episode, and not for Pause
        page.keyboard.press(key)
    page.locator("#episodes tr", has_text="Unsure").click()
    button(page, "Reject").click()
    for key in ("n", "Space", "Enter"):
        page.keyboard.press(key)
    page.get_by_label("Note").click()
    page.locator("#plots").click(position={"x": 400, "y": 40})
    page.keyboard.press("u")  # it is saved after anything that those keys did
    wait_for(lambda: ["unsure", "af", ""] in held(ward, bed, "verdict", "kind", "note")[1:])
    assert held(ward, bed, "verdict", "kind")[::2] == [["reject", "af"], ["missed", "af"]]


def test_nothing_typed_is_lost_or_passes_for_saved(open_page, ward, bed):
    page = review(open_page, ward.url, bed)
    note, onset = page.get_by_label("Note"), page.get_by_label("Onset", exact=True)
    note.fill("f waves")
    button(page, "Next").click()
    expect(page.locator("#notice")).to_contain_text("not saved until you choose a verdict")
    expect(note).to_have_value("")
    page.reload()
    page.locator("#episodes tr", has_text="Not saved").click()
    expect(note).to_have_value("f waves")

    onset.fill("0:4:1o")
    button(page, "Confirm").click()
    expect(page.locator("#saved")).to_have_text("Not saved: write the onset as h:mm:ss.")
    expect(onset).to_have_value("0:4:1o")
    assert held(ward, bed, "verdict") == [None, None]
    onset.fill("0:04:01")
    button(page, "Confirm").click()
    expect(page.locator("#saved")).to_have_text("Saved.")
    note.fill("coarse f waves")
    button(page, "Next").click()
    wait_for(lambda: held(ward, bed, "onset_s", "note")[0] == [241, "coarse f waves"])

    # This page goes on showing the second episode as it was, while another viewer judges it.
    listed = ward.get("/api/episodes", name=bed).json()
    page.route("**/api/episodes*", lambda route: route.fulfill(json=listed))
    theirs = {"id": f"{bed}-2", "verdict": "unsure", "end_s": 600, "note": "theirs"}
    ward.post("/api/verdict", theirs, name=bed)
    button(page, "Reject").click()
    expect(page.locator("#saved")).to_have_text("This replaced another viewer's verdict.")
    assert held(ward, bed, "verdict", "end_s", "note")[1] == ["reject", 600, "theirs"]
    note.click()
    page.unroute("**/api/episodes*")
    ward.show_alert(bed, "pause", "low")  # so that the list is loaded at once
    expect(note).to_have_value("theirs")


def test_the_replay_takes_no_review_key_and_every_button_says_when_it_fails(
    open_page, start, tmp_path
):
    monitor = start("run", write_intervals(tmp_path / "a.txt", EPISODES.rr_ms), "--speed", 1)
    page = open_page(f"{monitor.url}/stream?name=a", (1280, 800), may_lose_server=True)
    changes = []
    page.on("request", lambda each: "/api/replay" in each.url and changes.append(each.url))
    page.locator("#pause").click()
    expect(page.locator("#pause")).to_have_text("Play")
    page.keyboard.press("Space")
    page.locator("#seek").click()
    expect(page.locator("#alerts a")).to_have_count(1)
    page.keyboard.press("ArrowLeft")
    expect(page.locator("#values-title")).to_contain_text("At ")
    assert len(changes) == 2

    page.route("**/api/episodes*", lambda route: route.abort())
    page.locator("#alerts a").click()
    expect(page.locator("#no-episodes")).to_contain_text("could not be loaded")
    page.unroute("**/api/episodes*")
    expect(page.locator("#judging")).to_contain_text("Possible AF")
    expect(button(page, "V: Ventricular")).to_be_enabled()

    monitor.kill()
    expect(page.locator("#lost")).to_be_visible()
    page.get_by_label("Note").fill("kept")
    for press, name in (
        (page.locator("#pause").click, "Replay"),
        (button(page, "Confirm").click, "Possible AF at 0:04:0."),
        (partial(page.locator("#speed").select_option, "30"), "Replay"),
        (button(page, "V: Ventricular").click, "Correction"),
        (partial(page.locator("#seek").click, position={"x": 20, "y": 8}), "Replay"),
        (page.get_by_role("link", name="Report").click, "Report"),
    ):
        press()
        expect(page.locator("#notice")).to_have_text(re.compile(f"^{name} · Not .*: the monitor"))
    expect(page.locator("#speed")).to_have_value("1")
    expect(page.get_by_label("Note")).to_have_value("kept")
    button(page, "Later page").click()
    expect(page.locator("#strip-note")).to_contain_text("Not shown")


def test_on_a_phone_what_is_tapped_opens_in_sight_and_the_buttons_name_it(open_page, ward):
    ward.admit("phone", *ecg_of(paroxysm(420, af_beats=((300, 400),))))
    ward.show_alert("phone", "bradycardia", "high")
    page = open_page(f"{ward.url}/stream?name=phone", may_lose_server=True, **PHONE)
    page.locator("#alerts a", has_text="Possible AF").tap()
    expect(page.locator("#judging")).to_have_text(re.compile(r"Possible AF at [\d:]+ · \d+ s"))
    wait_until_in_reach(page, "#strip", "[data-verdict=confirm]", "#judging", "#card-title")
    expect(page.locator("#banner-title")).to_contain_text("Bradycardia")

    # The scroll may bring Confirm under the finger, so for a moment that takes no tap.
    page.locator("#judgement").evaluate("""(buttons) => new MutationObserver(() => {
      window.wasShielded ||= getComputedStyle(buttons).pointerEvents === "none";
    }).observe(buttons, { attributes: true })""")
    page.locator("footer").scroll_into_view_if_needed()
    button(page, "Mark as reviewed").tap()
    page.wait_for_function("window.wasShielded")
    wait_until_in_reach(page, "#strip", "#add")
    assert fits_the_width(page)


def test_an_onset_from_apmse_is_shown_as_uncertain_until_a_person_sets_it(open_page):
    by_apmse = {"rhythm": {"enabled": False}, "tachycardia": {"enabled": False}}
    with Ward(None, **by_apmse) as ward:
        ward.admit("bed", beats(paroxysm(6000).rr_ms), live=False)
        doubt = re.compile(r" ± 1\d min")
        expect(open_page(ward.url, may_lose_server=True).locator("#alerts")).to_contain_text(doubt)
        page = review(open_page, ward.url, "bed")
        for place in ("#banner-detail", "#episodes tbody", "#explanation", "#judging"):
            expect(page.locator(place)).to_contain_text(doubt)
        page.locator("#onset").fill("0:40:00")
        button(page, "Confirm").click()
        expect(page.locator("#episodes tbody")).to_contain_text("0:40:00")
        expect(page.locator("#episodes tbody")).not_to_contain_text("±")
        for each in page.context.browser.contexts:
            each.close()
