"""Time, rates and diagnoses, on a clock that the test moves."""

import math
import random

import numpy as np
import pytest

from adapters.serial.decoder import UNPLUGGED, UNREADABLE, PortDecoder
from adapters.serial.profiles import PROFILES
from monitor.errors import InputError
from monitor.feed import Beats, Gap, Signal, Waveform
from monitor.intake import Intake
from monitor.settings import IntervalSettings
from monitor.timeline import Timeline
from tests.serial.devices import address, encoder_for, intervals_ms, of_kind, simulated_adc


class Line:
    def __init__(self, query):
        self.decoder = PortDecoder(address(query))
        self.decoder.connected(silent=True)
        self.encoder = encoder_for(query)
        self.now_s = 1000.0
        self.intake = Intake()
        self.items = []

    def take(self, decoded):
        self.items += [found for item in decoded for found in self.intake.take(item)]

    def feed(self, data, after_s=0.1):
        self.now_s += after_s
        self.take(self.decoder.feed(data, self.now_s))

    def idle(self, duration_s):
        for _ in range(round(duration_s * 10)):
            self.feed(b"")

    def play(self, values, per_second, encoder=None):
        for first in range(0, len(values), 20):
            data = b"".join(map((encoder or self.encoder).encode, values[first : first + 20]))
            self.feed(data, 20 / per_second)

    def unplug_for(self, duration_s):
        self.take(self.decoder.disconnected())
        self.now_s += duration_s
        self.decoder.connected(silent=True)

    def signals(self):
        return [signal.state for signal in of_kind(Signal, self.items)]

    def beat_times_s(self):
        return np.concatenate([beats.time_s for beats in of_kind(Beats, self.items)])


def finds(found_s, true_s, tolerance_s=0.01):
    return all(np.abs(found_s - time_s).min() < tolerance_s for time_s in true_s)


@pytest.mark.parametrize("name", [n for n, p in PROFILES.items() if p.rate_hz and p.clocked])
def test_a_clocked_device_gives_its_beats_and_its_trace(name, caplog):
    line, rate_hz = Line(f"profile={name}"), PROFILES[name].rate_hz
    samples, time_s = simulated_adc(rate_hz)
    line.play(samples, rate_hz)
    assert finds(line.beat_times_s(), time_s[3:])
    waves = of_kind(Waveform, line.items)
    assert np.concatenate([wave.samples for wave in waves]).tolist() == samples
    assert [wave.start_s for wave in waves[:2]] == [0, pytest.approx(20 / rate_hz)]
    assert caplog.messages == []


@pytest.mark.parametrize(("stated_hz", "true_hz"), [(250, 360), (256, 250)])
def test_a_wrong_rate_is_warned_of_once_and_still_used(stated_hz, true_hz, caplog):
    line = Line(f"profile=ecg-text&rate={stated_hz}")
    line.play(simulated_adc(true_hz, beats=90)[0], true_hz)
    assert [f"set the rate to {true_hz}" in message for message in caplog.messages] == [True]
    assert {wave.rate_hz for wave in of_kind(Waveform, line.items)} == {stated_hz}


@pytest.mark.parametrize("name", ["ecg-text", "ad8232", "max30003"])
def test_with_no_rate_the_measured_one_is_used_from_the_first_sample(name, caplog):
    line = Line(f"profile={name}")
    samples, time_s = simulated_adc(171)
    line.play(samples, 171)
    assert finds(line.beat_times_s(), time_s[3:])
    assert "measured 171.0 Hz" in caplog.text
    assert ("has no timer" in caplog.text) == (name != "ecg-text")


def test_damaged_lines_do_not_put_off_the_measurement(caplog):
    line = Line("profile=ecg-text")
    for _ in range(5):
        line.play([512.0] * 200, 200)
        line.feed(b"5\xff2\n", after_s=0)
    assert "measured 200.0 Hz" in caplog.text


