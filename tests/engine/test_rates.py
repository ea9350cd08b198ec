"""Bradycardia, tachycardia, pauses and arrests, through the engine."""

import numpy as np
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

import rrwatch
from monitor.events import to_dict
from monitor.feed import Arrest, Beats, Gap, Signal
from rrwatch.config import load_config
from tests.alone import Alone
from tests.store.live import Script, message, play

NO_AF = {"rhythm": {"enabled": False}, "apmse_drop": {"enabled": False}}


def at(rate_bpm, count):
    """A steady rhythm, with a little of the variation that every heart has."""
    return 60_000 / rate_bpm * (1 + 0.01 * np.sin(np.arange(count)))


def beats(*parts, **flags):
    return Beats(np.concatenate([np.atleast_1d(part) for part in parts]).astype(float), **flags)


def events_of(*items, config=None, **changes):
    engine = Alone(load_config(config, **NO_AF, **changes))
    return [to_dict(event) for event in engine.take(*items)]


def alerts_of(*items, **options):
    return [event for event in events_of(*items, **options) if event["type"] == "alert"]


def story(*items, **options):
    return [(a["kind"], a["state"], a["priority"]) for a in alerts_of(*items, **options)]


def episode(kind, priority):
    return [(kind, "raised", priority), (kind, "cleared", priority)]


@pytest.mark.parametrize("from_ecg", [False, True])
@pytest.mark.parametrize(
    ("rate_bpm", "kind", "priority"),
    [
        (30, "bradycardia", "high"),
        (37.5, "bradycardia", "high"),  # half the rate before it, as if every other beat is missed
        (43, "bradycardia", "low"),
        (135, "tachycardia", "low"),
        (150, "tachycardia", "high"),
        (190, "tachycardia", "high"),
    ],
)
def test_a_rate_outside_its_limits_gives_one_well_dated_alert(rate_bpm, kind, priority, from_ecg):
    before, during = at(75, 50), at(rate_bpm, 100)
    item = beats(before, during, at(75, 100), from_ecg=from_ecg)
    assert story(item) == episode(kind, priority)
    raised, cleared = alerts_of(item)
    onset_s, end_s = before.sum() / 1000, (before.sum() + during.sum()) / 1000
    assert onset_s < raised["time"] < onset_s + 15
    assert (raised["since"], cleared["since"]) == pytest.approx((onset_s, end_s), abs=3.5)


@pytest.mark.parametrize("rate_bpm", [48, 60, 125])
def test_a_rate_inside_the_limits_raises_nothing(rate_bpm):
    assert story(beats(at(rate_bpm, 300))) == []


def test_the_extremes_are_those_of_the_2015_challenge():
    def highest(rate_bpm, intervals, usual_bpm):
        item = beats(at(usual_bpm, 40), [60_000 / rate_bpm] * intervals, from_ecg=True)
        return {alert["priority"] for alert in alerts_of(item)}

    assert "high" in highest(39.9, 4, 50)
    assert "high" not in highest(39.9, 3, 50) | highest(40, 50, 50)
    assert "high" in highest(140.1, 16, 120)
    assert "high" not in highest(140.1, 15, 120) | highest(139.9, 50, 120)
    assert "high" in highest(161, 8, 70)
    assert "high" not in highest(161, 7, 70) | highest(159, 8, 70)


def test_the_priority_follows_the_rate_up_at_once_and_down_after_a_while():
    item = beats(at(43, 20), at(35, 10), at(43, 300), at(70, 40))
    assert story(item) == [
        ("bradycardia", "raised", "low"),
        ("bradycardia", "updated", "high"),
        ("bradycardia", "updated", "low"),
        ("bradycardia", "cleared", "low"),
    ]


@pytest.mark.parametrize("limit_bpm", [40, 46, 130, 140])
def test_a_rate_that_hovers_at_a_limit_gives_one_alert(limit_bpm):
    rate_bpm = limit_bpm * (1 + 0.06 * np.sin(np.arange(5000) / 15))
    assert [state for _, state, _ in story(beats(60_000 / rate_bpm))].count("raised") == 1


def test_a_rate_that_stays_just_inside_the_limit_clears_in_the_end():
    _, cleared = alerts_of(beats(at(44, 20), at(49, 400)))
    assert cleared["time"] - cleared["since"] == pytest.approx(300, abs=5)


@pytest.mark.parametrize("from_ecg", [False, True])
@pytest.mark.parametrize("rate_bpm", [30, 20])
def test_a_clean_slow_rhythm_is_not_a_poor_signal(rate_bpm, from_ecg):
    told = story(beats(at(70, 30), at(rate_bpm, 200), from_ecg=from_ecg))
    assert ("bradycardia", "raised", "high") in told
    assert {kind for kind, _, _ in told} <= {"bradycardia", "pause"}
    assert [state for _, state, _ in told].count("raised") <= 2


