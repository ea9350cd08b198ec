"""What the store keeps, what it refuses, and what happens when it fails."""

import asyncio
import csv
import os
import resource
import shutil
import sqlite3
import subprocess
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import wfdb

import rrwatch as api
from adapters.spreadsheet import as_text
from adapters.wfdb_writer import rhythm_annotations
from monitor.feed import Beats, Health
from monitor.live import journal
from monitor.live.settings import LiveSettings
from monitor.live.watchdog import Watchdog
from monitor.store.database import open_for_writing
from tests.made import paroxysm, write_intervals
from tests.store.live import Script, exported, message, monitoring, play, reading
from tests.support import PATIENCE_S, parse_events, refusal, rrwatch, running, wait_for

RR_MS = paroxysm().rr_ms


def test_the_default_store_holds_what_was_read_and_printed(tmp_path):
    path = write_intervals(tmp_path / "a.txt", np.insert(RR_MS, 100, [2500, 90]))
    events = parse_events(
        rrwatch("run", path, "--speed", "max", "--no-dashboard", "--events", "-").stdout
    )
    store = Path(os.environ["XDG_DATA_HOME"]) / "rrwatch" / "rrwatch.sqlite"
    assert store.stat().st_mode & 0o077 == 0

    header, *beats = rrwatch(
        "export", store, "--what", "beats", "--stream", "a"
    ).stdout.splitlines()
    assert header == "stream,time_s,rr_ms,status"
    assert beats == [f"a,{row}" for row in rrwatch("beats", path).stdout.splitlines()[1:]]
    rows = csv.DictReader(rrwatch("export", "--what", "windows").stdout.splitlines())
    for row, window in zip(rows, (e for e in events if e["type"] == "window"), strict=True):
        stored = [
            float(row[key]) if row[key] else None for key in ("time_s", "apmse", "mse_1", "mie_20")
        ]
        assert stored == [window["time"], window["apmse"], window["mse"][0], window["mie"][19]]
    alerts = [event for event in events if event["type"] == "alert"]
    assert [row["state"] for row in exported(store, "alerts")] == [
        alert["state"] for alert in alerts
    ]
    with reading(store) as reader:
        assert reader.settings(1)[0][1]["measures"]["window"] == 2000

    assert rrwatch("export", "--wfdb", tmp_path / "a.af").returncode == 0
    labels = wfdb.rdann(str(tmp_path / "a"), "af")
    assert labels.aux_note == ["(N", "(AFIB", "(N"]
    assert labels.sample[1:] / labels.fs == pytest.approx(
        [alerts[0]["since"], alerts[2]["since"]], abs=1e-3
    )
    assert "--force" in refusal("export", "--wfdb", tmp_path / "a.af")
    assert "never overwritten" in refusal("report", "--output", store, "--force")
    assert "1 (a)" in refusal("export", "--stream", "b")


def test_annotations_reach_past_one_skip_and_leave_an_open_episode_open(tmp_path):
    (tmp_path / "a.af").write_bytes(rhythm_annotations(np.array([[0, 5], [30 * 86_400, np.inf]])))
    labels = wfdb.rdann(str(tmp_path / "a"), "af")
    assert labels.sample.tolist() == [0, 5000, 30 * 86_400_000]
    assert labels.aux_note == ["(AFIB", "(N", "(AFIB"]


@pytest.mark.parametrize(
    "name", ["=1+1", "../x", "<img onerror=a()>", "'; DROP TABLE beats; --", 'a,"b"\nc', "病床"]
)
async def test_names_stay_text(tmp_path, name):
    await play(tmp_path / "s.db", Script(message(RR_MS[:3300]), stream=name))
    for what in ("beats", "windows", "alerts", "recordings"):
        assert {row["stream"] for row in exported(tmp_path / "s.db", what)} == {as_text(name)}
    with reading(tmp_path / "s.db") as reader:
        assert len(reader.select(name, None)) == 1


