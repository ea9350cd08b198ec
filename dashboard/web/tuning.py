"""The tuning page's routes: records are measured once, and judged again at every turn of a knob.

A question's `values` are laid over those in force: the ward's, or those of the bed in the query.
"""

import asyncio
from collections.abc import Callable, Mapping
from functools import partial
from itertools import islice
from typing import Any

import msgspec
from bokeh.embed import file_html
from bokeh.resources import Resources
from tornado.web import HTTPError

from dashboard.board import Board
from dashboard.charts.record import (
    RecordChart,
    apmse_columns,
    apmse_top,
    beat_columns,
    lane_columns,
)
from dashboard.charts.sweep import sweep_columns, sweep_plots, sweep_ranges
from dashboard.templating import TEMPLATES
from dashboard.threshold_words import table_title
from dashboard.tuning.bench import MAX_RECORDS, Bench, Measured
from dashboard.tuning.errand import Errand
from dashboard.tuning.searcher import Quest, Searcher
from dashboard.web.controls import ControlRoute
from monitor.errors import InputError
from monitor.live.controls import set_thresholds
from monitor.scoring.columns import LIVE, cells
from monitor.scoring.figures import figures, pool
from monitor.scoring.influence import untestable
from monitor.scoring.knobs import (
    KNOBS,
    Knob,
    config_text,
    knob_values,
    knobs_in_use,
    turned,
)
from monitor.scoring.search import AIMS, Goal
from monitor.scoring.sweep import sweep, sweep_values
from monitor.scoring.tally import NEVER_CLEARED_S, tally_each
from monitor.settings import EngineSettings
from monitor.stream import Stream

MAX_DRAWN_BEATS = 40_000
MAX_OFFERED_BEDS = 500
NAMING_A_BED = {"name", "recording"}


class Values(msgspec.Struct, forbid_unknown_fields=True):
    values: dict[str, float]


class Question(msgspec.Struct, forbid_unknown_fields=True):
    records: list[str] = []
    values: dict[str, float] = {}
    focus: str | None = None
    with_beats: bool = False
    knob: str = ""
    best: str = "f1"
    limits: dict[str, float] = {}


class TuningRoute(ControlRoute):
    def initialize(self, board: Board, bench: Bench, searcher: Searcher) -> None:  # type: ignore[override]
        self.board, self.bench, self.searcher = board, bench, searcher

    @property
    def in_force(self) -> EngineSettings:
        is_for_bed = self.request.query_arguments.keys() & NAMING_A_BED
        return self.settings_of(self.bed() if is_for_bed else None).without_plugins()

    def knob(self, name: str) -> Knob:
        for knob in knobs_in_use(self.in_force):
            if knob.name == name:
                return knob
        raise InputError(f"{name} is not a threshold that can be tuned")

    def settings_with(self, values: Mapping[str, float]) -> EngineSettings:
        return turned(self.in_force, {self.knob(name).name: values[name] for name in values})


class TuningPage(TuningRoute):
    async def get(self) -> None:
        await self.bench.look_now()
        variables = {
            "table_title": table_title,
            "most": MAX_RECORDS,
            "knobs": KNOBS,
            "columns": LIVE,
            "aims": AIMS,
            "never_cleared_min": round(NEVER_CLEARED_S / 60),
        }
        resources = Resources("server", root_url="/", log_level="warn")
        template = TEMPLATES.get_template("tuning.html")
        plots, title = [*RecordChart().plots, *sweep_plots()], "Tuning · rrwatch"
        self.write(
            file_html(plots, resources, title, template=template, template_variables=variables)
        )


class TuningState(TuningRoute):
    """What an open page follows: the records, the values in force, and the search."""

    def get(self) -> None:
        self.bench.look_if_due()
        self.reply(self.state())

    def state(self) -> dict[str, Any]:
        streams = (each.stream for each in islice(self.board.hub.beds.values(), MAX_OFFERED_BEDS))
        return {
            "records": list(self.bench.readers),
            "revision": self.bench.revision,
            "in_force": knob_values(self.settings_of(None)),
            "beds": [
                {
                    "name": stream.name,
                    "recording": stream.number,
                    "label": _label(stream),
                    "own": knob_values(self.settings_of(stream)) if stream.thresholds else None,
                }
                for stream in streams
            ],
            "search": self.searcher.summary(),
        }


class Tuning(TuningRoute):
    async def post(self) -> None:
        question = self.body_as(Question)
        names = await self.bench.listed(question.records)
        settings, ready = self.settings_with(question.values), self.bench.ready(names)
        answer = await asyncio.to_thread(_answer, question, ready, settings, self.in_force)
        self.reply({**answer, "waiting": len(names) - len(ready)})


class ErrandRoute(TuningRoute):
    """Scores the records many times over, and gives up once the page no longer wants the answer."""

    _task: asyncio.Task[dict[str, Any]] | None = None

    def work(self, question: Question) -> Callable[[Errand], dict[str, Any]]:
        """What to do on the errand's thread."""
        raise NotImplementedError

    async def post(self) -> None:
        self._task = asyncio.create_task(self._carry_out(self.body_as(Question)))
        await asyncio.wait([self._task])
        if not self._task.cancelled():
            self.reply(self._task.result())

    def on_connection_close(self) -> None:
        if self._task:
            self._task.cancel()

    async def _carry_out(self, question: Question) -> dict[str, Any]:
        work = self.work(question)
        records = await self.bench.usable(await self.bench.listed(question.records))
        if not records:
            raise InputError("choose a record that can be read")
        errand = Errand(records.values())
        return await errand.run(partial(work, errand))


