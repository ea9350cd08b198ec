"""The ward and a bed's banner, as a hurried person works them: by mouse, finger and keyboard."""

import re

from playwright.sync_api import expect

from tests.pages.browsing import fits_the_width
from tests.pages.ward import Ward, beats
from tests.support import wait_for

# Notes whether a press would have reached each thing at the moment when it changed.
WATCH = """(selector) => {
  window.reachable = [];
  const state = () => [...document.querySelectorAll(selector)]
    .map((node) => [node.key, node.dataset.meaning]).join();
  let last = state();
  new MutationObserver(() => {
    if (last === (last = state())) return;
    reachable.push(getComputedStyle(document.querySelector(selector)).pointerEvents !== "none");
  }).observe(document.body, { subtree: true, childList: true, attributes: true });
}"""


def acknowledged(ward):
    alerts = ward.get("/api/ward").json()["alerts"]
    return {each["id"] for each in alerts if each["acknowledged"]}


def alerting(ward, **priorities):
    for name, priority in priorities.items():
        ward.admit(name, beats([800] * 5))
        ward.show_alert(name, "pause", priority)


def click_twice(page, control, between):
    """A double click, with the page's answer to the first half before the second."""
    control.click()
    between()
    page.mouse.down(click_count=2)
    page.mouse.up(click_count=2)


def test_the_ward_holds_still_under_the_pointer_and_what_has_moved_takes_no_press(open_page):
    with Ward(None) as ward:
        alerting(ward, a="high", b="medium")
        page = open_page(ward.url)
        rows = page.locator("#alerts li")

        def lingering(condition):
            x, y, _, _ = rows.first.get_by_role("link").bounding_box().values()
            return wait_for(lambda: page.mouse.move(x + 1, y + 1) or condition())

        expect(rows).to_have_count(2)
        page.evaluate(WATCH, "#alerts li")
        rows.first.get_by_role("button").click()
        lingering(lambda: "Acknowledged" in "".join(rows.all_inner_texts()))
        assert "Pause · a" in rows.first.inner_text()
        expect(rows.first).to_contain_text("Pause · b")
        assert page.evaluate("reachable") == [False]

        for name in "ab":
            ward.show_alert(name, "pause", "low", "cleared")
        ward.show_alert("a", "af", "medium")
        ward.show_alert("b", "af", "medium")
        expect(rows.first).to_contain_text("Possible AF · b")

        def slides_in():
            expect(rows.first).to_contain_text("Possible AF · a")
            rows.first.get_by_role("button").hover()

        click_twice(page, rows.first.get_by_role("button"), slides_in)
        rows.filter(has_text="Pause").get_by_role("button").click()
        expect(rows).to_have_count(2)
        assert acknowledged(ward) == {"b-af"}
        page.close()


def test_a_tile_that_has_just_taken_anothers_place_does_not_open(open_page):
    with Ward(None) as ward:
        for name in "ab":
            ward.admit(name, beats([800] * 5))
        page = open_page(ward.url, (390, 800), has_touch=True)
        expect(page.locator(".tile")).to_have_count(2)
        expect(page.locator("[data-settling]")).to_have_count(0)
        page.evaluate(WATCH, ".tile")
        ward.show_alert("b", "pause", "high")
        expect(page.locator(".tile .name")).to_have_text(["b", "a"])
        assert page.evaluate("reachable") == [False]
        page.close()


def test_tap_for_sound_turns_it_on_though_the_press_itself_wakes_it(open_page):
    with Ward(None) as ward:
        page = open_page("data:,")
        # Playwright's own scripts count as a user's, so the browser's rule is played here.
        page.add_init_script("""
          localStorage.sound ??= "on";
          const activation = { hasBeenActive: false };
          Object.defineProperty(navigator, "userActivation", { value: activation });
          addEventListener("mousedown", () => { activation.hasBeenActive = true; });
        """)
        page.goto(ward.url)
        sound = page.locator("#sound")
        expect(sound).to_have_text("Silenced: tap for sound")
        sound.hover(position={"x": sound.bounding_box()["width"] - 20, "y": 15})
        page.mouse.down()
        expect(sound).to_have_text("Sound on")
        page.mouse.up()
        assert sound.inner_text() == "Sound on"
        page.mouse.down(click_count=2)
        page.mouse.up(click_count=2)
        assert sound.inner_text() == "Sound on"
        sound.click()
        assert sound.inner_text() == "Sound off"
        page.close()


