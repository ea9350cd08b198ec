"""`rrwatch.Monitor`, as a program on its own event loop uses it."""

import asyncio
import gc
import itertools
import sys
import threading
import time

import numpy as np
import pytest
import requests

import rrwatch
from adapters import event_queue, own_source
from monitor.errors import StoreLossError
from tests.ecg.traces import RATE_HZ, sinus
from tests.made import paroxysm, write_intervals
from tests.store.live import exported, without
from tests.support import parse_events, refusal, running, wait_for
from tests.support import rrwatch as command_line

RR_MS = paroxysm(900, af_beats=((300, 600),)).rr_ms
SMALL = {"window": 200, "step": 20, "scales": 5}
BARE = {"store": False, "dashboard": False, **SMALL}


async def told(monitor, *pushes):
    """Every event of a monitor that is given these pushes, and runs until its sources end."""
    events = monitor.events()
    async with monitor:
        for method, *arguments in pushes:
            await getattr(monitor, method)(*arguments)
        await monitor.wait()
    return [event async for event in events]


def judged(events):
    return without([event for event in events if event["type"] != "stream"], "at")


def states(events):
    return [(e["stream"], e["state"]) for e in events if e["type"] == "stream"]


async def test_pushed_intervals_and_gaps_give_the_engines_events_and_are_stored(tmp_path):
    engine = rrwatch.Engine(stream="bed 1", beat_events=True, **SMALL)
    expected = engine.push(RR_MS[:500]) + engine.gap(7.5, "strap off") + engine.push(RR_MS[500:])
    pushes = [("push", "bed 1", part / 1000, "s") for part in np.split(RR_MS[:500], [1, 3, 250])]
    pushes += [("gap", "bed 1", 7.5, "strap off"), ("push", "bed 1", list(RR_MS[500:]))]
    monitor = rrwatch.Monitor(store=tmp_path / "s.db", dashboard=False, beat_events=True, **SMALL)
    assert judged(await told(monitor, *pushes)) == expected
    assert {"beat", "window", "alert", "gap"} == {event["type"] for event in expected}
    assert [float(row["rr_ms"]) for row in exported(tmp_path / "s.db", "beats")] == list(RR_MS)


async def test_a_pushed_waveform_gives_the_engines_events_however_it_is_cut():
    _, ecg = sinus(70)
    expected = rrwatch.Engine(stream="a", beat_events=True, **SMALL).push_waveform(ecg, RATE_HZ)
    pushes = [("push_waveform", "a", part, RATE_HZ) for part in np.split(ecg, [7, 900, 12_000])]
    assert judged(await told(rrwatch.Monitor(beat_events=True, **BARE), *pushes)) == expected
    assert len(expected) > 80


async def test_an_event_is_in_the_store_before_a_reader_has_it(tmp_path):
    async with rrwatch.Monitor(store=tmp_path / "s.db", dashboard=False) as monitor:
        await monitor.push("a", RR_MS[:200])
        await monitor.wait()
        events = monitor.events()
        await monitor.push("a", RR_MS[200:500])
        assert (await anext(events))["beat"] == 225  # nothing from before the call
        alert = await anext(event async for event in events if event["type"] == "alert")
        assert alert["id"] in {row["id"] for row in exported(tmp_path / "s.db", "alerts")}


async def test_files_records_generators_and_pushes_share_a_monitor_and_its_page(tmp_path):
    def plain():
        yield from RR_MS[:40]

    path = write_intervals(tmp_path / "file.txt", RR_MS[:30])
    record = rrwatch.read(write_intervals(tmp_path / "record.txt", RR_MS[:20]))
    async with rrwatch.Monitor([path, record, plain], store=False, port=0, speed="max") as monitor:
        await monitor.push("pushed", RR_MS[:10])
        await monitor.wait()
        assert monitor.url.endswith("/")
        with pytest.raises(rrwatch.InputError, match="a source's stream"):
            await monitor.push("plain", [800])
        for name, beats in {"file": 30, "record": 20, "plain": 40, "pushed": 10}.items():
            page = await asyncio.to_thread(requests.get, f"{monitor.url}api/stream?name={name}")
            assert page.json()["stream"]["beat"] == beats
    with pytest.raises(requests.ConnectionError):
        await asyncio.to_thread(requests.get, monitor.url)


