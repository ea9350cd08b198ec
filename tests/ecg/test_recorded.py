"""Floors on real ECG. `benchmarks/qrs.py` and `alarms.py` give the full figures."""

import numpy as np
import pytest

from benchmarks import alarms, qrs
from monitor.feed import Arrest
from tests.support import shared


def record(number):
    return qrs.read_record(shared(f"data/mitdb/{number}"))


def noise(kind):
    return qrs.read_signals(shared(f"data/nstdb/{kind}"))[0]


def test_the_scoring_counts_misses_inventions_and_doubles_outside_flutter():
    labelled = qrs.AnnotatedEcg(0, None, np.array([1.0, 2, 3, 4, 8]), None, [(5, 7)], False)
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


@pytest.mark.parametrize(("kind", "snr_db"), [("em", -3), ("em", 0), ("ma", -3)])
def test_noise_that_spoils_the_beats_is_poor_and_raises_no_af(kind, snr_db):
    labelled = record(101)
    findings = qrs.stream(qrs.with_noise(labelled, noise(kind), snr_db))
    hits, missed, invented = qrs.tally(labelled, qrs.beat_times(findings))
    assert missed + invented > 0.2 * hits
    judged, wrong = qrs.good_intervals(labelled, findings)
    assert judged < 0.3 * len(labelled.beats_s)
    assert wrong < 0.1 * (missed + invented)
    assert qrs.af_alerts(findings) == 0
    assert not any(isinstance(each, Arrest) for each in findings)


@pytest.mark.parametrize("leads", [1, 2])
def test_ventricular_flutter_has_an_alert_of_high_priority(leads):
    labelled = record(207)
    spells = alarms.spells_of(qrs.samples_of(labelled.leads[:leads], qrs.RATE_HZ))
    high = [each for each in spells if each.priority == "high"]
    for start_s, end_s in labelled.flutter_s:
        if end_s - start_s > 10:
            assert any(each.start_s < start_s + 10 and each.end_s > start_s for each in high)


def bedside(path):
    return alarms.read_samples(shared(f"data/{path}.hea").with_suffix(""))


@pytest.mark.parametrize(
    "name",
    ["af_004", "non_af_002", "non_af_006"],
    ids=["wide complexes", "clipped tips", "paced"],
)
def test_readable_bedside_ecg_is_judged(name):
    samples = alarms.first_lead(bedside(f"mimic/mimic_perform_{name}"))
    assert alarms.unjudged_share(samples) < 0.12


@pytest.mark.parametrize("name", ["a142s", "a442s", "b220s", "t106s", "f544s"])
def test_a_true_alarm_of_the_ward_is_raised(name):
    assert alarms.is_raised(alarms.KINDS[name[0]], bedside(f"cinc2015/{name}"))


@pytest.mark.parametrize("name", ["a134s", "a608s", "a778s", "b184s"])
def test_a_false_alarm_of_the_ward_is_withheld(name):
    assert not alarms.is_raised(alarms.KINDS[name[0]], bedside(f"cinc2015/{name}"))


def test_a_recorder_that_is_unclipped_raises_signal_lost_alone():
    samples = alarms.read_samples(shared("samples/reported/edf_recorder_unclipped.edf"))
    assert [spell.kind for spell in alarms.spells_of(samples)] == ["signal_lost"]


@pytest.mark.parametrize("number", [116, 208])
def test_an_amplifier_that_saturates_raises_no_pause_and_no_arrest(number):
    ecg = record(number).leads[0, 1300 * qrs.RATE_HZ : 1450 * qrs.RATE_HZ]
    kinds = {spell.kind for spell in alarms.spells_of(qrs.samples_of(ecg, qrs.RATE_HZ))}
    assert "poor_signal" in kinds
    assert kinds <= set(alarms.UNJUDGED)
