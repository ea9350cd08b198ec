"""The page of one stream.

The browser owns the time range, and asks for each picture once it has drawn the last. So a slow
or hidden page never has a queue, and the monitor holds no reference to any page.
"""

import math
from functools import partial

import numpy as np
from bokeh.core.properties import Float, List
from bokeh.document import Document
from bokeh.model import DataModel

from dashboard.board import Board
from dashboard.charts.details import Curves, Poincare
from dashboard.charts.trends import HEAT_TOPS, Trends
from dashboard.moment import beats_in, window_at
from dashboard.scene import (
    Scene,
    View,
    as_drawn,
    remembered_from_s,
    scene_from_memory,
    scene_from_store,
)
from dashboard.templating import TEMPLATES
from dashboard.web.review import added_title
from monitor.alerts.register import TECHNICAL_TITLES
from monitor.batch import FieldArray
from monitor.live.history import StreamHistory, window_table

LONGEST_VIEW_S = 1e9
NEAR_MOMENT_S = (-60, 120)


class Viewport(DataModel):
    request = List(Float)
    """From the browser: a serial number, the start and end of the time range, and the moment.
    A negative moment is the latest."""
    reply = List(Float)
    """The last request that has been drawn."""


class StreamPage:
    def __init__(self, document: Document, board: Board, history: StreamHistory) -> None:
        assert document.session_context
        self._arguments = document.session_context.request.arguments  # type: ignore[attr-defined]
        self._document, self._board = document, board
        measures = history.stream.settings.measures
        self._trends, self._curves = Trends(measures), Curves(measures.scales)
        self._poincare = Poincare()
        self._drawn: object = None
        self._stored: tuple[object, Scene] | None = None

        self._viewport = Viewport(name="viewport")
        self._viewport.on_change("request", self._on_request)
        small = (*self._curves.plots.values(), self._poincare.plot)
        for root in (*self._trends.plots.values(), *small, self._viewport):
            document.add_root(root)
        document.title = f"{history.stream.name} · rrwatch"
        document.template = TEMPLATES.get_template("stream.html")
        kinds = {
            k: added_title(title)
            for k, title in history.titles.items()
            if k not in TECHNICAL_TITLES
        }
        document.template_variables.update(history=history, heat_tops=HEAT_TOPS, kinds=kinds)

    def _on_request(self, attr: str, old: list[float], new: list[float]) -> None:
        if len(new) == 4 and all(map(math.isfinite, new)) and 1 <= new[2] - new[1] < LONGEST_VIEW_S:
            self._document.add_next_tick_callback(partial(self._draw, list(new)))  # type: ignore[arg-type]

    async def _draw(self, request: list[float]) -> None:
        view, at_s = View(*request[1:3]), request[3]
        history = await self._board.find(self._arguments)
        is_new = history and (id(history), history.version, view, at_s) != self._drawn
        if history and is_new:
            self._drawn = (id(history), history.version, view, at_s)
            earlier = await self._stored_scene(history, view)
            window = await self._window(history, at_s)
            near = await self._near(history, at_s) if at_s >= 0 else None
            scene = scene_from_memory(history, view)
            scene = scene.after(earlier, history) if earlier else scene
            self._document.hold("combine")
            self._trends.show(scene, history)
            self._poincare.show(*near or (scene.beats, view))
            self._curves.show(window)
        self._viewport.update(reply=request)
        self._document.unhold()

    async def _near(self, history: StreamHistory, at_s: float) -> tuple[FieldArray, View]:
        """For the Poincaré plot, where the hours around an episode would hide its rhythm."""
        view = View(*(at_s + offset_s for offset_s in NEAR_MOMENT_S))
        return as_drawn(await beats_in(self._board, history, view), history), view

    async def _window(self, history: StreamHistory, at_s: float) -> np.void | None:
        if at_s >= 0:
            return await window_at(self._board, history, at_s)
        latest = window_table(
            [history.window] if history.window else [], history.stream.settings.measures
        )
        return latest[0] if len(latest) else None

    async def _stored_scene(self, history: StreamHistory, view: View) -> Scene | None:
        """What the store has of `view`, if memory does not reach back that far."""
        needed_until_s = min(remembered_from_s(history), view.end_s)
        if history.recording is None or view.start_s >= needed_until_s:
            return None
        state = (history.recording, history.corrections)
        if self._stored and self._stored[0] == state:
            held = self._stored[1].view
            if (
                held.bin_s == view.bin_s
                and held.start_s <= view.start_s
                and held.end_s >= needed_until_s
            ):
                return self._stored[1]
        scene = await self._board.read_store(lambda reader: scene_from_store(reader, history, view))
        self._stored = (state, scene) if scene else None
        return scene
