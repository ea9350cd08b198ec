"""A batch for many streams gives each what it would have had alone, one message at a time."""

import asyncio
import logging

import numpy as np
import pytest

from adapters.console import Console
from monitor.events import StreamEvent
from monitor.feed import Batch, Beats, Gap, Message, Opened, Retired, Signal, Source, Waveform
from monitor.live import hub as hub_module
from monitor.live import journal
from monitor.live.history import StreamHistory, stretches
from tests.alone import Alone, steps
from tests.made import paroxysm
from tests.store.live import exported, monitoring, play, without
from tests.store.recorded import LEAD
from tests.support import PATIENCE_S

SMALL = {"measures": {"window": 200, "step": 20, "scales": 5}}
RR_MS = paroxysm(1500, af_beats=((300, 700),)).rr_ms
OPENED = Opened("script")
MARKS = (Gap("dropout", 3.5), Signal("poor", "noise"), Signal("good"), Signal("lost", "off"))


class Batches(Source):
    def __init__(self, *batches):
        self._batches = batches

    async def batches(self):
        for batch in self._batches:
            yield batch


def message(*items):
    return Message(items, {"kept": True})


def ward_deliveries(names):
    """Each stream's beats in short messages, with marks among them, and all shuffled together."""
    random, scripts = np.random.default_rng(0), {}
    for number, name in enumerate(names):
        scripts[name] = [OPENED]
        for rr_ms in np.array_split(RR_MS[100 * number :][:900], 300):
            marks = [MARKS[random.integers(4)]] if random.random() < 0.05 else []
            scripts[name].append(message(Beats(rr_ms[:1]), *marks, Beats(rr_ms[1:])))
    turns = random.permutation([name for name in names for _ in scripts[name]]).tolist()
    return [(name, scripts[name].pop(0)) for name in turns]


@pytest.mark.parametrize("size", [7, 10_000])
async def test_results_do_not_depend_on_the_batches(tmp_path, size):
    deliveries, outcomes = ward_deliveries("abc"), []
    deliveries[400:400] = [("b", Retired("idle")), ("b", OPENED)]
    for each in (1, size):
        batches = [Batch(deliveries[n : n + each]) for n in range(0, len(deliveries), each)]
        events = await play(path := tmp_path / f"{each}.db", Batches(*batches), **SMALL)
        stored = [exported(path, what) for what in ("beats", "windows", "alerts", "gaps")]
        assert all(stored)
        outcomes.append((sorted(events, key=lambda event: event["stream"]), stored))
    assert outcomes[0] == outcomes[1]


@pytest.mark.parametrize(
    "poison",
    [
        Beats(np.array([800.0, 810.0]), np.array([1e6])),  # the engine cannot take it
        Waveform(0.0, LEAD, None),  # nor can the history this
        Message((), {"no JSON": object()}),
    ],
)
async def test_one_streams_failure_leaves_the_rest_of_its_tick_whole(tmp_path, poison):
    deliveries = ward_deliveries("abc")
    expected = await play(tmp_path / "sound.db", Batches(Batch(deliveries)), **SMALL)
    last_of_b = max(n for n, (name, _) in enumerate(deliveries[:500]) if name == "b")
    deliveries = [each for n, each in enumerate(deliveries) if each[0] != "b" or n <= last_of_b]
    deliveries.insert(last_of_b + 1, ("b", poison))
    acknowledged = []
    async with monitoring(tmp_path / "s.db", **SMALL) as hub:
        await hub.follow(hub.add(Batches(Batch(deliveries, lambda: acknowledged.append(1)))))
    assert (len(hub.failures), hub.beds["b"].stream.state, acknowledged) == (1, "failed", [1])
    for name in "ac":
        found, wanted = (
            [e for e in each if e["stream"] == name] for each in (hub.events, expected)
        )
        assert without(found, "at") == without(wanted, "at")
    assert sum(row["stream"] != "b" for row in exported(tmp_path / "s.db", "beats")) == 1800


async def test_batches_are_acknowledged_in_order_once_all_their_ticks_are_stored(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(hub_module, "STEPS_PER_TICK", 1)
    seen = []

    def noting(number):
        return lambda: seen.append((number, len(exported(tmp_path / "s.db", "beats"))))

    batches = Batch(ward_deliveries("ab"), noting(0)), Batch([], noting(1), caught_up=True)
    await play(tmp_path / "s.db", Batches(*batches))
    assert seen == [(0, 1800), (1, 1800)]


async def test_samples_that_nothing_waits_for_are_stored_unasked(tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "LONGEST_WAIT_S", 0.01)

    class Mute(Source):
        async def batches(self):
            yield Batch([("a", OPENED)])
            await hub.journal.write([])
            yield Batch([("a", Waveform(0.0, LEAD, np.arange(50.0)))])
            assert hub.journal.backlog
            async with asyncio.timeout(PATIENCE_S):
                while hub.journal.backlog:  # noqa: ASYNC110
                    await asyncio.sleep(0.01)
            assert len(exported(tmp_path / "s.db", "waveform")) == 50

    async with monitoring(tmp_path / "s.db") as hub:
        await hub.follow(hub.add(Mute()))
    assert hub.failures == []


def test_a_history_keeps_its_newest_beats_and_a_page_its_view_of_them():
    history, views = StreamHistory((alone := Alone()).stream, max_beats=4), []
    (step,) = steps(alone.results(Beats(np.array([801.0, 5, *range(803, 812)]))))
    for stretch in stretches(step.seen.beats, [0, 3, 5, 11]):
        history.add_beats(stretch, 0.0)
        views.append(history.beats["rr_ms"])
    assert [view.tolist() for view in views] == [
        [801, 5, 803],
        [5, 803, 804, 805],
        [808, 809, 810, 811],
    ]
    assert (history.beat, history.out_of_range, history.forgotten_beats) == (10, 1, 7)


def test_a_large_ward_does_not_flood_the_console(caplog):
    with caplog.at_level(logging.INFO, "rrwatch"):
        Console().send([StreamEvent(str(n), "started", 0, 0.0, "s", False, "") for n in range(500)])
    assert len(caplog.messages) == 101
    assert "--events" in caplog.messages[-1]
