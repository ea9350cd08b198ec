"""The routes that need no Bokeh session: the ward, the pages' data and their controls."""

from functools import partial
from http.client import responses
from typing import Any, TypeVar

import msgspec
from tornado.web import HTTPError, RequestHandler

from dashboard.board import Board
from dashboard.pages.report import render_report
from dashboard.templating import TEMPLATES
from dashboard.web import summaries
from monitor.errors import InputError
from monitor.events import ENCODER
from monitor.live.controls import acknowledge
from monitor.live.history import StreamHistory
from monitor.pace import parse_speed
from monitor.paths import as_unicode, without_folders
from monitor.store.reader import StoreReader

Body = TypeVar("Body")

MAX_LISTED_RECORDINGS = 200


class Route(RequestHandler):
    def initialize(self, board: Board) -> None:
        self.board = board

    def reply(self, data: dict[str, Any]) -> None:
        self.set_header("Content-Type", "application/json")
        self.set_header("Cache-Control", "no-store")
        self.write(ENCODER.encode({"run": self.board.run_id, **data}))

    def body_as(self, kind: type[Body]) -> Body:
        try:
            return msgspec.json.decode(self.request.body, type=kind)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise InputError(str(error)) from None

    def reply_to_poll(self, data: dict[str, Any]) -> None:
        self.reply({"needs_token": self.board.needs_token, **data})

    async def history(self) -> StreamHistory:
        history = await self.board.find(self.request.query_arguments)
        if history is None:
            raise HTTPError(404, "there is no such stream or recording")
        return history

    def listed_alerts(self) -> dict[str, Any]:
        return self.board.shared("alerts", partial(summaries.listed_alerts, self.board.hub))

    def on_finish(self) -> None:
        if self.request.method == "POST":  # whoever changed something must see it at once
            self.board.forget_summaries()

    def write_error(self, status_code: int, **kwargs: Any) -> None:
        """As JSON, with the cause in words that a page can show."""
        error = kwargs["exc_info"][1] if "exc_info" in kwargs else None
        words = responses[status_code].lower()
        if isinstance(error, InputError):
            self.set_status(400)
            words = str(error)
        elif isinstance(error, HTTPError) and error.log_message:
            words = error.log_message
        self.reply(self.refusal(without_folders(as_unicode(words))))

    def refusal(self, error: str) -> dict[str, Any]:
        return {"error": error}

    def log_exception(self, typ: Any, value: BaseException | None, tb: Any) -> None:
        if not isinstance(value, HTTPError | InputError):
            super().log_exception(typ, value, tb)


class WardPage(Route):
    def get(self) -> None:
        self.write(
            TEMPLATES.get_template("ward.html").render(has_store=bool(self.board.hub.journal))
        )


class Ping(Route):
    def get(self) -> None:
        self.reply_to_poll({})


class WardRoute(Route):
    def get(self) -> None:
        board, search = self.board, self.get_query_argument("search", "")
        tiles = board.shared(("tiles", search), partial(summaries.ward, board.hub, search))
        self.reply_to_poll(tiles | self.listed_alerts())


class StreamRoute(Route):
    async def get(self) -> None:
        history = await self.board.find(self.request.query_arguments)
        self.reply_to_poll(
            {
                "stream": history and summaries.stream_page(history),
                "is_running": bool(history and self.board.is_running(history)),
                **self.listed_alerts(),
            }
        )


class Recordings(Route):
    async def get(self) -> None:
        wanted = self.get_query_argument("search", "").casefold()
        found = await self.board.read_store(partial(_listed, wanted))
        if found is None and self.board.hub.journal:
            raise HTTPError(503, "the store cannot be read")
        found = found or []
        self.reply({"recordings": found[:MAX_LISTED_RECORDINGS], "found": len(found)})


def _listed(wanted: str, reader: StoreReader) -> list[dict[str, Any]]:
    """The recordings with `wanted` in their stream, bed's label or name, the latest first."""
    names, found = reader.names(), []
    for each in reversed(reader.recordings()):
        own = names.get(each.id, {})
        if wanted in "\n".join((each.stream, *own.values())).casefold():
            row = {
                "recording": each.id,
                "name": each.stream,
                "label": own.get("bed_label", ""),
                "patient": own.get("patient", ""),
                "simulated": bool(each.simulated),
                "created_unix": each.created_unix,
                "duration_s": each.end_s,
                "beats": each.progress.beat,
            }
            found.append(row)
    return found


class Report(Route):
    async def get(self) -> None:
        number = (await self.history()).recording or 0
        page = await self.board.read_store(
            lambda reader: render_report(reader, reader.select(None, number)[0])
        )
        if not page:
            raise HTTPError(404)
        self.set_header("Content-Disposition", f'attachment; filename="recording-{number}.html"')
        self.write(page)


class Acknowledgement(msgspec.Struct, forbid_unknown_fields=True):
    alerts: list[tuple[str, str]]
    """Each is a stream's name and an alert's id."""


class Acknowledge(Route):
    def post(self) -> None:
        alerts = self.body_as(Acknowledgement).alerts
        self.reply({"acknowledged": sum(acknowledge(self.board.hub, *each) for each in alerts)})


class ReplayChange(msgspec.Struct, forbid_unknown_fields=True):
    speed: float | str | None = None
    paused: bool | None = None
    seek_s: float | None = None


class ReplayRoute(Route):
    async def post(self) -> None:
        history, change = await self.history(), self.body_as(ReplayChange)
        pace = history.stream.opened.pace
        if pace is None:
            raise HTTPError(409, "this stream is not a replay")
        speed = None if change.speed is None else parse_speed(change.speed)
        pace.change(speed=speed, paused=change.paused)
        if change.seek_s is not None:
            pace.seek(min(max(change.seek_s, pace.span_s[0]), pace.span_s[1]), history.now_s)
        self.reply({})