async def test_a_reader_that_falls_behind_is_told_and_loses_no_alert(monkeypatch):
    monkeypatch.setattr(event_queue, "MOST_BEATS", 100)
    monkeypatch.setattr(event_queue, "MOST_OF_ANOTHER_TYPE", 10)
    events = await told(rrwatch.Monitor(beat_events=True, **BARE), ("push", "a", RR_MS))
    assert events[0] == {"type": "dropped", "counts": {"beat": 800, "window": 35}}
    assert [e["state"] for e in events if e.get("kind") == "af"] == ["raised", "cleared"]
    times_s = [event["time"] for event in events[1:]]
    assert times_s == sorted(times_s)


async def test_each_reader_gets_every_event_and_one_that_is_let_go_holds_none():
    async with rrwatch.Monitor(**BARE) as monitor:
        first, second = monitor.events(), monitor.events()
        monitor.events()
        gc.collect()
        assert len(monitor._readers._queues) == 2
        await monitor.push("a", RR_MS)
    assert [e async for e in first] == [e async for e in second] != []
    assert [e async for e in monitor.events()] == []


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (("push", "a", [800, np.nan]), "NaN"),
        (("push", "a", [-800]), "-800"),
        (("push", "a", [800], "minutes"), "unit"),
        (("push", 7, [800]), "name"),
        (("push", "a", (512 + 200 * sinus(4)[1]).round(), "ms"), "push_waveform"),
        (("push_waveform", "a", [0.0], 0), "rate_hz"),
        (("push_waveform", "a", np.zeros(90), 50), "at least 100"),
        (("gap", "a", -1), "duration_s"),
        (("discharge", "nobody"), "no stream"),
    ],
)
async def test_a_bad_push_is_refused_with_its_cause_and_the_stream_goes_on(call, cause):
    async with rrwatch.Monitor(**BARE) as monitor:
        events = monitor.events()
        with pytest.raises(rrwatch.InputError, match=cause):
            await getattr(monitor, call[0])(*call[1:])
        await monitor.push("a", RR_MS[:40])
    assert [event["beat"] async for event in events if event["type"] == "window"] == [20, 40]


async def test_a_monitor_runs_once_and_only_inside_its_block():
    monitor = rrwatch.Monitor(**BARE)
    for _ in range(2):
        with pytest.raises(rrwatch.InputError, match="async with"):
            await monitor.push("a", [800])
        if monitor._state == "new":
            await told(monitor)
    with pytest.raises(rrwatch.InputError, match="once"):
        await told(monitor)


async def test_a_start_that_is_refused_leaves_the_store_free(tmp_path):
    options = {"store": tmp_path / "s.db", "dashboard": False}
    with pytest.raises(rrwatch.InputError, match="cannot write events"):
        await told(rrwatch.Monitor(event_log=tmp_path / "no" / "events", **options))
    await told(rrwatch.Monitor(**options), ("push", "a", [800]))
    assert len(exported(tmp_path / "s.db", "beats")) == 1


async def test_leaving_says_so_if_the_store_has_not_taken_everything(tmp_path):
    monitor = await rrwatch.Monitor(store=tmp_path / "s.db", dashboard=False).__aenter__()
    monitor._hub.journal._connection.execute("PRAGMA query_only = ON")
    await monitor.push("a", RR_MS[:50])
    with pytest.raises(StoreLossError, match="not stored"):
        await monitor.__aexit__(None, None, None)


@pytest.mark.parametrize(("away_s", "gaps"), [(5, 0), (600, 1)])
async def test_a_pushed_stream_goes_on_after_a_restart(tmp_path, monkeypatch, away_s, gaps):
    options = {"store": tmp_path / "s.db", "dashboard": False}
    await told(rrwatch.Monitor(**options), ("push", "a", RR_MS[:50]))
    later = time.time() + away_s
    monkeypatch.setattr(time, "time", lambda: later)
    await told(rrwatch.Monitor(**options), ("push", "a", RR_MS[50:80]))
    await told(rrwatch.Monitor(fresh=True, **options), ("push", "a", RR_MS[:9]))
    assert [row["intervals"] for row in exported(tmp_path / "s.db", "recordings")] == ["80", "9"]
    lengths_s = [float(row["duration_s"]) for row in exported(tmp_path / "s.db", "gaps")]
    assert lengths_s == pytest.approx([away_s] * gaps, abs=30)