class SweepRoute(ErrandRoute):
    def work(self, question: Question) -> Callable[[Errand], dict[str, Any]]:
        knob, goal = self.knob(question.knob), Goal.of(question.best, question.limits)
        values = sweep_values(knob, knob.value_in(self.in_force))
        # Each is turned from the values in force, so a level that one pushes up does not stay up.
        choices = [self.settings_with(question.values | {knob.name: value}) for value in values]

        def work(errand: Errand) -> dict[str, Any]:
            swept = sweep(values, errand.on_every_record(partial(tally_each, choices)), goal)
            best = None if swept.best is None else swept.values[swept.best]
            return {
                "chart": sweep_columns(swept),
                "ranges": sweep_ranges(swept),
                "best": best,
                "words": swept.words,
            }

        return work


class UntestableRoute(ErrandRoute):
    def work(self, question: Question) -> Callable[[Errand], dict[str, Any]]:
        settings = self.settings_with(question.values)

        def work(errand: Errand) -> dict[str, Any]:
            knobs = knobs_in_use(settings)
            for judge in errand.judges:
                knobs = knobs and untestable(knobs, settings, judge)
            return {"untestable": [knob.name for knob in knobs]}

        return work


class SearchRoute(TuningState):
    """It starts from the values in force: values found by eye would flatter the comparison."""

    async def post(self) -> None:
        question = self.body_as(Question)
        names = await self.bench.listed(question.records)
        self.searcher.begin(Quest(names, self.in_force, question.best, question.limits))
        self.reply(self.state())

    def delete(self) -> None:
        self.searcher.stop()
        self.reply(self.state())


class TuningConfig(TuningRoute):
    def get(self) -> None:
        names = self.request.arguments.keys() - NAMING_A_BED
        try:
            values = {name: float(self.get_query_argument(name)) for name in names}
        except ValueError:
            raise HTTPError(400) from None
        comment = "From the tuning page. Score it with rrwatch evaluate, on other records."
        text = config_text(self.settings_with(values), comment)
        self.set_header("Content-Type", "application/toml")
        self.set_header("Content-Disposition", 'attachment; filename="tuned.toml"')
        self.write(text)


class Apply(TuningState):
    """Puts `values` in force, and no others, for the bed in `name` or else for all."""

    async def post(self) -> None:
        stream, values = self.scope(), self.body_as(Values).values
        before, tuned = self.in_force, self.settings_with(values)
        moved = [k for k in knobs_in_use(tuned) if k.value_in(tuned) != k.value_in(before)]
        changes: dict[str, dict[str, float]] = {}
        for knob in moved:
            changes.setdefault(knob.table, {})[knob.key] = knob.value_in(tuned)
        if changes:
            set_thresholds(self.board.hub, stream, changes)
        beds = [stream] if stream else [each.stream for each in self.board.hub.beds.values()]
        meant = [knob for knob in KNOBS if knob in moved or knob.name in values]
        kept = [
            {"bed": _label(bed), "own": own}
            for bed in beds
            if (own := _kept(meant, tuned, self.settings_of(bed)))
        ]
        stored = await self.stored()
        self.reply({"changed": len(moved), "kept": kept, **stored, **self.state()})


def _label(stream: Stream) -> str:
    return stream.bed_label or stream.name


def _kept(meant: list[Knob], tuned: EngineSettings, bed: EngineSettings) -> dict[str, float | None]:
    """By label, a bed's values that are not the tuned ones. None where it has that rule off."""
    own = knob_values(bed)
    return {k.label: own.get(k.name) for k in meant if own.get(k.name) != k.value_in(tuned)}


def _answer(
    question: Question, ready: Measured, settings: EngineSettings, in_force: EngineSettings
) -> dict[str, Any]:
    rows: list[dict[str, Any]] = []
    tallies, tallies_in_force, chart = [], [], None
    for name, record in ready.items():
        if isinstance(record, str):
            rows.append({"name": name, "error": record})
            continue
        alerts = record.alerts(settings)
        tallies.append(record.reference.score(alerts))
        tallies_in_force.append(record.tally(in_force))
        lanes, scores = lane_columns(record, alerts), figures(tallies[-1])
        rows.append(
            {
                "name": name,
                "cells": cells(scores),
                "lanes": lanes,
                "span_s": record.time_s[[0, -1]],
                "never_clears": bool(scores["never_cleared"]),
            }
        )
        if name == question.focus:
            beats = beat_columns(record, MAX_DRAWN_BEATS) if question.with_beats else {}
            chart = lanes | apmse_columns(record, settings) | beats
    pooled = figures(pool(tallies)) if tallies else None
    return {
        "values": knob_values(settings),
        "figures": pooled,
        "pooled": pooled and cells(pooled),
        "running": cells(figures(pool(tallies_in_force))) if tallies else None,
        "rows": rows,
        "chart": chart,
        "apmse_top": chart and apmse_top(chart),
    }
