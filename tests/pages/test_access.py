"""Who gets in, and the routes for operation, over real sockets."""

import os
import re
import subprocess

import pytest
import requests
import trustme
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

from dashboard.listening import listen
from dashboard.server import ROUTES, TUNING_ROUTES
from dashboard.settings import DashboardSettings
from monitor.errors import InputError
from tests.pages.browsing import wait_for_column
from tests.pages.ward import Ward
from tests.support import wait_for

TOKEN = "a-long-enough-token"
PATHS = [
    *ROUTES,
    *TUNING_ROUTES,
    "/stream",
    "/stream/ws",
    "/stream/autoload.js",
    "/stream/metadata",
]


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.delenv("RRWATCH_TOKEN", raising=False)


def status(url, method="GET", body=None, **headers):
    return requests.request(
        method, url, headers=headers, data=body, allow_redirects=False
    ).status_code


def test_on_loopback(start):
    monitor = start("run", "-", stdin=subprocess.PIPE)
    url = monitor.url
    monitor.stdin.write(b"800\n810\n" * 20 + b"2500\n")
    monitor.stdin.flush()
    assert url.startswith("http://127.0.0.1:")
    assert status(url, Origin=url) == status(url, Host="localhost:1") == 200
    for path in PATHS:
        for header in (
            {"Host": "evil.example"},
            {"Origin": "http://evil.example"},
            {"Origin": "null"},
        ):
            assert status(url + path, **header) == status(url + path, "POST", **header) == 403

    assert status(f"{url}/stream/autoload.js", **{"Sec-Fetch-Site": "cross-site"}) == 403
    assert status(f"{url}/assets/%2e%2e/server.py") == 403
    assert status(f"{url}/api/tuning", "POST", '{"records": ["../x"]}') == 400
    assert status(f"{url}/api/acknowledge", "POST", "[" * 100_000) == 400
    assert status(f"{url}/report?recording=99") == 404
    assert "No such stream" in requests.get(f"{url}/stream?name=x").text
    assert requests.get(f"{url}/healthz").json() == {"status": "ok", "problems": []}

    def metrics():
        families = text_string_to_metric_families(requests.get(f"{url}/metrics").text)
        return {
            (each.name, *each.labels.values()): each.value for f in families for each in f.samples
        }

    wait_for(lambda: metrics()[("rrwatch_beats_total",)] == 40)
    assert metrics()["rrwatch_rejected_total", "out_of_range"] == 1
    assert {("rrwatch_lag_seconds",), ("rrwatch_queue_depth",)} <= metrics().keys()


def test_another_host_needs_a_token():
    with (
        pytest.raises(InputError, match="RRWATCH_TOKEN"),
        listen(DashboardSettings(host="0.0.0.0")),
    ):
        pass


def test_a_token_guards_every_route_and_reaches_no_page_or_log(start, open_page):
    monitor = start("demo", "--speed", 1, env={**os.environ, "RRWATCH_TOKEN": TOKEN})
    for path in set(PATHS) - {"/healthz"}:
        for headers in ({}, {"Authorization": "Bearer wrong"}, {"Upgrade": "websocket"}):
            assert status(monitor.url + path, **headers) == 401
        assert status(f"{monitor.url}{path}?token=wrong", "POST") == 401
    assert status(f"{monitor.url}/metrics", Authorization=f"Bearer {TOKEN}") == 200

    page = open_page(f"{monitor.url}/stream?name=simulated-af&token={TOKEN}")
    wait_for_column(page, "beats", "time_s")
    assert TOKEN not in page.url + page.content() + monitor.log.read_text()
    page.close()
    stranger = open_page(monitor.url, (1280, 800), may_lose_server=True)
    stranger.get_by_label("Token").fill(TOKEN)
    stranger.keyboard.press("Enter")
    expect(stranger.locator(".tile", has_text="simulated-af")).to_be_visible()
    expect(stranger.locator(".tile")).to_have_count(5)
    for tile in stranger.locator(".tile").all():
        expect(tile).to_be_in_viewport(ratio=0.99)


def test_signing_in_keeps_the_address_but_not_the_token_and_signing_out_shuts_every_tab(
    open_page, monkeypatch
):
    monkeypatch.setenv("RRWATCH_TOKEN", TOKEN)
    with Ward(None) as ward:
        address = f"{ward.url}/?note=a%26b+%C3%A9"
        page, asked = open_page(address, may_lose_server=True), []
        page.on("request", lambda request: asked.append(request.url))
        page.get_by_label("Token").fill("a-wrong-token")
        page.keyboard.press("Enter")
        expect(page.locator("main")).to_contain_text("That token is wrong")
        page.get_by_label("Token").fill(f" {TOKEN} ")
        page.keyboard.press("Enter")
        expect(page.locator("h1")).to_have_text("Ward")
        assert page.url == address
        assert [url for url in asked if "token" in url] == []

        with page.context.expect_page() as opened:
            page.evaluate("window.open('/sign-in')")
        expect(opened.value.locator("#banner")).to_contain_text("No streams yet")
        page.get_by_role("button", name="Sign out").click()
        for each in (page, opened.value):
            expect(each.get_by_label("Token")).to_be_visible()

        assert status(f"{ward.url}/api/ward?token={TOKEN}") == 200
        for path in ("/sign-in", "/sign-out"):
            form = {"token": TOKEN}
            assert status(ward.url + path, "POST", form, Origin="http://other.example") == 403
        for wanted in ("//other.example", "/\\other.example", "/\t/other.example", "http://x"):
            form = {"token": TOKEN, "address": wanted}
            answer = requests.post(f"{ward.url}/sign-in", form, allow_redirects=False)
            assert re.fullmatch(r"/[\w%][\w%./]*", answer.headers["Location"])


def test_tls(start, tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        tmp_path / "s.pem"
    )
    (tmp_path / "c.toml").write_text(f"[dashboard]\ntls_certificate = '{tmp_path / 's.pem'}'")
    url = start("run", "-", "--config", tmp_path / "c.toml", stdin=subprocess.PIPE).url
    assert re.match("https://", url)
    assert requests.get(f"{url}/healthz", verify=str(tmp_path / "ca.pem")).ok
