"""Decides who may use the dashboard. Every request passes here, websockets and scripts included."""

import hashlib
import hmac
from typing import Literal
from urllib.parse import quote, urlencode, urlsplit

from tornado.httputil import HTTPServerRequest
from tornado.web import RequestHandler

from dashboard.listening import Listener, is_loopback
from dashboard.templating import TEMPLATES

Admission = Literal["allow", "foreign", "no_token", "sign_in", "sign_in_form", "sign_out"]

OPEN_PATHS = ("/healthz", "/favicon.ico", "/assets/style.css", "/assets/icon.svg")  # no data
FORMS: dict[str, Admission] = {"/sign-in": "sign_in_form", "/sign-out": "sign_out"}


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
        if request.method == "POST" and request.path in FORMS:
            return FORMS[request.path]
        is_browsing = "text/html" in request.headers.get("Accept", "")
        if self.has_token(request.query_arguments):
            return "sign_in" if is_browsing and request.method == "GET" else "allow"
        cookie = request.cookies.get(self.cookie_name)
        has_cookie = cookie is not None and _same(cookie.value, self.cookie_value)
        has_header = _same(request.headers.get("Authorization", ""), f"Bearer {self._token}")
        if has_cookie and request.path in FORMS:  # a form's address, opened again from the history
            return "sign_in"
        return "allow" if has_cookie or has_header or request.path in OPEN_PATHS else "no_token"

    def has_token(self, arguments: dict[str, list[bytes]]) -> bool:
        """A token has no space at its ends, but one that is pasted often does."""
        return self._token is not None and _same(_first(arguments, "token").strip(), self._token)


class Doorkeeper(RequestHandler):
    """Answers in place of the page, for any verdict but `allow`."""

    def initialize(self, access: Access, verdict: Admission) -> None:
        self._access, self._verdict = access, verdict

    def prepare(self) -> None:
        request, access = self.request, self._access
        if self._verdict == "sign_in":
            self._let_in(_without_token(request))
        elif self._verdict == "no_token":
            self._ask(_without_token(request), was_wrong="token" in request.query_arguments)
        elif self._verdict == "sign_in_form":
            # The token comes in the body, which a browser keeps out of its history.
            wanted = _first(request.body_arguments, "address")
            if access.has_token(request.body_arguments):
                self._let_in(wanted)
            else:
                self._ask(wanted, was_wrong=True)
        elif self._verdict == "sign_out":
            self.clear_cookie(access.cookie_name)
            self.redirect("/", status=303)
        else:
            self.set_status(403)
            self.set_header("Content-Type", "text/plain")
            self.finish("Refused: the Host or Origin header names another site.\n")

    def _let_in(self, address: str) -> None:
        access, is_secure = self._access, self.request.protocol == "https"
        flags = {"httponly": True, "samesite": "Lax", "secure": is_secure}
        self.set_cookie(access.cookie_name, access.cookie_value, expires_days=365, **flags)  # type: ignore[arg-type]
        # With one slash in front, and odd characters quoted, it cannot name another site.
        self.redirect("/" + quote(address.lstrip("/"), safe="/?&=%+"))

    def _ask(self, address: str, was_wrong: bool) -> None:
        self.set_status(401)
        self.set_header("WWW-Authenticate", "Bearer")
        page = TEMPLATES.get_template("sign_in.html")
        self.finish(page.render(address=address, was_wrong=was_wrong))


def _first(arguments: dict[str, list[bytes]], name: str) -> str:
    return arguments.get(name, [b""])[0].decode(errors="replace")


def _without_token(request: HTTPServerRequest) -> str:
    """The address that was asked for, as it may stand in the address bar."""
    others = {key: value for key, value in request.query_arguments.items() if key != "token"}
    query = f"?{urlencode(others, doseq=True)}" if others else ""
    return "/" if request.path in FORMS else request.path + query


def _authority(origin: str) -> str | None:
    try:
        return urlsplit(origin).netloc.lower()
    except ValueError:
        return None


def _same(offered: str, secret: str) -> bool:
    return hmac.compare_digest(offered.encode(errors="replace"), secret.encode(errors="replace"))
