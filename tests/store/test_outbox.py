"""An alert reaches its outputs, in order, whatever is down when it is raised."""

import json
import re
import resource
import subprocess
from contextlib import asynccontextmanager

import pytest
import requests

from adapters.outputs import open_outputs, queued
from monitor import backoff
from monitor.live.hub import MONITOR
from rrwatch.config import load_config
from tests.made import paroxysm
from tests.mqtt.broker import Broker
from tests.mqtt.reader import eventually
from tests.mqtt.test_outputs import alert, output, receiver
from tests.store.live import Script, message, monitoring, play
from tests.support import PATIENCE_S, free_port, parse_events, running, wait_for

RR_MS = paroxysm(2000, af_beats=((300, 600), (900, 1200), (1500, 1800))).rr_ms


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(backoff, "FIRST_WAIT_S", 0.001)
    monkeypatch.setattr(queued, "ERRORS_FOR_S", 0)


@asynccontextmanager
async def sending(path, flush_s, **outputs):
    async with monitoring(path) as hub:
        (sender,) = open_outputs(load_config(outputs={"flush_s": flush_s, **outputs}), hub.journal)
        hub.outboxes.append(sender.outbox)
        feed = hub.add(Script(message(RR_MS), live=False))
        async with sender:
            yield hub, feed, sender


def alerts_of(hub):
    return [event for event in hub.events if event["type"] == "alert"]


@pytest.mark.parametrize("max_queued", [1, 10_000])
async def test_a_restart_delivers_what_was_left_in_order_and_once(tmp_path, max_queued):
    path, port = tmp_path / "s.db", free_port()
    outputs = {"webhook_url": f"http://127.0.0.1:{port}/hunter2", "max_queued": max_queued}
    async with sending(path, 0, **outputs) as (first, feed, _):
        await first.follow(feed)
    await play(path, Script(message(RR_MS), stream="a run with no webhook", live=False))
    with receiver() as (other_url, strays):
        async with sending(path, PATIENCE_S, webhook_url=other_url):
            pass
    with receiver(port=port) as (_, posts):
        async with sending(path, PATIENCE_S, **outputs) as (second, feed, sender):
            await second.follow(feed)
        async with sending(path, PATIENCE_S, **outputs):
            pass
    assert len(alerts_of(first)) >= 6
    assert [body for body, _ in posts] == alerts_of(first) + alerts_of(second)
    assert (strays, sender.health().dropped) == ([], 0)
    assert b"hunter2" not in path.read_bytes()


async def test_the_broker_gets_the_alerts_of_the_run_that_it_missed(tmp_path):
    with Broker(tmp_path) as broker:
        broker.stop()
        async with sending(tmp_path / "s.db", 0, mqtt_url=broker.url("out")) as (hub, feed, sender):
            await hub.follow(feed)
            await eventually(lambda: "cannot connect" in str(sender.health().failure))
        broker.start()
        with broker.listening("out/alerts/#") as received:
            async with sending(tmp_path / "s.db", PATIENCE_S, mqtt_url=broker.url("out")):
                pass
            wait_for(lambda: len(received) == len(alerts_of(hub)))
    assert [json.loads(payload) for _, payload in received] == alerts_of(hub)


async def test_alerts_go_out_while_the_store_fails(tmp_path):
    with receiver() as (url, posts):
        async with sending(tmp_path / "s.db", PATIENCE_S, webhook_url=url) as (hub, feed, sender):
            hub.journal._connection.execute("PRAGMA query_only = ON")
            await hub.follow(feed)
            sender.send([alert(1, MONITOR)])
    assert hub.journal.failure
    assert [body["id"] for body, _ in posts] == [*(a["id"] for a in alerts_of(hub)), "(monitor)-1"]


async def test_a_refusal_is_a_failure_until_an_alert_is_taken():
    with receiver([400]) as (url, _):
        async with output(webhook_url=url) as webhook:
            webhook.send([alert(1)])
            await eventually(lambda: "answered 400" in str(webhook.health().failure))
            webhook.send([alert(2)])
    assert webhook.health() == ("webhook", None, 0, 1)


def test_a_dead_webhook_raises_an_alert_and_has_its_due_after_sigterm(tmp_path):
    port, events, log = free_port(), tmp_path / "events", tmp_path / "log"
    (tmp_path / "c.toml").write_text(
        f'[outputs]\nwebhook_url = "http://127.0.0.1:{port}/"\nflush_s = 0'
    )
    command = ("run", "-", "--config", tmp_path / "c.toml", "--store", tmp_path / "s.db")
    with running(
        *command, "--port", 0, "--events", events, log=log, stdin=subprocess.PIPE
    ) as first:
        first.stdin.write("".join(f"{value}\n" for value in RR_MS[:500]).encode())
        first.stdin.flush()
        wait_for(lambda: events.exists() and "output_failure" in events.read_text())
        url = re.search(r"Dashboard: (\S+)", log.read_text())[1]
        assert 'rrwatch_output_up{output="webhook"} 0.0' in requests.get(f"{url}metrics").text
        assert requests.get(f"{url}healthz").json()["problems"] == ["output_failure"]
        first.terminate()
        assert first.wait(PATIENCE_S) == 0
    raised = parse_events(events.read_text(), "alert")
    assert {"af", "output_failure"} <= {event["kind"] for event in raised}
    with (
        receiver(port=port) as (_, posts),
        running(*command, "--no-dashboard", log=log, stdin=subprocess.PIPE),
    ):
        wait_for(lambda: len(posts) >= len(raised))
    assert sorted(map(str, raised)) == sorted(str(body) for body, _ in posts[: len(raised)])


def test_a_stop_while_the_store_fails_tells_of_the_loss(tmp_path):
    arguments = ("run", "-", "--no-dashboard", "--store", tmp_path / "s.db", "--events", "-")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with running(*arguments, log=tmp_path / "log", **pipes) as process:
        for awaited in ('"window"', "store_failure"):
            process.stdin.write("".join(f"{value}\n" for value in RR_MS[:100]))
            process.stdin.flush()
            assert any(awaited in line for line in process.stdout)
            resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (20_000, resource.RLIM_INFINITY))
        process.terminate()
        assert process.wait(PATIENCE_S) == 1
    assert "rows were not stored" in (tmp_path / "log").read_text()
