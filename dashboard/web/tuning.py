"""The tuning page: records are measured once, and judged again at every turn of a knob."""

import asyncio
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

import msgspec
from bokeh.embed import file_html
from bokeh.resources import Resources
from tornado.web import HTTPError

from dashboard.board import Board
from dashboard.charts.record import RecordChart, apmse_columns, beat_columns, lane_columns
from dashboard.templating import TEMPLATES
from dashboard.threshold_words import table_title
from dashboard.web.controls import ControlRoute
from monitor.errors import InputError
from monitor.live.controls import set_thresholds
from monitor.paths import without_folders
from monitor.scoring.columns import LIVE, cells
from monitor.scoring.figures import figures, pool
from monitor.scoring.knobs import config_text, knobs_in_use, turned
from monitor.scoring.record import ObservedRecord, Shelf
from monitor.settings import EngineSettings

MAX_RECORDS = 100  # held in memory, at about 5 MB for a day of beats
MAX_DRAWN_BEATS = 40_000
MAX_OFFERED_BEDS = 500


class Question(msgspec.Struct, forbid_unknown_fields=True):
    records: list[str] = []
    values: dict[str, float] = {}
    focus: str | None = None
    with_beats: bool = False


class Bench:
    """The records that have been measured, shared by every viewer."""

    def __init__(self, shelf: Shelf) -> None:
        self._shelf = shelf
        self._names: dict[str, str] = {}
        """The shelf's name for each record, by the one that pages show."""
        self._measured: OrderedDict[str, ObservedRecord | str] = OrderedDict()
        self._readers: dict[str, object] = {}
        self._measuring: asyncio.Task[None] | None = None
        self._thread = ThreadPoolExecutor(1, "tuning")

    def close(self) -> None:
        if self._measuring:
            self._measuring.cancel()
        self._thread.shutdown(wait=False, cancel_futures=True)

    async def names(self) -> list[str]:
        """Records of one name in several folders go by their paths, less what those share."""
        names = await asyncio.to_thread(list, self._shelf)
        paths = {name: Path(name).parts for name in names if Path(name).is_absolute()}
        levels = zip(*(parts[:-1] for parts in paths.values()), strict=False)
        shared = max(len(list(takewhile(lambda level: len(set(level)) == 1, levels))), 1)
        self._names = {"/".join(paths[n][shared:]) if n in paths else n: n for n in names}
        return list(self._names)

    def reader(self, name: str) -> Callable[[], ObservedRecord] | None:
        return self._shelf.get(self._names.get(name, name))

    def ready(self, names: list[str]) -> dict[str, ObservedRecord | str]:
        """Each that is measured, or why it cannot be. Work on the others begins."""
        for name in self._measured.keys() & names:
            self._measured.move_to_end(name)
            if self._readers[name] != self.reader(name):  # it has new verdicts
                del self._measured[name]
        missing = [name for name in names if name not in self._measured]
        if missing and (self._measuring is None or self._measuring.done()):
            self._measuring = asyncio.create_task(self._measure(missing[0]))
        return {name: self._measured[name] for name in names if name in self._measured}

    async def _measure(self, name: str) -> None:
        try:
            loop = asyncio.get_running_loop()
            read = self._readers[name] = self._shelf[self._names.get(name, name)]
            self._measured[name] = await loop.run_in_executor(self._thread, read)
        except (InputError, OSError) as error:
            self._measured[name] = without_folders(str(error))
        if len(self._measured) > MAX_RECORDS:
            self._measured.popitem(last=False)


class TuningRoute(ControlRoute):
    def initialize(self, board: Board, bench: Bench) -> None:  # type: ignore[override]
        self.board, self.bench = board, bench

    @property
    def running(self) -> EngineSettings:
        return self.settings_of(None).without_plugins()

    def settings_with(self, values: dict[str, float]) -> EngineSettings:
        if unknown := values.keys() - {knob.name for knob in knobs_in_use(self.running)}:
            raise InputError(f"{min(unknown)} is not a threshold that can be tuned")
        try:
            return turned(self.running, values)
        except msgspec.ValidationError as error:
            raise InputError(str(error)) from None


