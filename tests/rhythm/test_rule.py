"""Both stages together, with the shipped weights and default settings, on simulated rhythms."""

import numpy as np
import pytest

from monitor.alerts.decision import DecisionSettings, RhythmDecision
from monitor.rhythm.scorer import RhythmScorer
from tests.rhythm import rhythms

pytestmark = pytest.mark.parametrize("resolution_ms", [1, 4, 8])


def detect(rr_ms, resolution_ms):
    """Return each change as (on, when it was shown, since), in seconds."""
    rr_ms = rhythms.quantised(rr_ms, resolution_ms)
    time_s = np.cumsum(rr_ms) / 1000
    log_odds = RhythmScorer().push(rr_ms, np.zeros(len(rr_ms), bool))
    changes = RhythmDecision(DecisionSettings()).push(log_odds, time_s)
    return [(change.on, time_s[change.beat], change.since_s) for change in changes]


@pytest.mark.parametrize("mean_ms", [420, 700, 1100])
def test_af_is_found_in_the_first_minute_and_stays_one_episode(mean_ms, resolution_ms):
    for seed in range(5):
        rr_ms = rhythms.af(np.random.default_rng(seed), 2000, mean_ms)
        [(on, shown_s, _)] = detect(rr_ms, resolution_ms)
        assert on
        assert shown_s < 60


@pytest.mark.parametrize("kind", rhythms.NOT_AF)
def test_other_rhythms_raise_nothing(kind, resolution_ms):
    for seed in range(5):
        assert detect(kind(np.random.default_rng(seed), 2000), resolution_ms) == []


def test_an_episode_after_hours_of_sinus_rhythm_is_prompt_and_well_dated(resolution_ms):
    rng = np.random.default_rng(0)
    parts = [rhythms.sinus(rng, 30_000), rhythms.af(rng, 300), rhythms.sinus(rng, 300)]
    true_s = np.cumsum([part.sum() / 1000 for part in parts[:2]])
    on, shown_s, since_s = zip(*detect(np.concatenate(parts), resolution_ms), strict=True)
    assert on == (True, False)
    np.testing.assert_allclose(shown_s, true_s + 15, atol=15)
    np.testing.assert_allclose(since_s, true_s, atol=6)


def test_af_is_found_through_missed_beats(resolution_ms):
    rng = np.random.default_rng(0)
    rr_ms = np.diff(np.cumsum(rhythms.af(rng, 2000))[rng.random(2000) > 0.05])
    assert [on for on, _, _ in detect(rr_ms, resolution_ms)] == [True]