def test_the_ward_is_worked_by_keyboard_and_the_focus_stays_with_its_bed(open_page):
    with Ward(None) as ward:
        alerting(ward, a="low", b="medium", c="high")
        page = open_page(ward.url)
        focused, press = page.locator(":focus"), page.keyboard.press
        expect(page).to_have_title("◆ Pause (c) +2 · Ward · rrwatch")
        expect(page.locator("footer")).to_contain_text("A alerts · T tiles")
        for key in ("a", "ArrowDown"):
            press(key)
        page.keyboard.down("Enter")
        expect(page.locator("#alerts li").last).to_contain_text("Pause · b")
        page.keyboard.down("Enter")
        page.keyboard.up("Enter")
        expect(focused).to_contain_text("Pause · b")
        press("a")
        press("Enter")
        expect(page).to_have_title("● Pause (a) +2 · Ward · rrwatch")
        assert acknowledged(ward) == {"b-pause", "c-pause"}

        for key in ("t", "ArrowDown"):
            press(key)
        expect(focused.locator(".name")).to_have_text("a")
        ward.show_alert("a", "asystole", "high")
        expect(page.locator(".tile .name").first).to_have_text("a")
        assert focused.locator(".name").all_inner_texts() == ["a"]
        press("/")
        page.keyboard.type("a")
        expect(page.locator(".tile")).to_have_count(1)
        press("Enter")
        assert focused.get_attribute("href") == "/stream?name=a"
        page.close()


def test_a_beds_banner_is_bounded_dates_its_rate_and_acknowledges_one_alert_at_a_time(open_page):
    with Ward(None) as ward:
        ward.admit("a", beats([800] * 20), beats([1900] * 20), beats([1600] * 20))
        page = open_page(f"{ward.url}/stream?name=a", (1024, 768), may_lose_server=True)
        banner, title = page.locator("#banner"), page.locator("#banner-title")
        expect(page).to_have_title("◆ Bradycardia (a) · a · rrwatch")
        rate = re.compile(r"32 a minute \(at [\d:]+\), heart rate now 38")
        for words in (banner, page.locator("#alerts")):
            wait_for(lambda w=words: ward.send("a", beats([1600])) or rate.search(w.inner_text()))

        page.get_by_role("button", name="Bed").click()
        page.get_by_role("button", name="Discharge", exact=True).click()
        question = page.locator("#discharge-question")
        expect(question).to_contain_text("◆ Bradycardia, still on, not acknowledged")
        page.evaluate(WATCH, "#acknowledge")
        ward.show_alert("a", "asystole", "high")
        expect(question).to_contain_text("◆ Asystole")
        assert page.evaluate("reachable") == [False]
        page.keyboard.press("Escape")

        def comes_forward():
            expect(title).to_have_text("◆ Bradycardia")
            page.locator("#acknowledge").hover()

        click_twice(page, page.locator("#acknowledge"), comes_forward)
        for kind in ("af", "pause", "poor_signal", "chaotic_ecg", "ventricular_tachycardia"):
            ward.show_alert("a", kind, "high")
        expect(title).to_contain_text("ventricular")
        assert acknowledged(ward) == {"a-asystole"}

        for view, most_px in (("Monitor", 120), ("Review", 56)):
            page.get_by_role("button", name=view, exact=True).click()
            for width in (390, 1024):
                page.set_viewport_size({"width": width, "height": 768})
                expect(page.locator("#acknowledge")).to_be_in_viewport(ratio=1)
                assert banner.bounding_box()["height"] <= most_px
                assert title.evaluate("(node) => node.scrollWidth <= node.clientWidth")
                wait_for(lambda: fits_the_width(page))
            assert page.get_by_text("Live now").is_visible() == (view == "Review")
        page.close()
