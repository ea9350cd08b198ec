import subprocess
import sys

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.alerts.decision import DecisionSettings, RhythmDecision
from tests.rhythm import naive

PLAIN = DecisionSettings(bias=0, margin=0, raise_s=10, clear_s=5, head_start=0, wariness=0)

seeds = st.integers(0, 2**32)
any_settings = st.builds(
    DecisionSettings,
    st.floats(-2, 2),
    st.floats(0, 2),
    st.floats(0.1, 20),
    st.floats(0.1, 20),
    st.floats(0, 0.9),
    st.floats(0, 2.9),
)


def wavering(seed):
    rng = np.random.default_rng(seed)
    log_odds = np.repeat(rng.normal(0, 4, 15), 20) + rng.normal(0, 2, 300)
    log_odds[rng.integers(0, 300, 6)] = [0, 0, 0, 0, np.nan, np.nan]
    return log_odds, np.cumsum(rng.uniform(0.3, 2.5, 300))


def test_an_episode_worked_out_by_hand():
    log_odds = np.repeat([-9.0, 9.0, -1.5], 30)  # certain, certain, then half certain
    changes = RhythmDecision(PLAIN).push(log_odds, np.arange(90.0))
    assert changes == [(39, True, 30 - 6), (69, False, 60 - 5)]


def test_an_onset_is_never_dated_before_the_stream():
    changes = RhythmDecision(PLAIN).push(np.full(20, 9.0), 100 + np.arange(20.0))
    assert changes == [(10, True, 100)]


@pytest.mark.parametrize(
    ("opening", "turn"), [(9.0, (4, True, 0)), (np.nan, (23, True, 14)), (-9.0, (29, True, 14))]
)
def test_a_head_start_lasts_until_the_beats_have_spoken_against_af(opening, turn):
    settings = msgspec.structs.replace(PLAIN, head_start=0.6)
    log_odds = np.repeat([opening, 9.0], 20)
    assert RhythmDecision(settings).push(log_odds, np.arange(40.0)) == [turn]


@pytest.mark.parametrize(
    ("past_s", "log_odds", "raised"),
    [
        ((3600, 0), 1.0, True),
        ((30_000, 0), 1.0, False),
        ((30_000, 20), 1.0, False),
        ((30_000, 200), 1.0, True),
    ],
    ids=["early on", "after hours", "after a brief alert", "after an episode"],
)
def test_doubtful_af_is_not_raised_after_hours_without_any(past_s, log_odds, raised):
    decision = RhythmDecision(msgspec.structs.replace(PLAIN, wariness=1.5))
    past = np.repeat([-9.0, 9.0, -9.0], [*past_s, 60])
    decision.push(past, np.arange(-len(past), 0.0))
    assert bool(decision.push(np.full(100, log_odds), np.arange(100.0))) == raised


def test_sure_af_is_raised_no_later_after_hours_without_any():
    decision = RhythmDecision(msgspec.structs.replace(PLAIN, wariness=2))
    log_odds = np.repeat([-9.0, 3.0], [30_000, 20])
    assert decision.push(log_odds, np.arange(30_020.0)) == [(30_009, True, 29_994)]


def test_one_beat_after_a_long_gap_cannot_raise():
    assert RhythmDecision(PLAIN).push(np.full(3, 50.0), np.array([0.0, 1.0, 7200.0])) == []


def test_beats_without_evidence_cannot_raise_whatever_the_bias():
    assert RhythmDecision(DecisionSettings(bias=5)).push(np.zeros(99), np.arange(99.0)) == []


@given(seeds, any_settings)
def test_changes_match_the_naive_ones(seed, settings):
    beats = wavering(seed)
    assert RhythmDecision(settings).push(*beats) == naive.changes(*beats, settings)


@given(seeds, any_settings, st.lists(st.integers(0, 300)))
def test_batch_size_changes_nothing(seed, settings, cuts):
    log_odds, time_s = wavering(seed)
    decision, changes = RhythmDecision(settings), []
    for beats in np.split(np.arange(300), sorted(cuts)):
        batch = decision.push(log_odds[beats], time_s[beats])
        changes += [(beats[beat], on, since_s) for beat, on, since_s in batch]
    assert changes == RhythmDecision(settings).push(log_odds, time_s)


def test_arrays_of_unequal_length_are_refused():
    with pytest.raises(ValueError, match="3 log-odds but 2 times"):
        RhythmDecision(PLAIN).push(np.ones(3), np.ones(2))


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("bias", np.nan),
        ("margin", -1),
        ("raise_s", 0),
        ("clear_s", np.inf),
        ("head_start", 1),
        ("wariness", 3),
        ("typo", 1),
    ],
)
def test_a_bad_setting_is_named(key, value):
    with pytest.raises(msgspec.ValidationError, match=key):
        msgspec.convert({key: value}, DecisionSettings)


def test_the_settings_load_without_numba(pytestconfig):
    code = "import sys, monitor.alerts.decision; sys.exit('numba' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=pytestconfig.rootpath)
