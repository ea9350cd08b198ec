"""Claims the dashboard's port, and loads its token and certificate, before anything slow starts."""

import errno
import ipaddress
import os
import socket
import ssl
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import NamedTuple

from dashboard.settings import DashboardSettings
from monitor.errors import InputError
from monitor.paths import user_path

TOKEN_VARIABLE = "RRWATCH_TOKEN"
SHORTEST_TOKEN = 8


class Listener(NamedTuple):
    socket: socket.socket
    url: str
    token: str | None
    tls: ssl.SSLContext | None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


@contextmanager
def listen(settings: DashboardSettings) -> Iterator[Listener]:
    token, tls = _token(settings), _tls(settings)
    with closing(_bind(settings.host.strip("[]"), settings.port)) as bound:
        host, port = bound.getsockname()[:2]
        host = socket.gethostname() if ipaddress.ip_address(host).is_unspecified else host
        authority = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        yield Listener(bound, f"{'https' if tls else 'http'}://{authority}/", token, tls)


def _bind(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        bound = socket.create_server((host, port), family=family)
    except (OSError, TypeError, UnicodeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InputError(
                f"port {port} is already in use; stop what uses it, or choose another with --port"
            ) from None
        raise InputError(
            f"cannot listen on {host}:{port}: {error}; check --host and --port"
        ) from None
    bound.setblocking(False)
    return bound


def _token(settings: DashboardSettings) -> str | None:
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    if settings.token_file:
        try:
            token = user_path(settings.token_file).read_text("utf-8-sig").strip()
        except (OSError, UnicodeError) as error:
            raise InputError(f"cannot read token_file {settings.token_file}: {error}") from None
    if (token or settings.token_file) and len(token) < SHORTEST_TOKEN:
        raise InputError(
            f"the dashboard's token is too short; use {SHORTEST_TOKEN} characters or more"
        )
    if not token and not is_loopback(settings.host):
        raise InputError(
            f"--host {settings.host} shows the dashboard to other machines, so it needs a token; "
            f"put one in {TOKEN_VARIABLE}, or in a file named by token_file under [dashboard]"
        )
    return token or None


def _tls(settings: DashboardSettings) -> ssl.SSLContext | None:
    if not settings.tls_certificate:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    key = user_path(settings.tls_key) if settings.tls_key else None
    try:
        context.load_cert_chain(user_path(settings.tls_certificate), key, password="")
    except OSError as error:
        raise InputError(
            f"cannot load the certificate {settings.tls_certificate} and its key: {error}; "
            "check tls_certificate and tls_key under [dashboard]"
        ) from None
    return context
