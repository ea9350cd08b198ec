"""What the search and a sweep make of records that cannot test every setting."""

import asyncio
from functools import cache, partial
from types import SimpleNamespace

import numpy as np
import pytest

from dashboard.tuning.errand import Errand
from monitor.scoring.influence import needless_moves, untestable
from monitor.scoring.knobs import KNOBS, knob_values, turned
from monitor.scoring.record import ObservedRecord
from monitor.scoring.search import Goal
from monitor.scoring.sweep import sweep, sweep_values
from monitor.scoring.tally import Tally, tally_each
from monitor.scoring.tuner import NEEDLESS, UNTESTABLE, find_best
from rrwatch.config import load_config
from tests.made import paroxysm
from tests.scoring.test_search import record as tally_of

KNOB = {knob.key: knob for knob in KNOBS}
OF_APMSE = {"apmse_weight", *(knob.key for knob in KNOBS if knob.table == "apmse_drop")}
F1 = Goal("f1", {})


def slow(window):
    return load_config(measures={"window": window}, rhythm={"raise_s": 60}).for_engine()


@cache
def measured(window, seed):
    made = paroxysm(2400, seed, af_beats=((600, 660), (1000, 1700)))
    return ObservedRecord(made.items(), made.af_spans_s, slow(window))


def tuned_on(records, start):
    return find_best(lambda job: [job(each.tally) for each in records], start, F1, count=30)


@pytest.mark.parametrize(
    ("window", "beyond_them"), [(400, {"atrial_weight"}), (5000, {"atrial_weight", *OF_APMSE})]
)
def test_the_search_leaves_alone_what_the_records_cannot_test(window, beyond_them):
    """These have no ECG, and are too short to fill the longer window."""
    records, start = [measured(window, seed) for seed in (1, 2)], slow(window)
    tuned = tuned_on(records, start)
    drawn = tuned.choices[tuned.outcome.chosen]
    assert tuned.is_better
    assert drawn.rhythm.atrial_weight != start.rhythm.atrial_weight
    assert beyond_them <= {knob.key for knob in tuned.left_alone[UNTESTABLE]}
    moved = {knob.key for knob, _, _ in tuned.moves()}
    assert "raise_s" in moved
    assert moved.isdisjoint(beyond_them)
    assert moved.isdisjoint(knob.key for knob in tuned.left_alone.get(NEEDLESS, ()))
    for record in records:  # so the figures that it reports are those of the settings it gives
        np.testing.assert_array_equal(record.tally(tuned.chosen).counts, record.tally(drawn).counts)


def test_one_record_with_p_waves_is_enough_to_test_their_weight():
    made, start = paroxysm(2400, 3, af_beats=((1000, 1700),)), slow(5000)
    with_ecg = ObservedRecord(made.items(), made.af_spans_s, start)
    beats = with_ecg.observations.beats
    beats["from_ecg"], beats["no_p_log_odds"] = True, -2.0
    beats["no_p_log_odds"][1000:1700] = 3.0
    assert untestable([KNOB["atrial_weight"]], start, with_ecg.tally) == []
    left_alone = tuned_on([measured(5000, 1), with_ecg], start).left_alone
    assert KNOB["atrial_weight"] not in left_alone[UNTESTABLE]


def test_of_two_moves_that_stand_in_for_each_other_one_is_kept():
    start = load_config().for_engine()
    chosen = turned(start, {"rhythm.bias": 2, "rhythm.margin": 2, "rhythm.clear_s": 2})

    def judge(settings):
        return Tally(np.array([2 in (settings.rhythm.bias, settings.rhythm.margin)]), np.empty(0))

    assert [knob.key for knob in needless_moves(start, chosen, judge)] == ["bias", "clear_s"]


def test_a_sweep_takes_the_best_value_nearest_to_the_one_in_force_and_holds_records_out():
    values = sweep_values(KNOB["raise_below"], 0.255)
    assert sorted(values) == sorted([0.255, *(n / 100 for n in range(61))])

    def caught_between(low, high):
        return tally_of(*((100 if low <= value <= high else 25, 0) for value in values))

    swept = sweep(values, [caught_between(0.1, 0.5), caught_between(0.4, 0.6)], F1)
    assert swept.values[swept.best] == 0.4
    assert swept.scores["f1"][swept.best] == 100
    assert swept.words == (
        "Best at 0.4: F1 100.0 on these records, 76.9 held out. At 0.255, the value in force: 76.9."
    )


def test_a_sweep_names_no_best_value_where_the_records_cannot_tell():
    start, knob = slow(400), KNOB["atrial_weight"]
    values = sweep_values(knob, knob_values(start)[knob.name])
    job = partial(tally_each, [turned(start, {knob.name: value}) for value in values])
    flat = sweep(values, [job(measured(400, 1).tally)], F1)
    assert flat.best is None
    assert "cannot test it" in flat.words
    without_af = sweep([1, 2], [tally_of((0, 1), (0, 2), af_s=0)], F1)
    assert without_af.best is None
    assert "cannot measure F1" in without_af.words


async def test_an_errand_waits_for_the_wards_turn_and_ends_when_it_is_cancelled(monkeypatch):
    monkeypatch.setattr("dashboard.tuning.errand.SLICE_S", 0)
    turns, seen, ended = 0, [], []
    errand = Errand([SimpleNamespace(tally=lambda _: seen.append(turns))])

    def work():
        try:
            for _ in range(10_000):
                errand.judges[0](None)
        finally:
            ended.append(len(seen))

    task = asyncio.create_task(errand.run(work))
    while len(seen) < 30:
        turns += 1
        await asyncio.sleep(0)
    task.cancel()
    while not ended:
        turns += 1
        await asyncio.sleep(0)
    assert all(later > earlier for earlier, later in zip(seen, seen[2:], strict=False))
    assert ended[0] < 40
