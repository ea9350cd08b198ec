"""The rules and the alerter, on observations written out by hand and on simulated beats."""

import numpy as np
import pytest

import rrwatch
from monitor.alerts.alerter import Alerter
from monitor.alerts.register import AlertRegister
from monitor.alerts.table import RULES
from monitor.batch import BEAT, WINDOW, Observations
from monitor.events import AlertEvent, WindowEvent, to_dict
from monitor.feed import Beats, Gap, Signal
from monitor.wording import EVIDENCE, evidence_in_words, explanation
from rrwatch.config import load_config
from tests.alone import Alone
from tests.made import AF_BEATS, paroxysm

NAN = np.nan
PLAIN_DROP = {"raise_below": 0.3, "clear_above": 0.4, "raise_share": 0, "clear_share": 0}
NO_HOLD = {"raise_hold_s": 0, "clear_hold_s": 0}
QUICK_RHYTHM = {
    "bias": 0,
    "margin": 0,
    "raise_s": 2,
    "clear_s": 2,
    "apmse_weight": 0,
    "head_start": 0,
    "wariness": 0,
}


def judge(apmse, log_odds=None, rhythm=None, from_ecg=False, **drop):
    """A beat and a 4 s window each second. Gives second, kind, state, evidence."""
    config = load_config(
        measures={"step": 1},
        apmse_drop=PLAIN_DROP | NO_HOLD | drop,
        rhythm=QUICK_RHYTHM | (rhythm or {}) | {"enabled": log_odds is not None},
    )
    beats, windows = np.zeros(len(apmse), BEAT), np.zeros(len(apmse), WINDOW)
    beats["time_s"] = windows["time_s"] = beats["window"] = second = np.arange(len(apmse))
    beats["rr_ms"], beats["trusted"], beats["af_log_odds"] = 1000, True, log_odds or NAN
    beats["from_ecg"] = from_ecg
    windows["start_s"], windows["middle_s"] = second - 4, second - 2
    windows["apmse"], windows["is_judged"] = apmse, True
    alerter, failures = Alerter(RULES), {}
    alerter.open(0, AlertRegister(), config)
    changes = alerter.review(Observations(beats, windows), failures)
    assert not failures
    return [(c.position, c.kind, c.state, c.evidence) for c in changes]


def seconds(changes):
    return [change[0] for change in changes]


def test_hysteresis():
    assert seconds(judge([0.8, 0.3, 0.29, 0.35, 0.4, 0.2, 0.41, 0.35])) == [2, 6]


def test_hold_time_starts_again_when_the_value_recovers():
    apmse = [0.2, 0.2, 0.35, 0.2, 0.2, 0.2, 0.5, 0.2, 0.5, 0.5]
    assert seconds(judge(apmse, raise_hold_s=2, clear_hold_s=1)) == [5, 9]


def test_undefined_values_neither_raise_nor_clear():
    assert seconds(judge([NAN, NAN, 0.2, NAN, NAN, 0.5, NAN])) == [2, 5]


def test_a_fall_below_a_share_of_the_baseline_is_a_drop():
    apmse = [1.2] * 20 + [0.55] * 200 + [0.9]
    assert seconds(judge(apmse)) == []
    # However long it lasts, the episode does not become the baseline.
    assert seconds(judge(apmse, raise_share=0.5, clear_share=0.7, baseline_beats=40)) == [20, 220]


def test_the_baseline_does_not_count_until_it_has_seen_enough():
    assert judge([1.2] * 3 + [0.55], raise_share=0.5, clear_share=0.7, baseline_beats=40) == []


def test_alone_a_drop_raises_af():
    assert judge([0.8, 0.2])[0] == (1, "af", "raised", ["apmse_drop"])


def test_a_drop_joins_an_af_alert_and_af_explains_it_until_it_leaves_the_window():
    changes = judge([0.8] * 6 + [0.2] * 14 + [0.8], [-9] * 2 + [9] * 8 + [-9] * 11)
    both = ["irregular_rhythm", "apmse_drop"]
    assert changes[:3] == [
        (3, "af", "raised", ["irregular_rhythm"]),
        (6, "af", "updated", both),
        (11, "af", "cleared", both),
    ]
    assert [change[1:3] for change in changes[3:]] == [
        ("complexity_drop", "raised"),
        ("complexity_drop", "cleared"),
    ]


def test_af_takes_the_place_of_a_complexity_drop():
    assert judge([0.8] + [0.2] * 7, [-9] * 5 + [9] * 3) == [
        (1, "complexity_drop", "raised", ["apmse_drop"]),
        (6, "complexity_drop", "cleared", ["apmse_drop"]),
        (6, "af", "raised", ["irregular_rhythm", "apmse_drop"]),
    ]


def test_a_drop_tips_a_doubtful_rhythm_into_af():
    doubtful, weight = [-0.5] * 30, {"apmse_weight": 1.5}
    assert judge([0.8] * 30, doubtful, weight) == []
    assert "af" in {change[1] for change in judge([0.2] * 30, doubtful, weight)}


