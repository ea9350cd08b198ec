"""Repeats, jumps and restarts, with no broker: a DUP flag can then be put just where it hurts."""

import json
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.ecg_simulator import simulate_ecg
from adapters.mqtt.inbox import Arrival
from adapters.mqtt.payloads import read_payload
from adapters.mqtt.reading import RefusedError
from adapters.mqtt.settings import MqttSettings
from adapters.mqtt.stream import TopicStream
from monitor.feed import Beats, Gap, Signal, Waveform
from tests.mqtt.reader import numbered


class Topic:
    def __init__(self):
        self.stream, self.items, self.refused = TopicStream({}), [], Counter()

    def send(self, payloads, dup=False, qos=1, packet_id=1, at_s=0.0):
        for payload in payloads:
            raw = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
            arrival = Arrival("t", raw, len(raw), qos, dup, False, packet_id, at_s)
            try:
                reading = read_payload(raw, MqttSettings(), self.stream.format)
                self.items += self.stream.take(reading, arrival)
            except RefusedError as error:
                self.refused[error.reason] += 1
        return self

    def restart_monitor(self):
        self.stream = TopicStream(json.loads(json.dumps(self.stream.state())))
        return self

    def of_kind(self, kind):
        return [item for item in self.items if isinstance(item, kind)]

    @property
    def story(self):
        """The intervals, with "gap" and signal states between them."""
        parts = (
            item.rr_ms if isinstance(item, Beats) else [getattr(item, "state", "gap")]
            for item in self.items
        )
        return [value for part in parts for value in part]


@pytest.mark.parametrize(
    ("seqs", "story"),
    [
        ([5, 6, 6, 7], [5, 6, 7]),
        ([0, 1, 2, 0, 1, 2, 3], [0, 1, 2, 3]),
        ([0, 1, 4], [0, 1, "gap", 4]),
        ([1, 2, 4, 3, 5], [1, 2, "gap", 4, 5]),
        ([254, 255, 0, 1], [254, 255, 0, 1]),
        ([65_535, 0], [65_535, 0]),
        ([900, 901, 0, 1], [900, 901, "gap", 0, 1]),
        ([900, 901, 40, 41], [900, 901, "gap", 40, 41]),
    ],
)
def test_counts(seqs, story):
    assert Topic().send(numbered(seqs, base_ms=0)).story == story


@pytest.mark.parametrize("dup", [False, True])
@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("before", [2, 20, 500])
def test_a_restart_is_told_from_a_redelivery_by_its_payload(before, first, dup):
    topic = Topic().send(numbered(range(first, first + before))).restart_monitor()
    topic.send(numbered([first, first + 1], base_ms=2000), dup=dup)
    assert topic.story[before:] == ["gap", 2000 + first, 2001 + first]


def test_an_early_restart_whose_start_was_missed_costs_one_message():
    topic = Topic().send(numbered(range(10))).send(numbered([4, 5, 6], base_ms=900))
    assert (topic.story[10:], topic.refused) == (["gap", 905, 906], {"out_of_order": 1})


def test_a_later_time_shows_a_restart_even_in_a_redelivery():
    topic = Topic().send({"seq": n, "rr_ms": [1000], "time": 1e9 + n} for n in range(500))
    topic.send([{"seq": 70, "rr_ms": [1000], "time": 1e9 + 600}], dup=True)
    assert topic.of_kind(Gap) == [Gap("the device restarted its count at 70", 100)]


@given(st.data())
def test_any_kill_and_redelivery_gives_the_undisturbed_result(data):
    first_run, second_run = data.draw(st.integers(40, 200)), data.draw(st.integers(0, 30))
    messages = numbered(range(first_run)) + numbered(range(second_run), base_ms=1000)
    topic, acknowledged, stored = Topic(), 0, 0
    for _ in range(3):
        in_flight = data.draw(st.integers(stored, len(messages)))
        topic.send(messages[stored : (stored := data.draw(st.integers(stored, in_flight)))])
        acknowledged = data.draw(st.integers(acknowledged, stored))
        topic.restart_monitor().send(messages[acknowledged:in_flight], dup=True)
        stored = in_flight
    assert topic.send(messages[stored:]).story == Topic().send(messages).story


