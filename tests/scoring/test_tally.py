"""The scorer, on small cases worked out by hand. Unless a test says otherwise, a beat lasts 1 s."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.alerts.register import AlertChange
from monitor.scoring.beats import runs
from monitor.scoring.figures import bootstrap, figures, pool
from monitor.scoring.tally import Alerts, Reference
from monitor.scoring.zhou import zhou_scores
from tests.made import paroxysm


def tally(af, live, hindsight=None, rr_ms=None):
    """Ranges are of beats, [first, last + 1)."""
    rr_ms = np.full(1000, 1000.0) if rr_ms is None else np.array(rr_ms, float)
    time_s = rr_ms.cumsum() / 1000
    af, live, hindsight = (np.array(x, int).reshape(-1, 2) for x in (af, live, hindsight or live))
    reference = Reference(rr_ms, time_s, np.append(time_s, np.inf)[af])
    return reference.score(Alerts(live, hindsight))


def score(*arguments, **options):
    return figures(tally(*arguments, **options))


def test_one_episode_found_late_and_cleared_late():
    scores = score([(400, 600)], [(420, 610)], hindsight=[(402, 600)])
    assert scores["sensitivity"] == 100 * 180 / 200
    assert scores["specificity"] == 100 * 790 / 800
    assert scores["f1"] == 100 * 360 / 390
    assert (scores["found"], scores["delay_s"], scores["false_alerts"]) == (100, 20, 0)
    assert (scores["reviewed_sensitivity"], scores["reviewed_specificity"]) == (99, 100)
    assert (scores["reviewed_burden"], scores["labelled_burden"]) == (19.8, 20)


def test_a_beat_weighs_its_interval_up_to_three_seconds():
    assert score([(0, 3)], [(2, 3)], rr_ms=[500, 500, 600_000, 1000])["sensitivity"] == 75


def test_only_episodes_of_two_minutes_count_as_found_or_missed():
    scores = score([(0, 120), (200, 321), (500, 621)], [(320, 330), (621, 630)])
    assert (scores["episodes"], scores["episodes_found"], scores["delay_s"]) == (2, 1, 120)


def test_an_alert_that_was_already_on_has_no_delay():
    scores = score([(100, 300), (400, 600), (700, 900)], [(110, 650), (700, 900)])
    assert (scores["episodes_found"], scores["delay_s"]) == (3, 5)  # the median of 10 and 0


@pytest.mark.parametrize(
    ("alert", "is_false"), [((229, 240), 0), ((230, 240), 1), ((50, 100), 1), ((50, 101), 0)]
)
def test_a_false_alert_overlaps_no_af_from_30_beats_before_it(alert, is_false):
    scores = score([(100, 200)], [alert])
    assert scores["false_alerts"] == is_false
    assert scores["false_alerts_per_day"] == is_false * 86_400 / 900


def test_ec57_skips_five_minutes_and_counts_short_episodes():
    scores = score(
        [(100, 200), (250, 350), (500, 510), (800, 900)],
        [(0, 50), (340, 360), (600, 630), (820, 900)],
    )
    assert scores["ec57_episode_sensitivity"] == pytest.approx(100 * 2 / 3)
    assert scores["ec57_episode_predictivity"] == pytest.approx(100 * 2 / 3)
    assert scores["ec57_duration_sensitivity"] == 100 * 90 / 160
    assert scores["ec57_duration_predictivity"] == pytest.approx(100 * 90 / 130)


def test_figures_without_af_are_undefined_and_not_zero():
    scores = score([], [(10, 20)])
    assert np.isnan([scores[name] for name in ("sensitivity", "f1", "found", "delay_s")]).all()
    assert scores["specificity"] == 99


def test_pooling_adds_time_and_does_not_average_records():
    tallies = [tally([(0, 900)], [(0, 900)]), tally([(0, 100)], [])]
    assert figures(pool(tallies))["sensitivity"] == 90


def test_an_interval_is_given_only_where_the_data_can_support_one():
    varied = [tally([(0, 500)], [(0, 100 * n), (900, 910)][: 1 + n % 2]) for n in range(1, 6)]
    low, high = bootstrap(varied)["sensitivity"]
    assert 20 < low < 60 < high < 100
    assert np.isnan(bootstrap([*varied[:4], tally([], [])])["sensitivity"]).all()  # four with AF
    assert np.isnan(bootstrap(varied)["false_alerts_per_day"]).all()  # under a day
    quiet_days = [tally([], [], rr_ms=np.full(90_000, 1000))] * 5
    assert np.isnan(bootstrap(quiet_days)["false_alerts_per_day"]).all()  # not "0.00 to 0.00"


def test_time_that_nobody_reviewed_is_neither_af_nor_free_of_it():
    time_s, af_s = np.arange(1000.0), np.array([[400.0, 600.0]])
    reference = Reference(np.full(1000, 1000.0), time_s, af_s, np.array([[300.0, 800.0]]))
    live = np.array([[100, 305], [420, 600], [700, 720], [900, 950]])
    scores = figures(reference.score(Alerts(live, live - 10)))
    assert scores["hours"] * 3600 == pytest.approx(500)
    assert (scores["sensitivity"], scores["alerts"], scores["false_alerts"]) == (90, 2, 1)
    assert scores["specificity"] == pytest.approx(100 * 275 / 300)
    assert scores["ec57_episode_predictivity"] == 50


def test_alerts_come_from_af_changes_and_one_still_on_runs_to_the_end():
    changes = [
        AlertChange(2, "complexity_drop", "raised", 0, []),
        AlertChange(4, "af", "raised", 2.5, []),
        AlertChange(5, "af", "updated", 2.5, []),
        AlertChange(6, "af", "cleared", 5, []),
        AlertChange(8, "af", "raised", 7, []),
    ]
    alerts = Alerts.of(changes, np.arange(10.0))
    assert alerts.complexity_drops == 1
    assert (alerts.live.tolist(), alerts.hindsight.tolist()) == (
        [[4, 6], [8, 10]],
        [[3, 5], [7, 10]],
    )


@given(
    st.lists(st.tuples(st.integers(1, 150), st.booleans(), st.booleans()), min_size=1, max_size=12)
)
def test_the_scorer_equals_a_walk_over_the_beats(stretches):
    lengths, af, on = map(np.array, zip(*stretches, strict=True))
    af, on = np.repeat(af, lengths), np.repeat(on, lengths)
    scores = score(runs(af).tolist(), runs(on).tolist(), rr_ms=np.full(len(af), 1000))
    assert scores["false_alerts"] == sum(not af[max(a - 30, 0) : b].any() for a, b in runs(on))
    assert scores["episodes_found"] == sum(b - 1 - a >= 120 and on[a:b].any() for a, b in runs(af))
    assert scores["wrong_hours"] * 3600 == pytest.approx((af != on).sum())


def test_zhou_2015_equals_its_definition():
    rr_ms = paroxysm(600, af_beats=((300, 600),)).rr_ms
    symbols = np.minimum(60_000 // (5 * rr_ms), 63)
    words = list(zip(symbols, symbols[1:], symbols[2:], strict=False))
    scores = zhou_scores(rr_ms)
    for beat in (2, 50, 128, 129, 299, 400, 599):
        shares = np.array(list(Counter(words[: beat - 1][-127:]).values())) / 127
        expected = len(shares) / 127 * -(shares * np.log2(shares)).sum() / np.log2(127)
        assert scores[beat] == pytest.approx(expected)
    assert scores[299] < 0.639 < scores[599]


@pytest.mark.parametrize(
    ("af", "live", "never_cleared"),
    [
        ([(100, 300)], [(110, 1000)], 1),
        ([(900, 1000)], [(0, 1000)], 1),  # on all along, though the record ends in AF
        ([(100, 900)], [(110, 1000)], 0),  # the record ended too soon to tell
        ([(100, 300)], [(110, 999)], 0),
        ([(100, 300)], [], 0),
    ],
)
def test_an_alert_never_clears_if_it_is_on_at_the_end_after_long_without_af(
    af, live, never_cleared
):
    assert score(af, live)["never_cleared"] == never_cleared
