import json
import logging
import threading
from base64 import b64encode
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

from adapters.outputs import open_outputs
from adapters.outputs.settings import OutputSettings
from adapters.settings import SourceSettings
from monitor import backoff
from monitor.errors import InputError
from monitor.events import AlertEvent, GapEvent, WindowEvent, to_dict
from tests.mqtt.reader import eventually, reading
from tests.support import PATIENCE_S, free_port, wait_for


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(backoff, "FIRST_WAIT_S", 0.001)


def output(**settings):
    settings = {"flush_s": PATIENCE_S, "webhook_timeout_s": PATIENCE_S, **settings}
    (only,) = open_outputs(SourceSettings(outputs=OutputSettings(**settings)))
    return only


def alert(beat, stream="bed"):
    return AlertEvent(stream, f"{stream}-{beat}", "af", "raised", beat, 9.0, 8.0, "medium", [])


def window(beat):
    undefined = dict.fromkeys(WindowEvent.__struct_fields__, np.nan)
    return WindowEvent(**{**undefined, "stream": "bed", "beat": beat, "mse": np.array([0.5, 1])})


@contextmanager
def receiver(statuses=(), port=0):
    """An HTTP server that gives these answers, then 200. "drop" hangs up; "hang" never answers."""
    answers, posts, closing = iter(statuses), [], threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            status = next(answers, 200)
            posts.append((json.loads(body), self.headers))
            if status == "hang":
                closing.wait()
            elif status != "drop":
                self.send_response_only(status)
                self.send_header("Location", "/elsewhere")
                self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", port), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/hunter2", posts
        finally:
            closing.set()
            server.shutdown()


async def test_alerts_and_windows_are_published_and_flushed_on_exit(broker):
    with broker.listening("#") as received:
        async with output(mqtt_url=broker.url("out")) as mqtt:
            mqtt.send([window(1), GapEvent("bed", 1, 1.0, "", 0.0), alert(2), alert(3, "a/#+\0")])
        wait_for(lambda: len(received) == 3)
    assert [(topic, json.loads(payload)) for topic, payload in received] == [
        ("out/alerts/bed", to_dict(alert(2))),
        ("out/alerts/a/%23%2B%00", to_dict(alert(3, "a/#+\0"))),
        ("out/windows/bed", to_dict(window(1))),
    ]


async def test_through_an_outage_windows_never_displace_alerts(broker, caplog):
    broker.stop()
    async with output(mqtt_url=broker.url("out"), max_queued=5) as mqtt:
        mqtt.send([alert(0)])
        await eventually(lambda: "Trying again" in caplog.text)
        mqtt.send([alert(1), *map(window, range(100, 200)), alert(2)])
        broker.start()
        # Nothing here gives the event loop a turn, so we are listening before the output is back.
        with broker.listening("#") as received:
            await eventually(lambda: len(received) == 8)
    assert [json.loads(payload)["beat"] for _, payload in received] == [0, 1, 2, *range(195, 200)]
    assert mqtt.dropped.counts == {"window": 95}
    assert caplog.text.count("dropped its oldest window") == 1


async def test_our_own_events_do_not_come_back_as_beats(broker):
    async with reading(broker.url("#", field="beat")) as reader:
        async with output(mqtt_url=broker.url("out")) as mqtt:
            mqtt.send([alert(800), window(800)])
        broker.publish("bed", {"beat": 800})
        await reader.messages(1)
    assert (list(reader.items), reader.rejected) == (["bed"], {})


async def test_the_webhook_retries_in_order_and_logs_no_secret(monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    monkeypatch.setenv("TOKEN", "hunter2")
    with receiver([503, "drop", 500, 404]) as (url, posts):
        monkeypatch.setenv("HOOK", url)
        async with output(webhook_url_env="HOOK", webhook_token_env="TOKEN") as webhook:
            webhook.send([alert(1), window(2), alert(3)])
    assert [body for body, _ in posts] == [to_dict(alert(1))] * 5 + [to_dict(alert(3))]
    assert len({headers["Idempotency-Key"] for _, headers in posts}) == 2
    assert posts[0][1]["Authorization"] == "Bearer hunter2"
    assert "answered 503" in caplog.text
    assert "hunter2" not in caplog.text


@pytest.mark.parametrize("statuses", [[400], [307], [500] * 8])
async def test_an_alert_that_is_refused_does_not_block_the_next(statuses):
    with receiver(statuses) as (url, posts):
        async with output(webhook_url=url) as webhook:
            webhook.send([alert(1), alert(2)])
    assert [body["beat"] for body, _ in posts] == [1] * len(statuses) + [2]
    assert webhook.dropped.counts == {"refused": 1}


async def test_a_receiver_that_starts_late_gets_the_alert(caplog):
    port = free_port()
    async with output(webhook_url=f"http://127.0.0.1:{port}/hunter2") as webhook:
        webhook.send([alert(1)])
        await eventually(lambda: "cannot be reached" in caplog.text)
        with receiver(port=port) as (_, posts):
            await eventually(lambda: posts)
    assert "hunter2" not in caplog.text


async def test_a_receiver_that_hangs_is_tried_again():
    with receiver(["hang"]) as (url, posts):
        async with output(webhook_url=url, webhook_timeout_s=0.2) as webhook:
            webhook.send([alert(1)])
            await eventually(lambda: len(posts) >= 2)


async def test_a_receiver_that_hangs_holds_up_neither_sending_nor_the_exit(caplog):
    with receiver(["hang"]) as (url, posts):
        async with output(webhook_url=url, flush_s=0.01, max_queued=2) as webhook:
            webhook.send([alert(0)])
            await eventually(lambda: posts)
            webhook.send([alert(beat) for beat in range(1, 6)])
    assert webhook.dropped.counts == {"alert": 3}
    assert "left unsent: 6" in caplog.text


@pytest.mark.parametrize(
    ("settings", "fix"),
    [
        ({"webhook_url": "ftp://127.0.0.1/hunter2"}, "https://host/path"),
        ({"webhook_url": "http://[hunter2"}, "https://host/path"),
        ({"webhook_url": "http://me:hunter2@127.0.0.1/"}, "webhook_url_env"),
        ({"webhook_url_env": "hunter2"}, "set the environment variable"),
        ({"mqtt_url": "mqtt://127.0.0.1/out/#"}, "name one topic"),
        ({"mqtt_url": "mqtts://127.0.0.1/out?ca_file=missing"}, "cannot load ca_file"),
    ],
)
def test_mistakes_are_named_at_the_start(settings, fix):
    with pytest.raises(InputError, match=fix) as refusal:
        output(**settings)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("login", "token_env", "expected"),
    [
        ("", "TOKEN", "Bearer hunter2"),
        ("me:p%40ss@", "TOKEN", "Bearer hunter2"),
        ("me:p%40ss@", "", "Basic " + b64encode(b"me:p@ss").decode()),
        ("", "", "Basic " + b64encode(b"other:word").decode()),
    ],
)
async def test_netrc_is_the_webhooks_last_resort(login, token_env, expected, tmp_path, monkeypatch):
    (tmp_path / "netrc").write_text("default login other password word\n")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.setenv("TOKEN", "hunter2")
    with receiver() as (url, posts):
        monkeypatch.setenv("HOOK", url.replace("//", f"//{login}"))
        async with output(webhook_url_env="HOOK", webhook_token_env=token_env) as webhook:
            webhook.send([alert(1)])
    assert posts[0][1]["Authorization"] == expected