@pytest.mark.parametrize("is_async", [False, True])
async def test_an_own_source_gives_intervals_samples_and_gaps_for_several_streams(is_async):
    _, ecg = sinus(20)
    values = [800, [810, 790], {"gap_s": 2.0}, {"rr_ms": 805}]
    values += [{"stream": "lead", "samples": ecg, "rate_hz": RATE_HZ}]

    async def device():
        for value in values:
            yield value

    sources = {"strap": device() if is_async else values}
    events = await told(rrwatch.Monitor(sources, beat_events=True, **BARE))
    beats = [event for event in events if event["type"] == "beat"]
    assert [(e["time"], e["status"]) for e in beats if e["stream"] == "strap"] == [
        (0.8, "ok"), (1.61, "ok"), (2.4, "ok"), (5.205, "after_gap"),
    ]  # fmt: skip
    found_s = [event["time"] for event in beats if event["stream"] == "lead"]
    assert found_s == list(rrwatch.find_beats(ecg, RATE_HZ)[1:])
    assert all(("at" in event) == is_async for event in beats)


@pytest.mark.parametrize("is_async", [False, True])
@pytest.mark.parametrize(("last", "cause"), [(1 / 3, "ZeroDivisionError"), ({"rr": 1}, "keys rr")])
async def test_a_failing_source_is_an_alert_and_costs_no_beat(tmp_path, is_async, last, cause):
    def plain():
        yield from RR_MS[:30]
        yield last if isinstance(last, dict) else 1 / 0

    async def device():
        for value in plain():
            yield value

    sources = {"bad": device if is_async else plain, "good": RR_MS[:60]}
    monitor = rrwatch.Monitor(sources, store=tmp_path / "s.db", dashboard=False)
    events = await told(monitor)
    alert = next(event for event in events if event["type"] == "alert")
    assert (alert["stream"], alert["priority"], cause in alert["detail"]) == (
        "bad",
        "technical",
        True,
    )
    assert {("bad", "failed"), ("good", "ended")} <= set(states(events))
    stored = {row["stream"]: row["intervals"] for row in exported(tmp_path / "s.db", "recordings")}
    assert (stored, len(monitor.failures)) == ({"bad": "30", "good": "60"}, 1)


async def test_a_source_that_exits_has_failed():
    def quitter():
        yield 800
        sys.exit(1)

    assert states(await told(rrwatch.Monitor(quitter, **BARE)))[-1] == ("quitter", "failed")


def test_a_stop_in_the_middle_of_a_source_is_clean(tmp_path):
    path, log = write_intervals(tmp_path / "a.txt", RR_MS), tmp_path / "log"
    with running("run", path, "--no-store", "--no-dashboard", log=log) as process:
        wait_for(lambda: "[a]" in log.read_text())
        process.terminate()
        assert process.wait() == 0
    assert "error" not in log.read_text().lower()


async def test_an_endless_source_is_held_back_and_closed_on_leaving(monkeypatch):
    monkeypatch.setattr(own_source, "MOST_WAITING", 5)
    closed, given = [threading.Event(), threading.Event()], itertools.count()

    def plain():
        try:
            while True:
                yield RR_MS[next(given) % 200]
        finally:
            closed[0].set()

    async def device():
        try:
            yield 800
            await asyncio.Future()
        finally:
            closed[1].set()

    async with rrwatch.Monitor([plain, device], beat_events=True, **BARE) as monitor:
        await anext(e async for e in monitor.events() if e["type"] == "window")
        time.sleep(0.1)  # noqa: ASYNC251  the monitor is held up, and so must the source be
        assert next(given) - monitor._hub.beds["plain"].beat <= 12
    assert [await asyncio.to_thread(each.wait, 60) for each in closed] == [True, True]


def test_beat_events_come_on_request_before_their_windows(tmp_path):
    assert "beat" not in {event["type"] for event in rrwatch.Engine().push(RR_MS)}
    path = write_intervals(tmp_path / "a.txt", [*RR_MS[:25], 2500])
    flags = ("--speed", "max", "--no-dashboard", "--no-store", "--beat-events")
    events = parse_events(command_line("run", path, *flags, "--events", "-").stdout)
    assert events == rrwatch.Engine(beat_events=True).play(rrwatch.read(path))
    assert [event["type"] for event in events[25:28]] == ["beat", "window", "beat"]
    assert (events[27]["rr_ms"], events[27]["status"]) == (2500, "out_of_range")
    assert "--events" in refusal("run", path, *flags)