def test_lead_off_marks_do_not_count_towards_the_rate(caplog):
    line = Line("profile=ad8232")
    line.play([math.nan] * 2000, 320)
    assert line.signals() == ["lost"]
    line.play(simulated_adc(192)[0], 192)
    assert line.signals()[:2] == ["lost", "good"]
    assert "measured 192.0 Hz" in caplog.text


@pytest.mark.parametrize(("per_second", "fix"), [(50, "too few"), (90_000, "too fast")])
def test_a_measured_rate_that_no_ecg_has_is_refused(per_second, fix):
    with pytest.raises(InputError, match=fix):
        Line("profile=ecg-text").play([512.0] * 25_000, per_second)


def test_a_flood_from_an_unclocked_device_gets_its_usual_rate():
    line = Line("profile=ad8232")
    line.play([512.0] * 25_000, 90_000)
    assert {wave.rate_hz for wave in of_kind(Waveform, line.items)} == {192}


def test_further_channels_are_carried_beside_the_one_for_beats():
    line = Line("profile=ecg-text&rate=250&column=2&also=1:ppg")
    line.feed(b"1,2\n3,4\n")
    waves = [(w.index, w.channel.kind, w.values.tolist()) for w in of_kind(Waveform, line.items)]
    assert waves == [(0, "ecg", [2, 4]), (1, "ppg", [1, 3])]


def test_lost_frames_are_a_gap_and_shift_no_later_beat():
    line = Line("profile=olimex")
    samples, time_s = simulated_adc(250, beats=30)
    line.play(samples[:2000], 250)
    list(map(line.encoder.encode, samples[2000:2100]))
    line.play(samples[2100:], 250)
    assert of_kind(Gap, line.items) == [Gap("frames were lost", 0.4)]
    assert finds(line.beat_times_s(), time_s[-10:])


def test_an_outage_is_a_gap_as_long_as_the_clock_says():
    line = Line("profile=rr-text")
    line.feed(b"812\n79")
    line.unplug_for(10)
    line.unplug_for(20)
    line.feed(b"805\n", after_s=0.5)
    lost, good, gap = line.items[1:4]
    assert (lost, good) == (Signal("lost", UNPLUGGED), Signal("good"))
    assert (gap.reason, gap.duration_s) == (UNPLUGGED, pytest.approx(30.5))
    assert intervals_ms(line.items) == [812, 805]


@pytest.mark.parametrize("lead_off_samples", [0, 5000])
def test_ecg_time_goes_on_through_an_outage_and_never_back(lead_off_samples):
    line = Line("profile=ecg-text&rate=250")
    samples, time_s = simulated_adc(250)
    line.play(samples + [math.nan] * lead_off_samples, 250)
    line.unplug_for(60)
    line.play(samples, 250)
    resumed_s = 60 + (len(samples) + lead_off_samples) / 250
    assert finds(line.beat_times_s(), resumed_s + time_s[5:])
    assert line.signals()[-1] == "good"
    timeline, clock_s = Timeline(IntervalSettings()), []
    for item in of_kind(Beats | Gap, line.items):
        timeline.skip(item) if isinstance(item, Gap) else timeline.advance(item)
        clock_s.append(timeline.now_s)
    assert clock_s == sorted(clock_s)


def test_a_lead_that_is_still_off_after_an_outage_is_not_called_good():
    line = Line("profile=ecg-text&rate=250")
    line.play(simulated_adc(250)[0] + [math.nan] * 1000, 250)
    line.unplug_for(5)
    line.play([math.nan] * 1000, 250)
    assert of_kind(Signal, line.items)[-1].state == "lost"
    assert of_kind(Signal, line.items)[-1].reason != UNPLUGGED


