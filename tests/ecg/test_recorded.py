"""Floors on real ECG. `benchmarks/qrs.py` gives the full figures."""

import numpy as np
import pytest

from benchmarks import qrs
from tests.support import shared


def record(number):
    return qrs.read_record(shared(f"data/mitdb/{number}"))


def noise(kind):
    return qrs.read_signals(shared(f"data/nstdb/{kind}"))[0]


def test_the_scoring_counts_misses_inventions_and_doubles_outside_flutter():
    labelled = qrs.Record(0, None, np.array([1.0, 2, 3, 4, 8]), None, [(5, 7)], False)
    found_s = np.array([0.9, 1.1, 2.14, 3.16, 6, 8])
    assert qrs.tally(labelled, found_s).tolist() == [3, 2, 2]


@pytest.mark.parametrize(
    ("number", "least_good"),
    [(108, 0.9), (119, 0.99), (207, 0.8), (215, 0.99)],
    ids=["large P waves and noise", "bigeminy", "wide beats", "fast"],
)
def test_beats_match_the_labels(number, least_good):
    labelled = record(number)
    findings = qrs.stream(labelled.leads[0])
    hits, missed, invented = qrs.tally(labelled, qrs.beat_times(findings))
    assert max(missed, invented) < 0.004 * hits
    assert qrs.good_share(findings) > least_good


def test_real_af_stays_good_and_raises_an_alert():
    findings = qrs.stream(record(201).leads[0])
    assert qrs.good_share(findings) > 0.99
    assert qrs.af_alerts(findings) > 0


def test_normal_intervals_agree_with_the_labels_to_within_a_sample():
    labelled = record(115)
    errors_ms = qrs.interval_errors_ms(labelled, qrs.beat_times(qrs.stream(labelled.leads[0])))
    assert np.percentile(errors_ms, 95) < 1000 / qrs.RATE_HZ


@pytest.mark.parametrize(("kind", "snr_db"), [("em", 0), ("em", 3), ("ma", 0)])
def test_noise_that_spoils_the_beats_is_poor_and_raises_no_af(kind, snr_db):
    labelled = record(101)
    findings = qrs.stream(qrs.with_noise(labelled, noise(kind), snr_db))
    hits, missed, invented = qrs.tally(labelled, qrs.beat_times(findings))
    assert missed + invented > 0.2 * hits
    assert qrs.good_share(findings) < 0.1
    assert qrs.af_alerts(findings) == 0