def test_equal_values_are_not_repeats():
    assert Topic().send({"seq": n % 256, "rr_ms": [800]} for n in range(600)).story == [800] * 600
    topic = Topic().send([b"800"] * 3).send([b"800"], dup=True, packet_id=2)
    assert topic.story == [800] * 4


def test_without_seq_the_very_same_packet_is_still_a_repeat():
    topic = Topic().send([b"800"], packet_id=7).restart_monitor()
    assert topic.send([b"800"], dup=True, packet_id=7).story == [800]


def test_arrival_time_sizes_a_gap_but_never_makes_one():
    topic = Topic().send(numbered([0], 1000)).send(numbered([1], 999), at_s=500)
    topic.send(numbered([5], 995), at_s=505)
    assert topic.of_kind(Gap) == [Gap("seq jumped from 1 to 5", 4)]


def test_the_devices_clock_shows_a_dropout():
    times = [1e9, 1e9 + 4, 1e9 + 65]
    topic = Topic().send({"seq": n, "rr_ms": [1000], "time": t} for n, t in enumerate(times))
    assert topic.story == [1000, 1000, "gap", 1000]
    assert topic.of_kind(Gap)[0].duration_s == 60
    assert [beats.unix_time_s for beats in topic.of_kind(Beats)] == times


@pytest.mark.parametrize(
    ("session_present", "qos", "gaps"), [(True, 1, 0), (True, 0, 1), (False, 1, 1)]
)
def test_without_seq_a_break_is_a_gap_unless_the_broker_kept_everything(session_present, qos, gaps):
    topic = Topic().send([b"800"])
    topic.stream.reconnected(session_present)
    assert len(topic.send([b"800"] * 2, qos=qos).of_kind(Gap)) == gaps


def test_lost_skin_contact_is_a_poor_signal():
    topic = Topic().send([b"16480004", b"14480002", b"1400"]).restart_monitor()
    assert topic.send([b"16480003"]).story == [1000, "poor", 500, "gap", "good", 750]


BEATS_S = np.arange(1, 60, 0.8) + np.random.default_rng(1).uniform(0, 0.1, 74)


def assert_beats_found(topic, wanted_s):
    found_s = np.concatenate([beats.time_s for beats in topic.of_kind(Beats)])
    assert np.abs(found_s[:, None] - wanted_s).min(axis=0).max() < 0.03
    assert np.abs(found_s[:, None] - BEATS_S).min(axis=1).max() < 0.03


def test_ecg_keeps_its_clock_through_a_restart_of_the_monitor():
    ecg = simulate_ecg(BEATS_S, 250)[:15_000]
    chunks = [
        {"seq": n, "rate_hz": 250, "ecg": c.tolist()} for n, c in enumerate(ecg.reshape(60, -1))
    ]
    topic = Topic().send(chunks[:30]).restart_monitor().send(chunks[25:], dup=True)
    assert_beats_found(topic, np.r_[BEATS_S[8:33], BEATS_S[46:-2]])
    assert [wave.start_s for wave in topic.of_kind(Waveform)] == list(range(60))
    assert "beat detection started again" in [gap.reason for gap in topic.of_kind(Gap)]


def test_polar_stamps_show_a_lost_frame_of_ecg():
    microvolts = (simulate_ecg(BEATS_S, 130) * 1000).round().tolist()
    samples = [
        {"timeStamp": 10**17 + round(n / 130 * 1e9), "voltage": v} for n, v in enumerate(microvolts)
    ]
    topic = Topic().send({"data": samples[n * 73 :][:73]} for n in range(106) if n != 50)
    assert_beats_found(topic, np.r_[BEATS_S[8:31], BEATS_S[46:-2]])
    (gap,) = (gap for gap in topic.of_kind(Gap) if "dropout" in gap.reason)
    assert gap.duration_s == pytest.approx(73 / 130, abs=1e-3)


def test_null_samples_are_a_lead_that_is_off():
    topic = Topic().send([{"rate_hz": 250, "ecg": [None] * 1000}])
    assert topic.of_kind(Signal)[-1].state == "lost"
