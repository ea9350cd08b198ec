"""The ward, in real Chromium, fed through a real broker."""

import re

from playwright.sync_api import expect

from tests.made import paroxysm
from tests.mqtt.broker import Broker

RR_MS = paroxysm().rr_ms
HOSTILE = "ward/<img src=x onerror=document.title='ran'>&a=../x"


def test_two_hundred_streams_the_urgent_first_and_shared_acknowledgement(
    start, open_page, tmp_path
):
    (tmp_path / "c.toml").write_text("[live]\nsignal_lost_after_s = 3600")
    with Broker(tmp_path) as broker:
        monitor = start("run", broker.url("#"), "--config", tmp_path / "c.toml")
        desk, tablet = open_page(monitor.url), open_page(monitor.url, size=(768, 1024))
        expect(desk.locator("#banner")).to_contain_text("No streams yet")
        sinus = {"seq": 0, "rr_ms": RR_MS[:100].tolist()}
        broker.publish_each([(f"ward/bed{number:03}", sinus) for number in range(199)])
        broker.publish(HOSTILE, sinus)
        expect(desk.locator(".tile")).to_have_count(200)

        broker.publish("ward/bed150", {"seq": 1, "rr_ms": RR_MS[3000:3200].tolist()})
        expect(desk.locator("#banner")).to_contain_text(
            re.compile("Possible AF.*ward/bed150", re.S)
        )
        expect(desk.locator(".tile").first).to_contain_text(
            re.compile("bed150.*▲ Possible AF", re.S)
        )
        assert tablet.evaluate("document.documentElement.scrollWidth <= innerWidth")
        tablet.get_by_role("button", name="Acknowledge", exact=True).click()
        expect(desk.locator("#alerts").get_by_text("Acknowledged")).to_be_visible()
        broker.publish("ward/bed150", {"seq": 2, "rr_ms": RR_MS[:200].tolist()})
        expect(desk.locator("#alerts li")).to_have_count(0)

        # An alert that ends unseen stays listed.
        broker.publish("ward/bed007", {"seq": 1, "rr_ms": [*RR_MS[3000:3200], *RR_MS[:200]]})
        expect(desk.locator("#alerts li")).to_contain_text(re.compile("bed007.*ended after"))

        expect(desk.locator("#sound")).to_have_text("Sound off")
        desk.locator("#sound").click()
        expect(desk.locator("#sound")).to_have_text("Sound on")

        desk.get_by_label("Search streams").fill("<IMG")
        expect(desk.locator(".tile")).to_have_count(1)
        expect(desk.locator(".tile.stale")).to_contain_text("No beats for")
        desk.locator(".tile").click()
        expect(desk.locator("h1")).to_have_text(HOSTILE)
        assert (desk.title(), desk.locator("img").count()) == (f"{HOSTILE} · rrwatch", 0)

        broker.stop()
        expect(tablet.locator("#banner")).to_contain_text("Signal lost")
        broker.start()
