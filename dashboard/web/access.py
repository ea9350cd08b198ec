"""Decides who may use the dashboard. Every request passes here, websockets and scripts included."""

import hashlib
import hmac
from typing import Literal
from urllib.parse import urlencode, urlsplit

from tornado.httputil import HTTPServerRequest
from tornado.web import RequestHandler

from dashboard.listening import Listener, is_loopback
from dashboard.templating import TEMPLATES

Admission = Literal["allow", "foreign", "no_token", "sign_in"]

OPEN_PATHS = ("/healthz", "/favicon.ico", "/assets/style.css", "/assets/icon.svg")  # no data


class Access:
    def __init__(self, listener: Listener) -> None:
        self._token = listener.token
        # Browsers share a host's cookies among its ports, so the cookie is not the token itself.
        self.cookie_name = f"rrwatch-{listener.socket.getsockname()[1]}"
        self.cookie_value = hashlib.sha256(f"{self.cookie_name}{self._token}".encode()).hexdigest()

    def judge(self, request: HTTPServerRequest) -> Admission:
        origin = request.headers.get("Origin")
        if origin is not None and _authority(origin) != request.host.lower():
            return "foreign"
        # Another site may link to a page, but not load one as a script, which sends no Origin.
        is_ours = request.headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")
        if not is_ours and request.headers.get("Sec-Fetch-Mode") != "navigate":
            return "foreign"
        if self._token is None:
            # Another name for this machine is how a web page would reach it, by DNS rebinding.
            return "allow" if is_loopback(request.host_name) else "foreign"
        offered = request.query_arguments.get("token", [b""])[0].decode(errors="replace")
        is_browsing = "text/html" in request.headers.get("Accept", "")
        if _same(offered, self._token):
            return "sign_in" if is_browsing and request.method == "GET" else "allow"
        cookie = request.cookies.get(self.cookie_name)
        has_cookie = cookie is not None and _same(cookie.value, self.cookie_value)
        has_header = _same(request.headers.get("Authorization", ""), f"Bearer {self._token}")
        return "allow" if has_cookie or has_header or request.path in OPEN_PATHS else "no_token"


class Doorkeeper(RequestHandler):
    """Answers in place of the page, for any verdict but `allow`."""

    def initialize(self, access: Access, verdict: Admission) -> None:
        self._access, self._verdict = access, verdict

    def prepare(self) -> None:
        request, access = self.request, self._access
        if self._verdict == "sign_in":
            flags = {"httponly": True, "samesite": "Lax", "secure": request.protocol == "https"}
            self.set_cookie(access.cookie_name, access.cookie_value, expires_days=365, **flags)  # type: ignore[arg-type]
            # The token leaves the address bar, and with it the history and any screenshot.
            others = {
                key: value for key, value in request.query_arguments.items() if key != "token"
            }
            query = f"?{urlencode(others, doseq=True)}" if others else ""
            self.redirect("/" + request.path.lstrip("/\\") + query)
        elif self._verdict == "no_token":
            self.set_status(401)
            self.set_header("WWW-Authenticate", "Bearer")
            was_wrong = "token" in request.query_arguments
            self.finish(TEMPLATES.get_template("sign_in.html").render(was_wrong=was_wrong))
        else:
            self.set_status(403)
            self.set_header("Content-Type", "text/plain")
            self.finish("Refused: the Host or Origin header names another site.\n")


def _authority(origin: str) -> str | None:
    try:
        return urlsplit(origin).netloc.lower()
    except ValueError:
        return None


def _same(offered: str, secret: str) -> bool:
    return hmac.compare_digest(offered.encode(errors="replace"), secret.encode(errors="replace"))
