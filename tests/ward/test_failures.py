"""One source's failure stops no other, and none fails in silence."""

import asyncio
import os
import signal
import time
from contextlib import AsyncExitStack

import numpy as np
import pytest

from monitor.errors import InputError, RefusedError
from monitor.feed import Beats, Delivery, Health, Opened, Retired
from monitor.intake import Intake
from monitor.live.hub import Hub
from monitor.live.settings import LiveSettings
from monitor.live.watchdog import Watchdog
from rrwatch.config import load_config
from tests.store.live import Events, Script, exported, message, monitoring
from tests.support import parse_events, refusal, rrwatch, running, wait_for

HEADLESS = ("--speed", "max", "--no-dashboard", "--no-store")
BEATS = Beats(np.full(5, 800.0))


def alerts(events):
    return [(e["stream"], e["kind"], e["state"]) for e in events if e["type"] == "alert"]


@pytest.fixture
def good(tmp_path):
    (tmp_path / "good.txt").write_text("800\n810\n790\n" * 20)
    return tmp_path / "good.txt"


def test_files_that_will_not_read_are_reported_and_the_rest_are_played(tmp_path, good):
    (tmp_path / "flat.csv").write_text("# sample rate: 250\necg\n" + "0.0\n" * 5000)
    files = (tmp_path / "flat.csv", good, tmp_path / "absent.txt")
    result = rrwatch("run", *files, *HEADLESS, "--events", "-")
    assert result.returncode == 2
    errors = [line for line in result.stderr.splitlines() if "error: " in line]
    assert [name in "".join(errors) for name in ("flat", "good", "absent")] == [True, False, True]
    ended = [e for e in parse_events(result.stdout, "stream") if e["state"] == "ended"]
    assert [(e["stream"], e["beat"]) for e in ended] == [("good", 60)]


def test_a_malformed_url_stops_everything_at_once(good):
    assert "profile" in refusal("run", good, "serial://COM3?profile=none", *HEADLESS)


def test_an_absent_device_shows_as_lost_until_it_is_plugged_in(tmp_path, good):
    port, events, log = tmp_path / "strap", tmp_path / "events", tmp_path / "log"
    sources = (f"serial://{port}?profile=rr-text", good)

    def seen():
        return parse_events(events.read_text()) if events.exists() else []

    with running("run", *sources, *HEADLESS, "--events", events, log=log) as monitor:
        wait_for(lambda: any(e.get("state") == "ended" and e["stream"] == "good" for e in seen()))
        wait_for(lambda: alerts(seen()) == [("strap", "signal_lost", "raised")])
        device, terminal = os.openpty()
        port.symlink_to(os.ttyname(terminal))
        wait_for(lambda: "in reach" in events.read_text())

        def is_cleared():
            os.write(device, b"800\n")
            return ("strap", "signal_lost", "cleared") in alerts(seen())

        wait_for(is_cleared)
        monitor.send_signal(signal.SIGTERM)
        assert monitor.wait() == 0
    os.close(device)
    os.close(terminal)
    assert log.read_text().count("is tried again") == 1


async def test_a_wildcard_stands_in_for_its_streams_while_the_broker_is_away():
    class Broker(Script):
        name, failures = "ward/+", 2

        async def __aenter__(self):
            self.failures -= 1
            if self.failures:
                raise InputError("no answer")

    hub = Hub(load_config(), [events := Events()])
    async with AsyncExitStack() as stack:
        feed = hub.add(Broker(BEATS, stream="ward/1"))
        await hub.keep_trying(feed, InputError("no answer"), stack)
        await hub.follow(feed)
    assert [state for _, _, state in alerts(events)] == ["raised", "updated", "cleared"]
    assert list(feed.beds) == ["ward/1"]


async def test_a_live_stream_that_fails_raises_an_alert_and_frees_its_messages(monkeypatch):
    monkeypatch.setattr(Intake, "take", lambda *_: 1 / 0)
    hub, acknowledged = Hub(load_config(), [events := Events()]), []
    await hub.follow(hub.add(Script(*[message([800], lambda: acknowledged.append(1))] * 3)))
    _, alert, failed = events
    assert (alert["kind"], alert["evidence"]) == ("signal_lost", ["stream_failed"])
    assert (failed["state"], len(acknowledged), len(hub.failures)) == ("failed", 3, 1)


async def test_a_source_may_shrug_off_a_refusal(monkeypatch):
    def refuse(*_):
        raise RefusedError("repeat", "seen before")

    class Forgiving(Script):
        def refused(self, stream, error):
            told.append((stream, error.reason))

    monkeypatch.setattr(Intake, "take", refuse)
    hub, told = Hub(load_config(), []), []
    await hub.follow(hub.add(Forgiving(message([800], lambda: told.append("acknowledged")))))
    assert (told, hub.failures) == ([("bed", "repeat"), "acknowledged"], [])


async def test_a_retired_stream_leaves_memory_keeps_its_history_and_can_return(tmp_path):
    source = Script(BEATS, Retired("idle"), Opened("script", live=True), BEATS, Retired("idle"))
    async with monitoring(tmp_path / "store") as hub:
        await hub.follow(hub.add(source))
    assert hub.beds == {}
    stored = exported(tmp_path / "store", "recordings")
    assert [(row["stream"], row["intervals"]) for row in stored] == [("bed", "5")] * 2


async def test_without_a_store_the_latest_retired_streams_stay_in_memory(monkeypatch):
    monkeypatch.setattr("monitor.live.beds.MAX_RETIRED_IN_MEMORY", 2)
    source, hub = Script(), Hub(load_config(), [])
    items = (Opened("script", live=True), BEATS, Retired("idle"))
    source.deliveries = [Delivery(name, item) for name in "abcb" for item in items]
    await hub.follow(hub.add(source))
    assert sorted(hub.beds) == ["b", "c"]


async def test_turning_streams_away_raises_an_alert_while_it_lasts():
    hub, source = Hub(load_config(), [events := Events()]), Script()
    hub.add(source)
    for why in ("there are already 2 streams", ""):
        source.health = lambda why=why: Health(refusal=why)
        Watchdog(hub, LiveSettings()).check(time.monotonic())
        await asyncio.sleep(0)
    assert alerts(events) == [("(monitor)", "stream_refused", s) for s in ("raised", "cleared")]