def test_a_strap_that_misses_beats_raises_nothing():
    time_ms = at(62, 5000).cumsum()
    heard = np.random.default_rng(0).random(5000) > 0.08
    heard[1:] |= ~heard[:-1]  # one at a time
    assert story(beats(np.diff(time_ms[heard]))) == []


def test_noise_neither_raises_nor_clears_a_rate_alert():
    poor, good = Signal("poor", "noise"), Signal("good")
    assert story(poor, beats(at(190, 100), 5000), good) == episode("poor_signal", "technical")
    told = story(beats(at(190, 100)), poor, beats(at(70, 500)), good)
    assert [each for each in told if each[0] != "poor_signal"] == [
        ("tachycardia", "raised", "high"),
        ("tachycardia", "updated", "high"),  # after minutes of noise, it says that it is stale
    ]


@pytest.mark.parametrize("from_ecg", [False, True])
def test_a_pause_is_dated_by_its_two_beats_and_is_no_bradycardia(from_ecg):
    raised, cleared = alerts_of(beats([800] * 20, 6000, [800] * 20, from_ecg=from_ecg))
    assert (raised["kind"], raised["priority"], raised["time"]) == ("pause", "low", 22)
    assert (raised["since"], cleared["since"]) == (16, 22)
    assert raised["detail"] == "6.0 s between beats"


def test_a_pause_is_three_seconds_or_more_and_close_ones_share_an_alert():
    usual = [800] * 20
    assert story(beats(usual, 2999, usual)) == []
    assert story(beats(usual, 3000, usual, 3000, usual)) == episode("pause", "low") * 2
    *_, updated, cleared = alerts_of(beats(usual, 3000, usual[:5], 4500, usual))
    assert (updated["state"], cleared["detail"]) == ("updated", "4.5 s between beats")


def test_a_missed_beat_or_a_dropout_is_not_a_pause():
    def kinds(*items):
        return {alert["kind"] for alert in alerts_of(*items)}

    assert "pause" not in kinds(beats([1550] * 20, 3100))
    assert "pause" in kinds(beats([1550] * 20, 3100, from_ecg=True))
    usual = beats([800] * 20)
    assert kinds(usual, beats(45_000), usual) == set()
    assert kinds(usual, Gap("dropout"), beats(6000), usual) == set()
    assert kinds(usual, beats(6000, optical=True), usual) == set()


@pytest.mark.parametrize(
    ("lost", "from_ecg", "is_raised"), [(2, True, True), (5, True, False), (2, False, False)]
)
def test_the_intervals_that_a_short_break_in_an_ecg_costs_count_for_a_rate(
    lost, from_ecg, is_raised
):
    """The spell is one interval longer than an alert needs, and the break is in its middle."""
    before = beats(at(75, 50), at(150, 6), from_ecg=from_ecg)
    after = beats(at(150, 10 - lost), at(75, 50), from_ecg=from_ecg)
    found = story(before, Gap("lost", lost * 0.4), after)
    assert any(priority == "high" for *_, priority in found) == is_raised


@pytest.mark.parametrize(("mark", "pauses"), [("~", 0), ("|", 0), ('"', 1)])
def test_a_long_interval_that_annotations_call_noisy_is_not_a_pause(tmp_path, mark, pauses):
    samples = np.r_[np.arange(1, 21) * 100, 2200, np.arange(26, 46) * 100]
    wfdb.wrann("r", "atr", samples, [*"N" * 20, mark, *"N" * 20], fs=128, write_dir=tmp_path)
    record = rrwatch.read(tmp_path / "r.atr")
    events = list(rrwatch.Engine().play(record))
    assert sum(e.get("kind") == "pause" and e["state"] == "raised" for e in events) == pauses
    assert (len(record.rr_ms), record.time_s[-1]) == (39, 4500 / 128)


def ecg(*parts):
    return beats(*parts, from_ecg=True)


def test_asystole_is_raised_while_it_lasts_and_ends_when_beats_are_back():
    usual = ecg([1000] * 20)
    assert story(usual, Arrest(20, 23.9)) == []
    arrest = [Arrest(20, 24.5), Arrest(20, 25), Arrest(20, 28)]
    raised, cleared = (
        a for a in alerts_of(usual, *arrest, ecg(9000), usual) if a["kind"] == "asystole"
    )
    assert (raised["priority"], raised["time"], raised["since"]) == ("high", 24.5, 20)
    assert (cleared["id"], cleared["since"]) == (raised["id"], 29)


