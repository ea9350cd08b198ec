import asyncio
import json
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from adapters.mqtt.publisher import payloads, publish
from adapters.settings import ReplaySettings, SourceSettings
from adapters.simulator import Patient, simulate
from monitor.feed import Beats, Gap, Signal
from monitor.pace import MAX_SPEED
from monitor.settings import IntervalSettings
from monitor.timeline import Gathering, Intervals, Timeline
from tests.mqtt.reader import eventually, reading
from tests.support import (
    free_port,
    parse_events,
    refusal,
    rrwatch,
    running,
    shared,
    wait_for,
    without_ectopic_share,
)

MONITOR = ("--no-dashboard", "--no-store", "--step", 500, "--events")


def story(items):
    """Every interval's value, time and status, and each signal with the intervals before it."""
    timeline, rows, signals = Timeline(IntervalSettings()), [], []
    for item in items:
        if isinstance(item, Gap):
            timeline.skip(item)
        elif isinstance(item, Signal):
            signals.append((len(rows), item))
        elif isinstance(item, Beats):
            (gathering := Gathering()).add(timeline, item, 0)
            placed = Intervals.of(gathering.batch())
            rows += zip(placed.rr_ms, placed.time_s, placed.after_gap, strict=True)
    return np.array(rows), signals


@pytest.mark.parametrize("speed", [MAX_SPEED, 1e7])
async def test_values_times_gaps_and_signals_survive(broker, speed):
    record = simulate("s", Patient(), 6000, seed=1)
    # More gaps than the broker queues messages, at full speed; their stated lengths are wrong.
    gap_every = 5 if speed == MAX_SPEED else 100
    rr_ms, is_after_gap = record.rr_ms / 1.024, np.arange(6000) % gap_every == 3
    marks = [(int(index), Gap("hole", 1.0)) for index in np.flatnonzero(is_after_gap)]
    marks += [(503, Signal("poor", "noise")), (900, Signal("good")), (6000, Signal("lost"))]
    record = replace(
        record,
        rr_ms=rr_ms,
        time_s=0.7 + (rr_ms / 1000 + 7.5 * is_after_gap).cumsum(),
        marks=tuple(sorted(marks, key=lambda mark: mark[0])),
        origin=datetime(2024, 1, 1, tzinfo=UTC),
    )
    async with reading(broker.url("t")) as reader:
        sent = [payload async for payload in payloads(record, speed)]
        broker.publish("t", *sent)
        await reader.messages(len(sent))
    (got, got_signals), (wanted, wanted_signals) = story(reader.items["t"]), story(record.items())
    assert (reader.rr_ms("t"), got_signals) == (rr_ms.tolist(), wanted_signals)
    np.testing.assert_allclose(got, wanted, rtol=0, atol=1e-6)
    assert len(reader.of_kind("t", Gap)) == is_after_gap.sum()


@pytest.fixture
def intervals_file(tmp_path):
    record = simulate("s", Patient(af_beats=((4000, 7000),)), 10_000, seed=1)
    np.savetxt(tmp_path / "beats.txt", record.rr_ms, "%d")
    return tmp_path / "beats.txt"


async def test_a_record_played_twice_counts_twice(broker, tmp_path):
    (tmp_path / "rr.txt").write_text("800\n810\n820\n")
    settings = SourceSettings(replay=ReplaySettings("max"))
    async with reading(broker.url("t")) as reader:
        for _ in range(2):
            await publish(str(tmp_path / "rr.txt"), broker.url("t"), settings)
        await reader.until(lambda: len(reader.rr_ms("t")) == 6)
    assert len(reader.of_kind("t", Gap)) == 1


async def test_publishing_goes_on_through_a_restart_of_the_broker(broker, intervals_file):
    settings = SourceSettings(replay=ReplaySettings("max"))
    async with reading(broker.url("t")) as reader:
        playing = asyncio.create_task(publish(str(intervals_file), broker.url("t"), settings))
        await reader.messages(2)
        assert not playing.done()
        broker.restart()
        await reader.until(lambda: len(reader.rr_ms("t")) >= 10_000)
        await eventually(playing.done)
    assert reader.rr_ms("t") == np.loadtxt(intervals_file).tolist()
    assert (playing.result(), reader.of_kind("t", Gap)) == (None, [])


def findings(text):
    """Windows and rhythm alerts, less the stream's name and the wall time."""
    return [
        {key: value for key, value in event.items() if key not in ("stream", "id", "at")}
        for event in parse_events(text)
        if event["type"] in ("window", "alert") and event.get("kind") != "signal_lost"
    ]


@pytest.mark.parametrize("record", ["simulated", "data/ltafdb/00"])
async def test_a_record_gives_the_same_events_over_mqtt(broker, tmp_path, intervals_file, record):
    path = intervals_file if record == "simulated" else shared(record)
    from_file = rrwatch("run", path, "--speed", "max", *MONITOR, "-")
    wanted = findings(from_file.stdout)
    assert {event["type"] for event in wanted} == {"window", "alert"}, from_file.stderr

    events, config, log = tmp_path / "events", tmp_path / "monitor.toml", tmp_path / "log"
    # The wildcard covers the monitor's own output too.
    config.write_text(
        f'sources = ["{broker.url("ward/#")}"]\n[outputs]\nmqtt_url = "{broker.url("ward/out")}"'
    )
    async with reading(broker.url("ward/#")):  # leaves the monitor's session behind
        pass
    # With the monitor away, the whole record has to fit in the broker's queue.
    assert rrwatch("publish", path, broker.url("ward/1"), "--speed", "max").returncode == 0
    with (
        broker.listening("ward/out/#") as received,
        running("run", "--config", config, *MONITOR, events, log=log) as monitor,
    ):

        def published():
            return findings("".join(f"{payload.decode()}\n" for _, payload in list(received)))

        wait_for(lambda: len(received) >= len(wanted) and len(published()) >= len(wanted))
        monitor.terminate()
        assert monitor.wait() == 0
    found = findings(events.read_text())
    assert without_ectopic_share(found) == without_ectopic_share(wanted)
    assert sorted(published(), key=json.dumps) == sorted(found, key=json.dumps)
    assert "subscribed to ward/#" in log.read_text()
    assert "not taken" not in log.read_text()


def test_the_command_line_names_mistakes(intervals_file):
    nobody = f"127.0.0.1:{free_port()}"
    assert "broker is running" in refusal("publish", intervals_file, f"mqtt://{nobody}/t")
    assert "hunter2" not in refusal("run", f"mqtt://me:hunter2@{nobody}/t", *MONITOR, "-")