def test_beside_atrial_evidence_a_drop_holds_af_on_but_does_not_raise_it():
    def af_states(apmse, log_odds):
        changes = judge([apmse] * 30, log_odds, {"apmse_weight": 1.5}, from_ecg=True)
        return [state for _, kind, state, _ in changes if kind == "af"]

    assert af_states(0.2, [-0.5] * 30) == []
    assert af_states(0.2, [3] * 5 + [-0.5] * 25) == ["raised"]
    assert af_states(0.8, [3] * 5 + [-0.5] * 25) == ["raised", "cleared"]


@pytest.fixture(scope="module")
def episode():
    record = paroxysm()
    return record, rrwatch.Engine(stream="bed").push(record.rr_ms)


def test_one_simulated_episode_gives_one_alert(episode):
    record, events = episode
    raised, updated, cleared = (event for event in events if event["type"] == "alert")
    assert {alert["id"] for alert in (raised, updated, cleared)} == {"bed-1"}
    assert (raised["kind"], raised["priority"]) == ("af", "medium")
    assert updated["evidence"] == ["irregular_rhythm", "apmse_drop"]
    assert AF_BEATS[0] < raised["beat"] < AF_BEATS[0] + 100
    assert [raised["since"], cleared["since"]] == pytest.approx(record.af_spans_s[0], abs=20)


def test_burden_is_the_share_of_time_from_onset_to_end(episode):
    _, events = episode
    raised, _, cleared = (event for event in events if event["type"] == "alert")
    expected = (cleared["since"] - raised["since"]) / events[-1]["time"]
    assert events[-1]["af_burden"] == pytest.approx(expected, abs=1e-6)
    # Over a whole episode the late start and the late end can cancel, so look inside it too.
    during = events[events.index(raised) + 1]
    assert during["af_burden"] == pytest.approx(1 - raised["since"] / during["time"], abs=1e-6)


def test_provisional_windows_do_not_alert():
    events = rrwatch.Engine("paper").push(paroxysm(af_beats=((0, 9000),)).rr_ms)
    assert max(event["apmse"] for event in events[2:]) < 0.3
    assert {event["type"] for event in events} == {"window"}


def alerts_after(*items):
    engine = Alone()
    events = engine.take(*items)
    return engine, [(e.kind, e.state) for e in events if isinstance(e, AlertEvent)]


def test_a_poor_signal_suspends_judgement_and_stays_out_of_the_window():
    rr_ms = paroxysm().rr_ms
    sinus, irregular = Beats(rr_ms[:200]), Beats(rr_ms[3000:3400])
    assert alerts_after(sinus, irregular)[1] == [("af", "raised")]
    engine, alerts = alerts_after(sinus, Signal("poor", "noise"), irregular, Signal("good"), sinus)
    assert alerts == [("poor_signal", "raised"), ("poor_signal", "cleared")]
    assert engine.beat == 400


def test_too_many_rejected_beats_are_a_poor_signal_and_not_af():
    random, sinus = np.random.default_rng(0), Beats(paroxysm().rr_ms[:200])
    noise = np.where(random.random(300) < 0.7, 90.0, random.uniform(300, 1500, 300))
    _, alerts = alerts_after(sinus, Beats(noise), sinus)
    assert alerts == [("poor_signal", "raised"), ("poor_signal", "cleared")]


def test_only_a_beat_clears_a_lost_signal():
    lost = [Signal("lost", "unplugged"), Signal("lost", "unplugged"), Signal("good")]
    assert alerts_after(*lost)[1] == [("signal_lost", "raised")]
    assert alerts_after(*lost, Beats(np.array([800.0])))[1][-1] == ("signal_lost", "cleared")


@pytest.mark.parametrize(("spacing", "raised_at"), [(29, 29), (30, None)])
def test_the_signal_is_poor_at_12_rejected_of_30(spacing, raised_at):
    rr_ms = np.full(60, 800.0)
    rr_ms[[*range(0, 22, 2), spacing]] = 50
    alerts = [e for e in rrwatch.Engine(unit="ms").push(rr_ms) if e["type"] == "alert"]
    times_s = rr_ms.cumsum() / 1000
    # It clears at interval 46, when the ninth of the twelve is no longer among the last 30.
    assert [a["time"] for a in alerts] == ([times_s[raised_at], times_s[46]] if raised_at else [])


def test_long_intervals_that_are_no_rhythm_are_a_poor_signal():
    _, alerts = alerts_after(Beats(np.resize([800.0, 12_000.0], 40)))
    assert alerts == [("poor_signal", "raised")]


def burden_of(engine):
    return engine.totals[2] / engine.totals[1]


def events_of(engine, *items):
    return engine.take(*items)