def test_escape_beats_do_not_split_an_asystole():
    items = [each for n in range(10) for each in (Arrest(6 * n, 6 * n + 4.5), ecg(6000))]
    assert [state for kind, state, _ in story(*items) if kind == "asystole"] == ["raised"]


def test_asystole_and_a_lead_that_is_off_take_each_others_place():
    lost = Signal("lost", "a lead is off")
    alerts = alerts_of(ecg([1000] * 20), lost, Arrest(25, 30), lost)
    assert [(a["kind"], a["state"], a["time"]) for a in alerts] == [
        ("signal_lost", "raised", 20),
        ("signal_lost", "cleared", 30),
        ("asystole", "raised", 30),
        ("signal_lost", "raised", 30),
        ("asystole", "cleared", 30),
    ]


def test_a_chaotic_trace_is_high_priority_however_poor_the_signal():
    told = story(Signal("poor", "noise"), Arrest(0, 3, chaotic=True), ecg(at(250, 50)))
    assert told[1:] == [("chaotic_ecg", "raised", "high")]


def test_an_arrest_is_the_ecgs_finding_though_a_pulse_gave_the_last_beats():
    (raised,) = alerts_of(beats([1000] * 20, optical=True), Arrest(20, 25))
    assert (raised["kind"], "optical" in raised) == ("asystole", False)


def test_a_stopped_heart_is_no_longer_fast():
    told = story(ecg([300] * 100), Arrest(30, 34.5))
    assert told[1:] == [("asystole", "raised", "high"), ("tachycardia", "cleared", "high")]


EVERYTHING = (ecg(at(30, 20), at(190, 60), 6000), Arrest(70, 80))


@pytest.mark.parametrize(("preset", "count"), [("bedside", 4), ("wearable", 4), ("paper", 0)])
def test_the_presets(preset, count):
    assert len({kind for kind, _, _ in story(*EVERYTHING, config=preset)}) == count


def test_limits_holds_and_priorities_are_settings():
    own = {"limit_bpm": 100, "raise_hold_s": 30, "priority": "medium"}
    assert story(beats(at(110, 60)), tachycardia=own) == []
    assert story(beats(at(110, 70)), tachycardia=own) == [("tachycardia", "raised", "medium")]
    assert story(beats(at(38, 60)), bradycardia={"limit_bpm": 35}) == []  # the extreme gives way
    own = {"limit_s": 2.2, "priority": "high"}
    assert story(beats(at(70, 9), 2300), pause=own) == [("pause", "raised", "high")]
    assert story(Arrest(0, 5), asystole={"limit_s": 6}) == []
    with pytest.raises(
        rrwatch.InputError, match=r"\[bradycardia\] limit_bpm \(140\) must be below"
    ):
        load_config(bradycardia={"limit_bpm": 140})


STRETCHES = st.lists(
    st.tuples(st.sampled_from([1, 11, 19, 30, 43, 70, 135, 190, 900]), st.integers(1, 40)),
    min_size=1,
    max_size=12,
)


@settings(max_examples=60)
@given(STRETCHES, st.lists(st.integers(0, 300), max_size=30), st.booleans())
def test_alerts_are_in_order_and_do_not_depend_on_batch_size(stretches, cuts, from_ecg):
    rr_ms = np.concatenate([at(*stretch) for stretch in stretches])
    whole = events_of(beats(rr_ms, from_ecg=from_ecg))
    assert whole == events_of(*(beats(p, from_ecg=from_ecg) for p in np.split(rr_ms, sorted(cuts))))
    onsets_s = {}
    for alert in (event for event in whole if event["type"] == "alert"):
        assert (alert["state"] == "raised") == (alert["id"] not in onsets_s)
        onset_s = onsets_s.setdefault(alert["id"], alert["since"])
        assert -1e-9 <= onset_s <= alert["since"] <= alert["time"]


async def test_a_restart_changes_no_rate_alert(tmp_path):
    rr_ms = np.concatenate([at(70, 190), at(43, 30), at(30, 30), [6000], at(70, 9), at(190, 200)])
    messages = [message(part) for part in np.array_split(rr_ms, 46)]

    def alerts(events):
        return [event | {"at": None} for event in events if event["type"] == "alert"]

    whole, cut = await play(tmp_path / "whole.db", Script(*messages)), []
    for begin, end in ((0, 21), (21, 24), (24, 26), (26, 30), (30, 46)):
        cut += await play(tmp_path / "cut.db", Script(*messages[begin:end]))
    assert {"bradycardia", "tachycardia", "pause"} <= {alert["kind"] for alert in alerts(whole)}
    assert alerts(cut) == alerts(whole)
