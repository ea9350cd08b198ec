"""Intervals, junk and samples, told apart by the numbers and the clocks beside them."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rrwatch
from adapters.ecg_simulator import simulate_ecg
from adapters.files.formats import read_waveform
from adapters.files.settings import FileSettings
from adapters.pulse_simulator import simulate_pulse
from adapters.simulator import Patient, simulate
from monitor.errors import RefusedError
from monitor.feed import Beats, Gap, Packet, RawIntervals, Signal
from monitor.intake import Intake
from monitor.intake.numbers import waveform_evidence
from tests.alone import taken_in
from tests.support import shared

RANDOM = np.random.default_rng(0)
BEATS_S = RANDOM.uniform(0.7, 0.9, 80).cumsum()
COUNT = np.arange(4200)
NOISE = RANDOM.normal(0, 1, len(COUNT))
RR_MS = simulate("", Patient(), 200, seed=0).rr_ms.round()


def story(items):
    """The intervals, with each gap's length in a list and each signal's state between them."""
    told = []
    for item in items:
        if isinstance(item, Beats):
            told += item.rr_ms.tolist()
        else:
            told.append([round(item.duration_s, 3)] if isinstance(item, Gap) else item.state)
    return told


def wave(beats):
    return np.sin(2 * np.pi * COUNT / beats)


def adc(signal, rate_hz):
    draw = simulate_ecg if signal == "ecg" else simulate_pulse
    return np.rint(600 + 200 * draw(BEATS_S, rate_hz))


@pytest.mark.parametrize(
    ("signal", "rate_hz"),
    [*(("ecg", hz) for hz in (100, 125, 250, 360, 1000)), *(("ppg", hz) for hz in (25, 64, 125))],
)
def test_samples_of_a_plausible_size_are_not_intervals(signal, rate_hz):
    with pytest.raises(RefusedError, match=r"not intervals.*; do this") as refusal:
        Intake().take(RawIntervals(adc(signal, rate_hz), fixes={"waveform": "do this"}))
    assert refusal.value.reason == "waveform"


MADE_UP = {
    "constant": np.full(len(COUNT), 800.0),
    "counting": 600.0 + COUNT % 200,
    "counting with noise": 600 + COUNT % 200 + NOISE,
    "a ramp": 600 + COUNT / 10,
    "a sine": 800 + 50 * wave(12.5),
    "two sines": 800 + 50 * wave(30) + 20 * wave(11),
    "a sine at two rates": 700 + 40 * wave(12.5) + 200 * (wave(700) > 0),
    "two rates": 700 + 300 * (wave(200) > 0) + 10 * NOISE,
    "ramps between rates": 700 + 300 * np.clip(8 * wave(900), -1, 1) + 10 * NOISE,
    "pauses": 800 + 3000 * (COUNT % 100 == 0) + 20 * NOISE,
    "ectopy": 800 - 300 * (COUNT % 50 == 0) + 300 * (COUNT % 50 == 1) + 20 * wave(5),
    "af": simulate("", Patient(af_beats=((300, 900),)), len(COUNT), seed=1).rr_ms,
}


@pytest.mark.parametrize("name", MADE_UP)
def test_made_up_intervals_are_intervals(name):
    assert waveform_evidence(MADE_UP[name]) == ""


@pytest.mark.parametrize("record", ["ltafdb/00", "nsr2db/nsr001", "chf2db/chf201", "afdb/04015"])
def test_no_stretch_of_a_real_record_is_taken_for_samples(record):
    rr_ms = rrwatch.read(shared(f"data/{record}")).rr_ms
    assert not any(waveform_evidence(rr_ms[at : at + 4000]) for at in range(0, len(rr_ms), 4000))


def test_real_waveforms_are_known_by_their_shape():
    for record in ("mitdb/101", "mitdb/207", "mimic/mimic_perform_af_002"):
        first = next(read_waveform(shared(f"data/{record}"), FileSettings()).decoded())
        assert waveform_evidence(first.values[0]), record
    assert waveform_evidence(np.loadtxt(shared("samples/reported/opensignals_100hz.txt"))[:, 6])


def test_stamps_or_a_rate_show_samples_of_any_shape():
    values = 800 + 50 * NOISE[:100]
    assert "100 in a second" in waveform_evidence(values, COUNT[:100] / 100)
    assert "250 of them" in waveform_evidence(values, rate_hz=250)
    assert not waveform_evidence(values, values.cumsum() / 1000)
    assert not waveform_evidence(values, np.zeros(100))


def test_a_device_that_sent_samples_is_refused_until_it_has_been_silent():
    intake = Intake()
    for values, arrival_s in ((adc("ecg", 250), 1.0), (RR_MS, 2.0)):
        with pytest.raises(RefusedError):
            intake.take(Packet((RawIntervals(values),), arrival_s))
    assert story(intake.take(Packet((RawIntervals(RR_MS),), 60.0))) == RR_MS.tolist()


def test_values_that_keep_pace_with_a_clock_or_have_a_stated_unit_are_intervals():
    values, intake = adc("ecg", 250)[:1200], Intake()
    assert story(Intake().take(RawIntervals(values, checked=True))) == values.tolist()
    for value, arrival_s in zip(values, values.cumsum() / 1000, strict=True):
        assert story(intake.take(Packet((RawIntervals(value[None]),), arrival_s))) == [value]


@pytest.mark.parametrize(
    ("values", "taken"),
    [
        ([1500000001, 0, 30, 12000000, 0, 29, 70000], [[0]]),
        ([np.nan], [[0]]),
        ([-5, np.inf], [[0]]),
        ([1e308], [[0]]),
        ([0, 70000], [0, [0]]),
        ([7_200_000], [7_200_000]),  # a hole in a Holter record
        ([30], [30]),
        ([65535, 0], [[0]]),
    ],
)
def test_junk_is_one_gap_of_no_length(values, taken):
    raw = RawIntervals(np.array([800, *values, 810.0]))
    assert story(taken_in([raw])) == [800, *taken, 810]


def logged(shift_s, clock):
    """200 intervals, whose clock runs `shift_s` ahead of them."""
    return RawIntervals(RR_MS, **{clock: RR_MS.cumsum() / 1000 + shift_s})


@pytest.mark.parametrize("clock", ["beat_s", "logged_s"])
@pytest.mark.parametrize(
    ("shift_s", "gaps"),
    [
        (0.8 * (COUNT[:200] >= 100), [[0.8]]),
        (9e10 * (COUNT[:200] == 100), []),
        (-500 * (COUNT[:200] == 100), []),
        (1.7e9 * (COUNT[:200] >= 100), [[0]]),
    ],
    ids=["a lost beat", "a wild stamp", "an early stamp", "a clock that is set"],
)
def test_a_logs_clock_shows_gaps_but_cannot_bend_time(shift_s, gaps, clock):
    assert story(taken_in([logged(shift_s, clock)])) == [*RR_MS[:100], *gaps, *RR_MS[100:]]


def test_a_logger_that_hears_of_beats_late_shows_no_gap(caplog):
    assert story(taken_in([logged(RANDOM.uniform(0, 4, 200), "logged_s")])) == RR_MS.tolist()
    assert caplog.messages == []


def test_intervals_that_outrun_their_stamps_are_warned_of(caplog):
    list(taken_in([RawIntervals(RR_MS * 1.024, logged_s=RR_MS.cumsum() / 1000)], "night"))
    assert "[night] the intervals outrun their time stamps by 2.4%" in caplog.text


@given(st.lists(st.integers(1, 199), max_size=30), st.sampled_from(["beat_s", "logged_s", None]))
def test_batches_change_nothing(cuts, clock):
    values = RR_MS.copy()
    values[[20, 21, 22, 150]] = 1e9, 0, 70_000, np.nan
    stamps_s = RR_MS.cumsum() / 1000 + 30 * (COUNT[:200] >= 60) + 900 * (COUNT[:200] == 90)

    def items(edges):
        for begin, end in pairwise(sorted({0, 65, 200, *edges})):
            yield from [Signal("poor")] if begin == 65 else []
            yield RawIntervals(values[begin:end], **({clock: stamps_s[begin:end]} if clock else {}))

    assert story(taken_in(items(cuts))) == story(taken_in(items([])))
