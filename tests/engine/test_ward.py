"""Streams that are stepped together get what each would get alone."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rrwatch
from monitor.alerts.pause import PauseRule
from monitor.events import to_dict
from monitor.feed import Arrest, Beats, Gap, Signal
from monitor.measures import counting
from monitor.ward import Ward
from rrwatch.config import load_config
from tests.alone import Alone, steps
from tests.made import paroxysm

SMALL = {"window": 200, "step": 10, "scales": 5}
THRESHOLDS = [
    {"apmse_drop": {"raise_below": 0.9, "clear_above": 1.0, "raise_hold_s": 10}},
    {"tachycardia": {"limit_bpm": 90}, "pause": {"enabled": False}},
    {"rhythm": {"enabled": False}, "bradycardia": {"limit_bpm": 60}},
    {},
]


def eventful(seed):
    """Short messages of every kind, with AF, both rate alerts, a pause, an arrest and noise."""
    random = np.random.default_rng(seed)
    rr_ms = paroxysm(900, seed, af_beats=((400, 560),)).rr_ms
    rr_ms[60:100] *= 0.4
    rr_ms[150:170] *= 2
    rr_ms[[330, 700]] = 3500, 6000
    rr_ms[620:640] = 50
    between = {
        20: [Signal("poor", "noise")],
        30: [Signal("good"), Gap("dropout", 30.0)],
        250: [Signal("lost", "unplugged")],
        700: [Arrest(0.0, 5.0)],
    }
    cuts = sorted({0, *between, *random.integers(1, 900, 500).tolist()})
    items = []
    for begin, part in zip(cuts, np.split(rr_ms, cuts[1:]), strict=True):
        unix_time_s = 1.7e9 + begin + random.random()
        no_p = random.normal(2 if 400 < begin < 560 else -2, 1, len(part)) if seed % 2 else None
        optical = seed % 2 == 0 and begin > 450
        items += [*between.get(begin, []), Beats(part, None, unix_time_s, seed % 2, optical, no_p)]
    return items


def alone(name, config, items):
    return together([Alone(config, name)], [items], np.random.default_rng(0), 1)[0]


def together(beds, streams, random, tick):
    """Interleaves the streams at random, and collects after every `tick` items."""
    order = random.permutation(np.repeat(range(len(streams)), list(map(len, streams))))
    sources, ward = list(map(iter, streams)), beds[0].ward
    events, rows = defaultdict(list), defaultdict(list)
    for count, n in enumerate(order, 1):
        ward.take(beds[n].stream, next(sources[n]))
        if count % tick == 0 or count == len(order):
            results = ward.collect_alone()
            for event in results.events:
                events[event.stream].append(to_dict(event))
            for step in steps(results):
                table = np.column_stack(step.intervals).tolist()
                for stream, (begin, end) in zip(step.streams, pairwise(step.bounds), strict=True):
                    rows[stream.name] += table[begin:end]
    return [(events[bed.stream.name], str(rows[bed.stream.name])) for bed in beds]


@pytest.fixture(scope="module", params=[10, 3], ids=["counted afresh", "updated"])
def beds(request):
    measures = SMALL | {"step": request.param}
    configs = [load_config(measures=measures, **each) for each in THRESHOLDS]
    streams = list(map(eventful, range(len(configs))))
    expected = [
        alone(f"bed {n}", *pair) for n, pair in enumerate(zip(configs, streams, strict=True))
    ]
    kinds = {event.get("kind") for events, _ in expected for event in events}
    assert kinds >= {"af", "complexity_drop", "asystole", "bradycardia", "tachycardia", "pause"}
    return configs, streams, expected


@settings(max_examples=8)
@given(seed=st.integers(0, 2**32), tick=st.sampled_from([2, 7, 100, 5000]))
def test_any_batches_give_each_stream_what_it_gets_alone(beds, seed, tick):
    configs, streams, expected = beds
    ward = Ward(configs[0])
    engines = [Alone(config, f"bed {n}", ward) for n, config in enumerate(configs)]
    assert together(engines, streams, np.random.default_rng(seed), tick) == expected


def test_a_slot_is_used_again_and_remembers_nothing(beds):
    configs, streams, expected = beds
    ward, random = Ward(configs[0]), np.random.default_rng(0)
    for n, config in enumerate(configs):
        engine = Alone(config, f"bed {n}", ward)
        assert engine.stream.slot == 0
        assert together([engine], [streams[n]], random, 50) == [expected[n]]
        ward.remove(engine.stream)


def test_a_stream_keeps_its_state_while_the_ward_grows(beds):
    configs, streams, expected = beds
    engine, others, events = Alone(configs[0], "bed 0"), [], []
    for index, item in enumerate(streams[0]):
        events += map(to_dict, engine.take(item))
        if index % 10 == 0:
            others.append(Alone(configs[1], "other", engine.ward))
    assert events == expected[0][0]


def break_a_rule(monkeypatch, rr_ms):
    monkeypatch.setattr(PauseRule, "turn", lambda *_: 1 / 0)
    return Beats(np.append(rr_ms, 3500))


def break_the_count(monkeypatch, rr_ms):
    def count_windows(windows, parameters, count=counting.count_windows):
        if any(1999 in window for window in windows):
            raise MemoryError
        return count(windows, parameters)

    monkeypatch.setattr(counting, "count_windows", count_windows)
    return Beats(np.append(1999, rr_ms))


@pytest.mark.parametrize("spoil", [break_a_rule, break_the_count])
def test_one_streams_failure_does_not_touch_another(spoil, monkeypatch):
    config, parts = load_config(measures=SMALL), np.split(paroxysm(300, 1, ((0, 300),)).rr_ms, 3)
    expected, _ = alone("well", config, list(map(Beats, parts)))
    well = Alone(config, "well")
    ill = Alone(config, "ill", well.ward)
    first, second, third = map(Beats, parts)
    messages = [first, first, spoil(monkeypatch, parts[1]), second, third, third]
    for bed, message in zip([ill, well] * 3, messages, strict=True):
        well.ward.take(bed.stream, message)
    results = well.ward.collect()
    (step,) = steps(results)
    assert step.streams == [ill.stream, well.stream, None, well.stream, None, well.stream]
    assert [to_dict(event) for event in results.events if event.stream == "well"] == expected
    assert max(event.beat for event in results.events if event.stream == "ill") == 100
    with pytest.raises(type(results.failures.pop(ill.stream))):
        Alone(config).take(messages[2])
    assert not results.failures


def test_a_message_that_cannot_be_timed_leaves_no_trace():
    bed = Alone()
    with pytest.raises(ValueError, match="another length"):
        bed.ward.take(bed.stream, Beats(np.full(5, 800.0), time_s=np.ones(1)))
    assert bed.ward.collect().parts == []


def test_a_ward_takes_only_its_own_measures():
    with pytest.raises(rrwatch.InputError, match=r"\[measures\]"):
        Alone(load_config(measures=SMALL), ward=Ward(load_config()))


def test_totals_are_read_for_many_streams_at_once():
    first = Alone()
    second = Alone(name="second", ward=first.ward)
    first.take(Beats(np.array([800.0, 50.0])))
    totals = first.ward.engine.totals([second.stream.slot, first.stream.slot])
    assert list(totals) == [(0, 0, 0), (1, 850_000, 0)]