class TuningPage(TuningRoute):
    async def get(self) -> None:
        names, settings, hub = await self.bench.names(), self.running, self.board.hub
        beds = islice(hub.beds.items(), MAX_OFFERED_BEDS)
        variables = {
            "names": names,
            "chosen": [name for name in self.get_query_arguments("record") if name in names]
            or names[:3],
            "beds": {each.stream.number: each.stream.bed_label or name for name, each in beds},
            "table_title": table_title,
            "most": MAX_RECORDS,
            "knobs": [(knob, knob.value_in(settings)) for knob in knobs_in_use(settings)],
            "headings": [column.heading for column in LIVE],
        }
        resources = Resources("server", root_url="/", log_level="warn")
        template = TEMPLATES.get_template("tuning.html")
        plots, title = RecordChart().plots, "Tuning · rrwatch"
        self.write(
            file_html(plots, resources, title, template=template, template_variables=variables)
        )


class Tuning(TuningRoute):
    async def post(self) -> None:
        question = self.body_as(Question)
        names = list(dict.fromkeys(question.records))
        if len(names) > MAX_RECORDS or not all(map(self.bench.reader, names)):
            raise InputError(f"choose up to {MAX_RECORDS} of the records that are listed")
        settings, ready = self.settings_with(question.values), self.bench.ready(names)
        answer = await asyncio.to_thread(_answer, question, ready, settings, self.running)
        self.reply({**answer, "waiting": len(names) - len(ready)})


class TuningConfig(TuningRoute):
    def get(self) -> None:
        try:
            values = {name: float(self.get_query_argument(name)) for name in self.request.arguments}
        except ValueError:
            raise HTTPError(400) from None
        comment = "From the tuning page. Score it with rrwatch evaluate, on other records."
        self.set_header("Content-Type", "application/toml")
        self.set_header("Content-Disposition", 'attachment; filename="tuned.toml"')
        self.write(config_text(self.settings_with(values), comment))


class Values(msgspec.Struct, forbid_unknown_fields=True):
    values: dict[str, float]


class Apply(TuningRoute):
    """Puts the knobs' values in force, for the bed in `name` or else for all."""

    async def post(self) -> None:
        stream, tuned = self.scope(), self.settings_with(self.body_as(Values).values)
        changes: dict[str, dict[str, float]] = {}
        for knob in knobs_in_use(tuned):
            if knob.value_in(tuned) != knob.value_in(self.settings_of(stream)):
                changes.setdefault(knob.table, {})[knob.key] = knob.value_in(tuned)
        if changes:
            set_thresholds(self.board.hub, stream, changes)
        self.reply({"changed": sum(map(len, changes.values())), **await self.stored()})


def _answer(
    question: Question,
    ready: dict[str, ObservedRecord | str],
    settings: EngineSettings,
    running: EngineSettings,
) -> dict[str, Any]:
    rows, tallies, running_tallies, chart = [], [], [], None
    for name, record in ready.items():
        if isinstance(record, str):
            rows.append({"name": name, "error": record})
            continue
        alerts = record.alerts(settings)
        tallies.append(record.reference.score(alerts))
        running_tallies.append(record.tally(running))
        lanes, span_s = lane_columns(record, alerts), record.time_s[[0, -1]]
        row: dict[str, Any] = {
            "cells": cells(figures(tallies[-1])),
            "lanes": lanes,
            "span_s": span_s,
        }
        rows.append({"name": name, **row})
        if name == question.focus:
            beats = beat_columns(record, MAX_DRAWN_BEATS) if question.with_beats else {}
            chart = lanes | apmse_columns(record, settings) | beats
    return {
        "values": {knob.name: knob.value_in(settings) for knob in knobs_in_use(settings)},
        "pooled": cells(figures(pool(tallies))) if tallies else None,
        "running": cells(figures(pool(running_tallies))) if tallies else None,
        "rows": rows,
        "chart": chart,
    }