def test_a_spreadsheet_would_run_no_name():
    names = ["=1+1", "+1", "-1", "@A1", " =1", "a;=1", "a\t=1", "bed-1"]
    assert list(map(as_text, names)) == [
        "'=1+1",
        "'+1",
        "'-1",
        "'@A1",
        "' =1",
        "a;'=1",
        "a\t'=1",
        "bed-1",
    ]


def test_a_second_monitor_is_refused_and_export_works_meanwhile(tmp_path):
    flags = ("--no-dashboard", "--store", tmp_path / "s.db")
    with running("run", "-", *flags, log=tmp_path / "log", stdin=subprocess.PIPE) as process:
        process.stdin.write(b"800\n810\n" * 20)
        process.stdin.flush()
        wait_for(lambda: len(rrwatch("export", tmp_path / "s.db").stdout.splitlines()) == 41)
        assert "in use by another monitor" in refusal("run", "-", *flags)


def execute(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        connection.execute(statement)


def overwrite(path, offset, data):
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: execute(path, "PRAGMA user_version = 99"), "version 99, from a newer"),
        (lambda path: execute(path, "PRAGMA application_id = 0"), "not an rrwatch store"),
        (lambda path: path.write_text("800\n810\n"), "damaged"),
        (lambda path: path.write_text("8"), "damaged"),
        (lambda path: overwrite(path, 0, b"\xff" * 100), "damaged"),
        (lambda path: overwrite(path, 4096 * 30, b"\xff" * 8192), "damaged"),
        (lambda path: os.truncate(path, 4096 * 25), "damaged"),
    ],
)
async def test_a_store_that_cannot_be_used_is_named_and_left_alone(tmp_path, spoil, cause):
    path = tmp_path / "s.db"
    await play(path, Script(message(RR_MS[:3000])))
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(api.InputError, match=f"s.db.*{cause}"), open_for_writing(path):
        pass
    assert path.read_bytes() == before


async def test_a_store_in_a_read_only_folder_is_read_without_a_file_beside_it(
    tmp_path, monkeypatch
):
    await play(tmp_path / "s.db", Script(message(RR_MS[:50])))
    before = set(tmp_path.iterdir())
    monkeypatch.setattr(os, "access", lambda *_: False)  # as root, a folder cannot be shut
    assert len(exported(tmp_path / "s.db", "beats")) == 50
    assert set(tmp_path.iterdir()) == before


async def test_a_message_is_acknowledged_only_once_it_is_committed(tmp_path):
    seen = []
    source = Script(
        message([800, 810], lambda: seen.append(len(exported(tmp_path / "s.db", "beats"))))
    )
    await play(tmp_path / "s.db", source)
    assert seen == [2]


def test_a_full_disk_raises_an_alert_and_loses_nothing_once_there_is_room(tmp_path):
    arguments = ("run", "-", "--no-dashboard", "--store", tmp_path / "s.db", "--events", "-")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with running(*arguments, log=tmp_path / "log", **pipes) as process:

        def send(rr_ms):
            process.stdin.write("".join(f"{value}\n" for value in rr_ms))
            process.stdin.flush()

        def read_until(**fields):
            events = (parse_events(line)[0] for line in process.stdout)
            assert any(fields.items() <= event.items() for event in events)

        send(RR_MS[:100])
        read_until(beat=100)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (20_000, resource.RLIM_INFINITY))
        send(RR_MS[100:200])
        read_until(kind="store_failure", state="raised", priority="technical")
        send(RR_MS[200:3300])
        read_until(kind="af", state="raised")
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        read_until(kind="store_failure", state="cleared")
        process.communicate(timeout=PATIENCE_S)
        assert process.returncode == 0
    assert [float(row["rr_ms"]) for row in exported(tmp_path / "s.db", "beats")] == RR_MS[
        :3300
    ].tolist()


async def test_what_a_failing_store_cannot_hold_is_recorded_as_a_gap(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "MAX_HELD_ROWS", 500)
    async with monitoring(tmp_path / "s.db") as hub:
        hub.journal._connection.execute("PRAGMA query_only = ON")
        acknowledged = asyncio.Event()
        await hub.follow(hub.add(Script(message(RR_MS[:3300], acknowledged.set))))
        await acknowledged.wait()
        hub.journal._connection.execute("PRAGMA query_only = OFF")
    (gap,) = exported(tmp_path / "s.db", "gaps")
    assert float(gap["duration_s"]) == pytest.approx(RR_MS[1:3300].sum() / 1000)
    assert [row["kind"] for row in exported(tmp_path / "s.db", "alerts")] == ["af"]


