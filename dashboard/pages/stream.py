"""The page of one stream.

The browser owns the time range, and asks for each picture once it has drawn the last. So a slow
or hidden page never has a queue, and the monitor holds no reference to any page.
"""

import math
from functools import partial

from bokeh import events
from bokeh.core.properties import Float, List
from bokeh.document import Document
from bokeh.model import DataModel
from bokeh.models import CustomJS

from dashboard.board import Board
from dashboard.charts.details import Curves, EcgStrip, Poincare
from dashboard.charts.trends import HEAT_TOPS, Trends
from dashboard.scene import Scene, View, remembered_from_s, scene_from_memory, scene_from_store
from dashboard.templating import TEMPLATES
from monitor.live.history import StreamHistory

LONGEST_VIEW_S = 1e9


class Viewport(DataModel):
    request = List(Float)
    """From the browser: a serial number, and the start and end of the time range."""
    reply = List(Float)
    """The last request that has been drawn."""


class StreamPage:
    def __init__(self, document: Document, board: Board, history: StreamHistory) -> None:
        assert document.session_context
        self._arguments = document.session_context.request.arguments  # type: ignore[attr-defined]
        self._document, self._board = document, board
        measures = history.settings.measures
        self._trends, self._curves = Trends(measures), Curves(measures.scales)
        self._poincare, self._ecg = Poincare(), EcgStrip()
        self._drawn: object = None
        self._stored: tuple[int | None, Scene] | None = None

        self._viewport = Viewport(name="viewport")
        self._viewport.on_change("request", self._on_request)
        take_over = CustomJS(args={"viewport": self._viewport}, code="window.stopFollowing()")
        for plot in self._trends.plots.values():
            for gesture in (events.PanStart, events.MouseWheel, events.PinchStart):
                plot.js_on_event(gesture, take_over)
        small = (*self._curves.plots.values(), self._poincare.plot, self._ecg.plot)
        for plot in (*self._trends.plots.values(), *small):
            document.add_root(plot)
        document.title = f"{history.name} · rrwatch"
        document.template = TEMPLATES.get_template("stream.html")
        document.template_variables.update(history=history, heat_tops=HEAT_TOPS)

    def _on_request(self, attr: str, old: list[float], new: list[float]) -> None:
        if len(new) == 3 and all(map(math.isfinite, new)) and 1 <= new[2] - new[1] < LONGEST_VIEW_S:
            self._document.add_next_tick_callback(partial(self._draw, list(new)))  # type: ignore[arg-type]

    async def _draw(self, request: list[float]) -> None:
        view = View(*request[1:])
        history = await self._board.find(self._arguments)
        earlier = await self._stored_scene(history, view) if history else None
        self._document.hold("combine")
        if history and (id(history), history.version, view) != self._drawn:
            self._drawn = (id(history), history.version, view)
            scene = scene_from_memory(history, view)
            scene = scene.after(earlier, history) if earlier else scene
            self._trends.show(scene, history)
            self._poincare.show(scene)
            self._curves.show(history.window)
        if history:
            self._ecg.show(history)
        self._viewport.update(reply=request)
        self._document.unhold()

    async def _stored_scene(self, history: StreamHistory, view: View) -> Scene | None:
        """What the store has of `view`, if memory does not reach back that far."""
        needed_until_s = min(remembered_from_s(history), view.end_s)
        if history.recording is None or view.start_s >= needed_until_s:
            return None
        if self._stored and self._stored[0] == history.recording:
            held = self._stored[1].view
            if (
                held.bin_s == view.bin_s
                and held.start_s <= view.start_s
                and held.end_s >= needed_until_s
            ):
                return self._stored[1]
        scene = await self._board.read_store(lambda reader: scene_from_store(reader, history, view))
        self._stored = (history.recording, scene) if scene else None
        return scene