@pytest.mark.parametrize(
    ("idle_s", "late_s", "line_ms", "gaps_s"),
    [(30, 0, 800, [29.2]), (30, 0, 30_000, []), (4, 0, 800, []), (0, 30, 800, [])],
    ids=["dropout", "long interval", "short hold-up", "late reader"],
)
def test_silence_is_a_gap_only_if_nothing_accounts_for_it(idle_s, late_s, line_ms, gaps_s):
    line = Line("profile=rr-text")
    line.feed(b"800\n")
    line.idle(idle_s)
    line.feed(b"%d\n" % line_ms, after_s=late_s)
    assert [gap.duration_s for gap in of_kind(Gap, line.items)] == pytest.approx(gaps_s)


def test_a_silent_ecg_is_a_gap():
    line = Line("profile=ecg-text&rate=250")
    line.feed(b"512\n")
    line.idle(10)
    line.feed(b"512\n")
    assert of_kind(Waveform, line.items)[-1].start_s == pytest.approx(10.1)


def test_a_lead_off_mark_between_intervals():
    line = Line("profile=rr-text")
    line.feed(b"800\n!\n!\n810\n")
    assert [type(item) for item in line.items] == [Beats, Signal, Signal, Gap, Beats]
    assert line.signals() == ["lost", "good"]


@pytest.mark.parametrize("query", ["rr-text", "ecg-text&rate=250", "olimex", "zephyr-hxm"])
def test_a_wrong_baud_rate_is_named_once(query, caplog):
    line, chance = Line(f"profile={query}"), random.Random(0)
    for _ in range(200):
        line.feed(chance.randbytes(50))
    assert line.items == [Signal("lost", UNREADABLE)]
    assert ["baud rate is probably wrong" in message for message in caplog.messages] == [True]
    line.play([800.0] * 5, 250)
    assert line.signals() == ["lost", "good"]


@pytest.mark.parametrize(
    ("stated", "true"),
    [
        *(("rr-text", name) for name in ("olimex", "bmd101", "chords", "pulsesensor")),
        ("ads1292r", "max30003"),
        ("ecg-text", "zephyr-hxm"),
        ("olimex", "ecg-text"),
    ],
)
def test_a_wrong_profile_is_named_with_the_right_one(stated, true, caplog):
    Line(f"profile={stated}").play([512.0] * 1000, 250, encoder_for(f"profile={true}"))
    assert caplog.messages[-1].endswith(true)


def test_unexpected_text_is_quoted(caplog):
    line = Line("profile=ecg-text&rate=250")
    for _ in range(30):
        line.feed(b"ECG is 512\n")
    assert "'ECG is 512'; check profile=, column=" in caplog.text


def test_a_banner_at_start_up_is_no_fault(caplog):
    line = Line("profile=rr-text")
    line.idle(3)
    line.feed(b"\xff\x00rst:0x1 boot\r\n" * 40)
    line.idle(1)
    line.feed(b"812\n")
    assert ([type(item) for item in line.items], caplog.messages) == ([Beats], [])


def test_a_port_that_never_speaks_is_named_once(caplog):
    Line("profile=chords").idle(60)
    assert ["try baud=115200" in message for message in caplog.messages] == [True]


@pytest.mark.parametrize(
    ("value", "per_second", "fix"), [(0.8, 1, "unit=s"), (512.0, 125, "profile=ecg-text")]
)
def test_numbers_that_cannot_be_intervals_are_questioned(value, per_second, fix, caplog):
    Line("profile=rr-text").play([value] * 1000, per_second)
    assert [fix in message for message in caplog.messages] == [True]


def test_a_board_is_prompted_until_it_talks_and_again_when_it_stops():
    line, prompts = Line("profile=chords"), []

    def second_passes(data):
        line.feed(data, after_s=1)
        prompts.append(line.decoder.prompt(line.now_s).strip().decode())

    for data in [b"", b"", b"", b"UNO-R3\r\n", *map(line.encoder.encode, [5, 5, 5]), b"", b""]:
        second_passes(data)
    assert prompts == ["WHORU", "", "WHORU", "START", "", "", "", "", "START"]