@pytest.mark.parametrize(("retention_days", "kept"), [(0, 400), (5, 400), (2, 100)])
async def test_retention(tmp_path, monkeypatch, retention_days, kept):
    await play(tmp_path / "s.db", Script(message(RR_MS[:100]), stream="replay", live=False))
    await play(tmp_path / "s.db", Script(message(RR_MS[:200])))
    later = time.time() + 3 * 86_400
    monkeypatch.setattr(time, "time", lambda: later)
    await play(tmp_path / "s.db", Script(message(RR_MS[200:300])), resume_within_s=1e9)
    await play(tmp_path / "s.db", Script(), retention_days=retention_days)
    beats = exported(tmp_path / "s.db", "beats")
    assert len(beats) == kept
    assert [float(row["rr_ms"]) for row in beats[-100:]] == RR_MS[200:300].tolist()


async def test_a_silent_stream_and_a_late_monitor_raise_technical_alerts(tmp_path):
    async with monitoring(tmp_path / "s.db") as hub:
        feed, watchdog = hub.add(Script()), Watchdog(hub, LiveSettings())
        hub._open(feed, *feed.source.deliveries[0])
        history, now_s = hub.beds["bed"], time.monotonic()
        watchdog.check(now_s + 9)
        watchdog.check(now_s + 12, loop_lag_s=6)  # the beats may only be waiting for us
        assert not history.active
        watchdog.check(now_s + 12)
        hub.ward.take(history.stream, Beats(np.array([800.0])))
        hub.commit()
    alerts = [(event["kind"], event["state"]) for event in hub.events if event["type"] == "alert"]
    assert alerts == [
        (kind, state) for kind in ("monitor_late", "signal_lost") for state in ("raised", "cleared")
    ]


async def test_a_backlog_upstream_makes_the_monitor_late(tmp_path):
    source = Script()
    source.health = lambda: Health(queue_depth=1000, lag_s=0.4, behind_s=6)
    async with monitoring(tmp_path / "s.db") as hub:
        hub.add(source)
        Watchdog(hub, LiveSettings()).check(time.monotonic())
    assert [(event["stream"], event["kind"]) for event in hub.events] == [
        ("(monitor)", "monitor_late")
    ]


async def test_a_version_1_store_opens_whole_and_goes_on(tmp_path):
    """`version-1.sqlite` holds simulated beats. It must never be made again or changed."""
    path = Path(shutil.copy(Path(__file__).with_name("version-1.sqlite"), tmp_path))
    beats, windows = exported(path, "beats"), exported(path, "windows")
    assert (len(beats), sum(float(row["rr_ms"]) for row in beats)) == (900, 725_787)
    assert {row["status"] for row in beats} == {"ok", "out_of_range", "after_gap"}
    assert (len(windows), float(windows[-1]["apmse"]), float(windows[-1]["mncse"])) == (
        8,
        1.0100290504621725,
        0.9671947580159863,
    )
    assert [(row["id"], row["state"]) for row in exported(path, "alerts")] == [
        ("bed-1", "raised"),
        ("bed-1", "acknowledged"),
    ]
    assert [row["duration_s"] for row in exported(path, "gaps")] == ["12.5"]
    assert (
        rrwatch("report", path, "--stream", "bed", "--output", tmp_path / "r.html").returncode == 0
    )

    options = {"measures": {"window": 400, "step": 100, "scales": 5}, "resume_within_s": 1e12}
    events = await play(path, Script(message(RR_MS[:200])), **options)
    assert [event["provisional"] for event in events if event["type"] == "window"] == [False, False]
    assert exported(path, "alerts")[2]["id"] == "bed-1"
    assert exported(path, "beats")[: len(beats)] == beats
