"""POSTs each alert, as JSON, to a URL. The log names only its host: the rest may be a secret."""

import asyncio
import hashlib
import os
import threading
from collections.abc import Sequence
from concurrent.futures import Future
from http import HTTPStatus
from urllib.parse import unquote, urlsplit

import requests
from requests.auth import AuthBase, HTTPBasicAuth

from adapters.fault_log import FaultLog
from adapters.outputs.queued import QueuedOutput, is_about_outputs
from adapters.outputs.settings import OutputSettings
from monitor.backoff import Backoff
from monitor.errors import InputError
from monitor.events import ENCODER, Event
from monitor.live.journal import Journal

LONGEST_WAIT_S = 30.0
# These say that the receiver is away, busy or shut to us, whatever the alert. They are waited out.
BUSY = (401, 403, 404, 408, 429, 502, 503, 504)
# Other server errors may be caused by this one alert, which must not block the rest for ever.
MAX_SERVER_ERRORS = 8


class Webhook(QueuedOutput):
    kind = "webhook"

    def __init__(self, settings: OutputSettings, journal: Journal | None) -> None:
        self._url = settings.webhook_url or _secret("webhook_url_env", settings.webhook_url_env)
        super().__init__(f"the webhook at {_host(self._url)}", self._url, settings, journal)
        self._timeout_s = settings.webhook_timeout_s
        self._headers = {"Content-Type": "application/json", "User-Agent": "rrwatch"}
        self._auth = _auth(self._url, settings.webhook_token_env)
        self._failures = FaultLog()
        self._problem: str | None = None

    @property
    def problem(self) -> str | None:
        return self._problem

    async def deliver(self, events: Sequence[Event]) -> None:
        (alert,) = events
        body, backoff, server_errors = ENCODER.encode(alert), Backoff(LONGEST_WAIT_S), 0
        while True:
            try:
                status = await self._post(body)
            except OSError as error:
                # The text of the error would quote the URL.
                problem = f"cannot be reached ({type(error).__name__})"
            else:
                if HTTPStatus.OK <= status < HTTPStatus.MULTIPLE_CHOICES:
                    self._problem = self.refusal = None
                    return
                problem = f"answered {status}"
                server_errors += status not in BUSY
                may_pass = status in BUSY or status >= HTTPStatus.INTERNAL_SERVER_ERROR
                if not may_pass or server_errors == MAX_SERVER_ERRORS:
                    refusal, self._problem = f"{self.name} {problem}; gave up on an alert", None
                    self.dropped.add("refused", refusal)
                    self.refusal = self.refusal if is_about_outputs(alert) else refusal
                    return
            self._problem = f"{self.name} {problem}"
            self._failures.add("failed", f"{self._problem}. Trying again")
            await backoff.wait()

    async def _post(self, body: bytes) -> int:
        """On a daemon thread: a pool's, waiting on a silent server, would hold up the exit."""
        status: Future[int] = Future()
        status.set_running_or_notify_cancel()
        headers = {**self._headers, "Idempotency-Key": hashlib.sha256(body).hexdigest()[:32]}

        def post() -> None:
            try:
                with requests.post(
                    self._url,
                    body,
                    headers=headers,
                    auth=self._auth,
                    timeout=self._timeout_s,
                    allow_redirects=False,
                    stream=True,  # the answer's body is never read, however long it is
                ) as response:
                    status.set_result(response.status_code)
            except Exception as error:
                status.set_exception(error)

        threading.Thread(target=post, daemon=True).start()
        # The time-out of requests is for each read, so a server that drips would outlast it.
        async with asyncio.timeout(3 * self._timeout_s):
            return await asyncio.wrap_future(status)


class _Bearer(AuthBase):
    def __init__(self, token: str) -> None:
        self._token = token

    def __call__(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        request.headers["Authorization"] = f"Bearer {self._token}"
        return request


def _auth(url: str, token_variable: str) -> AuthBase | None:
    """Unless requests is given one, it lets `.netrc` override both a header and the URL's login."""
    if token_variable:
        return _Bearer(_secret("webhook_token_env", token_variable))
    parts = urlsplit(url)
    if parts.password is not None:
        return HTTPBasicAuth(unquote(parts.username or ""), unquote(parts.password))
    return None


def _secret(key: str, variable: str) -> str:
    value = os.environ.get(variable, "").strip()
    if not (value and value.isascii() and value.isprintable()):
        raise InputError(f"set the environment variable that {key} names, to one line of ASCII")
    return value


def _host(url: str) -> str:
    try:
        parts = urlsplit(requests.Request("POST", url).prepare().url or "")
        if parts.scheme in ("http", "https") and parts.hostname:
            return parts.netloc.rpartition("@")[2]
    except ValueError:
        pass
    raise InputError("cannot read the webhook's URL; write it like https://host/path")