@pytest.mark.parametrize("before_beat", [1015, 1511])
@pytest.mark.parametrize("gap", [Gap("dropout", 7200.0), Beats(np.array([7.2e6]))])
def test_a_gap_between_a_change_of_rhythm_and_its_alert_is_not_burden(before_beat, gap):
    rr_ms = paroxysm(2500, af_beats=((1000, 1500),)).rr_ms
    first, rest = map(Beats, np.split(rr_ms, [before_beat]))
    events = events_of(engine := Alone(), first, gap, rest)
    late_s = [event.time - event.since for event in events if getattr(event, "kind", "") == "af"]
    assert max(late_s) > 7200
    assert burden_of(engine) == pytest.approx(rr_ms[1000:1500].sum() / rr_ms.sum(), abs=0.01)


def test_burden_allows_for_more_gaps_than_it_can_remember():
    rr_ms = paroxysm().rr_ms
    config = load_config("paper", measures={"window": 2000, "step": 100})
    unbroken, broken = Alone(config), Alone(config)
    events_of(unbroken, Beats(rr_ms))
    for part in np.array_split(rr_ms, 900):
        events_of(broken, Beats(part), Gap("dropout", 20.0))
    assert burden_of(broken) == pytest.approx(burden_of(unbroken), abs=0.005)
    assert burden_of(broken) > 0.1


def test_a_snapshot_remembers_that_af_explains_a_drop():
    config, rr_ms = (
        load_config(apmse_drop={"raise_below": 0.45, "clear_above": 0.6}),
        paroxysm().rr_ms,
    )
    cut = AF_BEATS[1] + 100  # af has cleared, and the window is still full of it
    first, second = Alone(config), Alone(config)
    first.take(Beats(rr_ms[:cut]))
    assert second.restore(first.snapshot())
    second.stream.timeline.now_ms = first.stream.timeline.now_ms
    expected, events = (events_of(each, Beats(rr_ms[cut : cut + 300])) for each in (first, second))
    assert expected[0].apmse < config.apmse_drop.raise_below
    assert list(map(to_dict, events)) == list(map(to_dict, expected))


def test_new_thresholds_keep_the_state_and_the_open_alerts():
    first, rest = map(Beats, np.split(paroxysm().rr_ms, [5000]))
    steady, retuned = Alone(), Alone()
    events_of(steady, first), events_of(retuned, first)
    assert retuned.retune(load_config(pause={"limit_s": 4})) == []
    assert list(map(to_dict, events_of(retuned, rest))) == list(
        map(to_dict, events_of(steady, rest))
    )


def test_new_thresholds_apply_from_the_next_beat():
    engine, _ = alerts_after(fast := Beats(np.full(80, 500.0)))
    assert engine.retune(load_config(tachycardia={"limit_bpm": 100})) == []
    (raised,) = events_of(engine, Beats(np.array([500.0])))
    assert (raised.kind, raised.state) == ("tachycardia", "raised")
    engine.retune(load_config(tachycardia={"limit_bpm": 150}))
    (cleared,) = (event for event in events_of(engine, fast) if isinstance(event, AlertEvent))
    assert (cleared.id, cleared.state) == (raised.id, "cleared")


def test_turning_a_rule_off_clears_its_alert_and_no_other():
    engine, _ = alerts_after(Beats(np.append(paroxysm().rr_ms[:5000], 5000)))
    assert engine.open.keys() == {"af", "pause"}
    off = {"enabled": False}
    (cleared,) = engine.retune(load_config(pause=off, apmse_drop=off))
    assert (cleared.kind, cleared.state, [*engine.open]) == ("pause", "cleared", ["af"])
    (cleared,) = engine.retune(load_config(rhythm=off, apmse_drop=off))
    af_us = engine.totals[2]
    events_of(engine, Beats(paroxysm().rr_ms[5000:5010]))
    assert (cleared.kind, engine.totals[2]) == ("af", af_us)
    engine.retune(load_config())
    events_of(engine, Beats(paroxysm().rr_ms[5000:5100]))
    assert "af" in engine.open
    with pytest.raises(rrwatch.InputError, match=r"\[measures\] cannot change"):
        engine.retune(load_config(measures={"step": 50}))


def test_windows_give_the_probability_of_af_and_the_heart_rate(episode):
    record, events = episode
    by_beat = {event["beat"]: event for event in events if event["type"] == "window"}
    assert by_beat[2500]["af_probability"] < 0.1 < 0.9 < by_beat[4000]["af_probability"]
    assert by_beat[4000]["heart_rate_bpm"] == pytest.approx(60_000 / record.rr_ms[3984:4000].mean())
    assert rrwatch.Engine("paper").push(record.rr_ms[:1000])[-1]["af_probability"] is None


@pytest.mark.parametrize("optical", [False, True])
def test_events_and_their_words_say_when_beats_are_optical(optical):
    events = events_of(Alone(), Beats(np.full(30, 300.0), optical=optical))
    assert {type(event) for event in events} == {AlertEvent, WindowEvent}
    assert {to_dict(event).get("optical", False) for event in events} == {optical}
    words = evidence_in_words(events[0]), explanation(events[0])
    assert [("optical" in each, "200 a minute" in each) for each in words] == [(optical, True)] * 2
    assert EVIDENCE["fast_rate"].sentence in words[1]
