"""The Bokeh server, run on the monitor's own event loop."""

import logging
import mimetypes
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from bokeh.application import Application
from bokeh.application.handlers import FunctionHandler
from bokeh.document import Document
from bokeh.server.tornado import BokehTornado
from bokeh.settings import settings as bokeh_settings
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPHeaders, HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.web import OutputTransform, RequestHandler, StaticFileHandler

from dashboard.board import Board
from dashboard.listening import Listener
from dashboard.pages.stream import StreamPage
from dashboard.templating import STATIC, TEMPLATES
from dashboard.tuning.bench import Bench
from dashboard.tuning.searcher import Searcher
from dashboard.web import controls, corrections, operation, review, routes, tuning
from dashboard.web.access import Access, Doorkeeper
from monitor.live.hub import Hub
from monitor.live.watchdog import Watchdog
from monitor.scoring.record import Shelf

MAX_REQUEST_BYTES = 1 << 20
# Python takes these from the system. Windows' registry often has .js as text/plain, which no
# browser will run.
MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}

ROUTES = {
    "/": routes.WardPage,
    "/report": routes.Report,
    "/api/ping": routes.Ping,
    "/api/ward": routes.WardRoute,
    "/api/stream": routes.StreamRoute,
    "/api/recordings": routes.Recordings,
    "/api/acknowledge": routes.Acknowledge,
    "/api/replay": routes.ReplayRoute,
    "/api/moment": review.MomentRoute,
    "/api/episodes": review.Episodes,
    "/api/verdict": review.Verdicts,
    "/api/corrections": corrections.Corrections,
    "/api/bed": controls.Bed,
    "/api/thresholds": controls.Thresholds,
    "/healthz": operation.HealthRoute,
    "/metrics": operation.Metrics,
}
TUNING_ROUTES = {
    "/tune": tuning.TuningPage,
    "/api/tuning": tuning.Tuning,
    "/api/tuning/state": tuning.TuningState,
    "/api/tuning/sweep": tuning.SweepRoute,
    "/api/tuning/untestable": tuning.UntestableRoute,
    "/api/tuning/search": tuning.SearchRoute,
    "/api/tuning/config": tuning.TuningConfig,
    "/api/tuning/apply": tuning.Apply,
}


@asynccontextmanager
async def serve(
    listener: Listener, hub: Hub, watchdog: Watchdog, shelf: Shelf
) -> AsyncIterator[None]:
    bokeh_settings.resources.set_value("server")  # our own copy of the scripts, so no network
    bokeh_settings.log_level.set_value("warn")
    logging.getLogger("tornado.general").setLevel(logging.ERROR)  # every client's failed handshake
    logging.getLogger("bokeh.server.views.ws").setLevel(logging.ERROR)  # a page closed mid-picture
    for ending, media_type in MEDIA_TYPES.items():
        mimetypes.add_type(media_type, ending)
    board, bench = Board(hub, watchdog), Bench(shelf)
    searcher = Searcher(bench)
    application = _GuardedApplication(
        {"/stream": _StreamApplication(board)},
        extra_patterns=[
            *((path, route, {"board": board}) for path, route in ROUTES.items()),
            *(
                (path, route, {"board": board, "bench": bench, "searcher": searcher})
                for path, route in TUNING_ROUTES.items()
            ),
            (r"/assets/(.*)", _Assets, {"path": str(STATIC)}),
        ],
        extra_websocket_origins=["*"],  # `Access` has checked the origin by then
        use_index=False,
        redirect_root=False,
        sign_sessions=True,
        secret_key=secrets.token_bytes(32),
        include_headers=[],
        include_cookies=[],
        websocket_max_message_size_bytes=MAX_REQUEST_BYTES,
        check_unused_sessions_milliseconds=5000,
    )
    application.access = Access(listener)
    board.needs_token = listener.token is not None
    application.add_transform(_SafetyHeaders)
    application.initialize(IOLoop.current())
    server = HTTPServer(application, ssl_options=listener.tls, max_body_size=MAX_REQUEST_BYTES)
    server.add_socket(listener.socket)
    application.start()
    try:
        yield
    finally:
        searcher.stop()
        bench.close()
        server.stop()
        if hasattr(application, "stop_async"):  # from Bokeh 3.10
            await application.stop_async()
        else:
            application.stop()
        await server.close_all_connections()


class _StreamApplication(Application):
    """Finds the stream first, which may mean waiting for the store, and then builds its page."""

    def __init__(self, board: Board) -> None:
        super().__init__(FunctionHandler(_prepare))
        self._board = board

    async def on_session_created(self, session_context: Any) -> None:
        history = await self._board.find(session_context.request.arguments)

        async def build(document: Document) -> None:
            if history is None:
                document.template = TEMPLATES.get_template("no_stream.html")
            else:
                StreamPage(document, self._board, history)

        await session_context.with_locked_document(build)


def _prepare(document: Document) -> None:
    # Bokeh gives up reconnecting after a while. The pages watch the connection themselves.
    document.config.update(reconnect_session=False, notify_connection_status=False)


class _GuardedApplication(BokehTornado):
    access: Access

    def find_handler(self, request: HTTPServerRequest, **options: Any) -> Any:
        verdict = self.access.judge(request)
        if verdict == "allow":
            return super().find_handler(request, **options)
        arguments = {"access": self.access, "verdict": verdict}
        return self.get_handler_delegate(request, Doorkeeper, arguments)

    def log_request(self, handler: RequestHandler) -> None:
        """Silent, because an address may hold the token."""


class _Assets(StaticFileHandler):
    def set_extra_headers(self, path: str) -> None:
        # Checked at each load, or a browser would mix the scripts of two versions after an upgrade.
        self.set_header("Cache-Control", "no-cache")


class _SafetyHeaders(OutputTransform):
    def transform_first_chunk(
        self, status_code: int, headers: HTTPHeaders, chunk: bytes, finishing: bool
    ) -> tuple[int, HTTPHeaders, bytes]:
        headers["X-Content-Type-Options"] = "nosniff"
        headers["X-Frame-Options"] = "SAMEORIGIN"
        headers["Referrer-Policy"] = "same-origin"
        headers.pop("Access-Control-Allow-Origin", None)  # Bokeh's autoload script sets it
        return status_code, headers, chunk
