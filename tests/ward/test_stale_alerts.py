"""An alert that has had no readable beat for minutes says so."""

import time

import numpy as np
import pytest

from monitor.events import AlertEvent
from monitor.feed import Arrest, Batch, Beats, Gap, Signal
from monitor.live.settings import LiveSettings
from monitor.live.watchdog import Watchdog
from monitor.wording import evidence_in_words
from tests.alone import Alone
from tests.made import paroxysm
from tests.store.live import Script, message, monitoring, play

FAST_AF = Beats(paroxysm(100, af_beats=((0, 100),)).rr_ms * 0.5)
MORE = Beats(FAST_AF.rr_ms[:3])


def noise(seconds, pieces=1):
    beats = [Beats(part) for part in np.array_split(np.full(seconds, 1000.0), pieces)]
    return [Signal("poor", "movement"), *beats, Signal("good")]


def updates(*items):
    bed = Alone()
    bed.take(FAST_AF)
    assert bed.open.keys() == {"af", "tachycardia"}
    alerts = [event for event in bed.take(*items) if isinstance(event, AlertEvent)]
    return [alert for alert in alerts if alert.state == "updated"]


@pytest.mark.parametrize("pieces", [1, 7, 300])
def test_through_noise_af_and_rate_alerts_go_stale_and_come_back(pieces):
    found = updates(*noise(300, pieces), MORE)
    after_s = [round(alert.time - FAST_AF.rr_ms.sum() / 1000) for alert in found]
    assert [alert.stale for alert in found] == [True, True, False, False]
    assert ({alert.kind for alert in found}, after_s) == (
        {"af", "tachycardia"},
        [121, 121, 300, 300],
    )
    assert ["no readable beat" in evidence_in_words(each) for each in found[1:3]] == [True, False]


def test_a_gap_counts_and_a_short_break_does_not():
    assert [alert.stale for alert in updates(Gap("no pulse", 70), Gap("no pulse", 70))] == [
        True
    ] * 2
    assert updates(*noise(100), MORE, *noise(100), MORE) == []


def test_an_asystole_is_never_stale():
    assert [alert.kind for alert in updates(Arrest(40, 45), Arrest(40, 400))] == ["af"]


async def test_a_silent_device_goes_by_the_clock_and_a_restart_keeps_track(tmp_path):
    async with monitoring(tmp_path / "s.db") as hub:
        source = Script(message(FAST_AF.rr_ms))
        await hub.take(hub.add(source, "spec"), Batch(source.deliveries))
        for after_s, expected in ((20, False), (100, False), (130, True), (140, True)):
            Watchdog(hub, LiveSettings()).check(time.monotonic() + after_s)
            assert hub.beds["bed"].stream.alerts.told["af"].stale == expected
    events = hub.events + await play(tmp_path / "s.db", Script(message(MORE.rr_ms)))
    told = [(e["state"], e.get("stale", False)) for e in events if e.get("kind") == "af"]
    assert told == [("raised", False), ("updated", True), ("updated", False)]
