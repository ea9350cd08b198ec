"""The tuning page's search. There is one at a time, which every viewer sees, after a reload too."""

import asyncio
import logging
from functools import partial
from typing import Any, NamedTuple

from dashboard.tuning.bench import Bench
from dashboard.tuning.errand import Errand
from monitor.errors import InputError
from monitor.scoring.knobs import knob_values
from monitor.scoring.search import AIMS, Goal
from monitor.scoring.tuner import CANDIDATES, find_best
from monitor.settings import EngineSettings

log = logging.getLogger("rrwatch")


class Quest(NamedTuple):
    records: list[str]
    start: EngineSettings
    best: str
    limits: dict[str, float]


class Searcher:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._quest: Quest | None = None
        self._readers: list[object] = []
        self._errand: Errand | None = None
        self._task: asyncio.Task[None] | None = None
        self._state: dict[str, Any] = {"state": "none"}

    def begin(self, quest: Quest) -> None:
        """Asking again for the search that is running changes nothing."""
        if self._state["state"] == "running":
            if quest != self._quest:
                raise InputError("another search is running; wait for it, or stop it")
            return
        goal = Goal.of(quest.best, quest.limits)
        if len(quest.records) < 2:
            raise InputError("a search needs 2 records or more, so that it can hold some out")
        self._quest, self._state = quest, {"state": "running"}
        self._readers = self._readers_of(quest)
        self._task = asyncio.create_task(self._search(quest, goal))

    def stop(self) -> None:
        if self._task and self._state["state"] == "running":
            self._task.cancel()
            self._end("stopped")

    def summary(self) -> dict[str, Any]:
        if self._quest is None:
            return self._state
        errand, (records, start, best, limits) = self._errand, self._quest
        return {
            **self._state,
            "records": records,
            "start": knob_values(start),
            "best": best,
            "limits": limits,
            "records_changed": self._readers != self._readers_of(self._quest),
            "progress": errand and min(errand.scored / (CANDIDATES * len(records)), 1.0),
        }

    def _readers_of(self, quest: Quest) -> list[object]:
        return [self._bench.readers.get(name) for name in quest.records]

    def _end(self, state: str, **about: Any) -> None:
        self._errand, self._state = None, {"state": state, **about}

    async def _search(self, quest: Quest, goal: Goal) -> None:
        try:
            records = await self._bench.usable(quest.records)
            if len(records) < 2:
                raise InputError("fewer than 2 of the chosen records can be read")
            errand = self._errand = Errand(records.values())
            found = await errand.run(partial(_findings, errand, quest.start, goal))
            left_out = [name for name in quest.records if name not in records]
            found["notes"] += [f"Left out {name}, as it could not be read." for name in left_out]
            self._end("done", **found)
        except Exception as error:
            if not isinstance(error, InputError):
                log.exception("the search failed")
            self._end("failed", reason=str(error))


def _findings(errand: Errand, start: EngineSettings, goal: Goal) -> dict[str, Any]:
    tuned = find_best(errand.on_every_record, start, goal)
    held_out, before, after = map(goal.figure_text, tuned.scores())
    return {
        "headline": (
            f"Held out, {AIMS[goal.best].words}: {held_out}. On its own data: {after}. "
            f"In force: {before}."
        ),
        "title": tuned.title,
        "rows": list(tuned.rows().items()),
        "notes": tuned.cautions(),
        "values": {knob.name: value for knob, _, value in tuned.moves() if tuned.is_better},
        "left_alone": {
            reason: [knob.label for knob in knobs] for reason, knobs in tuned.left_alone.items()
        },
    }
