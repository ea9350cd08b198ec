"""The second half of a double click, a double tap or a held key works no other control."""

import pytest
from playwright.sync_api import expect

from tests.pages.ward import Ward

# Each control changes at once, as the pages' own do when the monitor answers quickly.
CONTROLS = """() => {
  window.worked = [];
  const add = (id, then = () => {}) => {
    const button = Object.assign(document.createElement("button"), { id, textContent: id });
    button.style = "display: block; width: 200px; margin-bottom: 50px";
    button.onclick = () => { worked.push(button.textContent); then(button); };
    document.querySelector("header").before(button);
    return button;
  };
  add("next");
  add("renamed", (button) => { button.textContent = "undo"; });
  add("reused", (button) => { button.dataset.meaning = "another alert"; });
  add("replaced", (button) => { button.hidden = true; remove.hidden = false; remove.focus(); });
  const remove = Object.assign(add("remove"), { hidden: true });
}"""


def double_click(page, control):
    control.dblclick()


def double_tap(page, control):
    """The taps carry their own times, so a busy machine cannot part them."""
    box, session = control.bounding_box(), page.context.new_cdp_session(page)
    now_s = page.evaluate("Date.now() / 1000")
    for tap in range(2):
        point = {"x": box["x"] + 20 + 9 * tap, "y": box["y"] + 15}
        for kind, points, after_s in (("touchStart", [point], 0), ("touchEnd", [], 0.05)):
            at_s = now_s + 0.2 * tap + after_s
            touch = {"type": kind, "touchPoints": points, "timestamp": at_s}
            session.send("Input.dispatchTouchEvent", touch)


def held_key(page, control):
    control.focus()
    page.keyboard.down("Enter")
    page.keyboard.down("Enter")
    page.keyboard.up("Enter")


def repeated_key(page, control):
    control.focus()
    session, now_s = page.context.new_cdp_session(page), page.evaluate("Date.now() / 1000")
    for index, kind in enumerate(["keyDown", "keyUp"] * 2):
        key = {"key": " ", "text": " ", "windowsVirtualKeyCode": 32}
        session.send(
            "Input.dispatchKeyEvent", {"type": kind, "timestamp": now_s + index / 10, **key}
        )


@pytest.fixture(scope="module")
def ward():
    with Ward(None) as ward:
        yield ward


@pytest.mark.parametrize("twice", [double_click, double_tap, held_key, repeated_key])
def test_a_second_press_counts_only_on_the_same_control_with_the_same_meaning(
    ward, open_page, twice
):
    page = open_page(ward.url, (390, 800), has_touch=True, is_mobile=twice is double_tap)
    expect(page.locator("#banner")).to_contain_text("No streams yet")
    page.evaluate(CONTROLS)
    for name in ("renamed", "reused", "replaced", "next"):
        page.keyboard.press("Shift")
        twice(page, page.locator(f"#{name}"))
    page.wait_for_function("worked.filter((name) => name === 'next').length === 2")
    page.locator("#remove").click()
    assert page.evaluate("worked") == ["renamed", "reused", "replaced", "next", "next", "remove"]
