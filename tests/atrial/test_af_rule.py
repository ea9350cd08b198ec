"""The AF rule with atrial evidence, from a waveform to its alerts."""

import numpy as np
import pytest

import rrwatch
from monitor.beat_labels import codes_of
from monitor.events import AlertEvent
from monitor.feed import Beats
from rrwatch.config import load_config
from tests.alone import Alone
from tests.atrial.patients import NO_P_WAVES, detected, ecg, samples
from tests.rhythm import rhythms
from tests.support import shared

DEFAULT = load_config()
INTERVALS_ALONE = load_config(rhythm={"atrial_weight": 0})


def af_alerts(items, config=DEFAULT, engine=None):
    engine = engine or Alone(config)
    events = engine.take(*items)
    return [each for each in events if isinstance(each, AlertEvent) and each.kind == "af"]


def with_evidence(rr_ms, no_p_log_odds):
    return Beats(rr_ms, from_ecg=True, no_p_log_odds=no_p_log_odds + np.zeros(len(rr_ms)))


@pytest.mark.parametrize("seed", range(3))
def test_a_paroxysm_is_raised_and_cleared_sooner_and_names_its_evidence(seed):
    rng = np.random.default_rng(seed)
    parts = [rhythms.sinus(rng, 100), rhythms.af(rng, 100), rhythms.sinus(rng, 60)]
    onset_s, end_s, _ = np.cumsum([part.sum() / 1000 for part in parts])
    items = detected(samples(ecg(np.concatenate(parts), np.array([[onset_s, end_s]]))))
    raised, cleared = af_alerts(items)
    plainly_raised, plainly_cleared = af_alerts(items, INTERVALS_ALONE)
    assert onset_s < raised.time < plainly_raised.time - 3
    assert end_s < cleared.time < plainly_cleared.time - 3
    assert (raised.since, cleared.since) == pytest.approx((onset_s, end_s), abs=5)
    assert raised.evidence == ["irregular_rhythm", "no_p_waves"]
    assert plainly_raised.evidence == ["irregular_rhythm"]


def test_p_waves_withhold_af_in_a_chaotic_sinus_rhythm():
    rng = np.random.default_rng(0)
    items = detected(samples(ecg(950 * rng.lognormal(0, 0.1, 300))))
    assert af_alerts(items, INTERVALS_ALONE)
    assert not af_alerts(items)


@pytest.mark.parametrize("jitter", [0, 0.005, 0.015])
@pytest.mark.parametrize("mean_ms", [320, 400, 500, 700, 1000, 1500])
def test_a_regular_rhythm_is_not_af_however_sure_the_lack_of_p_waves(mean_ms, jitter):
    for seed in range(5):
        rr_ms = mean_ms * np.random.default_rng(seed).lognormal(0, jitter, 400)
        assert not af_alerts([with_evidence(rhythms.quantised(rr_ms, 4), 50.0)])


def test_a_run_of_atrial_tachycardia_whose_p_waves_are_hidden_is_not_af():
    rng = np.random.default_rng(0)
    run_ms = np.tile([420.0, 380, 410, 360, 400], 4)
    rr_ms = np.concatenate([rhythms.sinus(rng, 100), run_ms, rhythms.sinus(rng, 30)])
    assert not af_alerts([with_evidence(rr_ms, np.repeat([-3.0, 3.0, -3.0], [100, 20, 30]))])


@pytest.mark.parametrize("label", ["S", "V"])
def test_ectopic_beats_without_p_waves_are_no_evidence_of_af(label):
    beats = with_evidence(rhythms.af(np.random.default_rng(0), 60), 3.0)
    assert "no_p_waves" in af_alerts([beats])[-1].evidence
    beats.label = codes_of(label * 60)
    assert af_alerts([beats])[-1].evidence == ["irregular_rhythm"]


def test_beats_without_atrial_evidence_are_judged_as_intervals_alone():
    rng = np.random.default_rng(0)
    rr_ms = np.concatenate([rhythms.sinus(rng, 100), rhythms.af(rng, 100), rhythms.sinus(rng, 60)])
    plain = af_alerts([Beats(rr_ms)])
    assert len(plain) == 2
    assert af_alerts([with_evidence(rr_ms, np.nan)]) == plain


def test_evidence_that_comes_late_updates_the_alert_in_any_batches_and_across_a_snapshot():
    rr_ms = rhythms.af(np.random.default_rng(0), 120)
    no_p = np.repeat([np.nan, 1.5], 60)
    whole = af_alerts([with_evidence(rr_ms, no_p)])
    assert [(each.state, each.evidence) for each in whole] == [
        ("raised", ["irregular_rhythm"]),
        ("updated", ["irregular_rhythm", "no_p_waves"]),
    ]
    engine, one_by_one = Alone(), []
    for beat in range(120):
        one_by_one += af_alerts([with_evidence(rr_ms[beat : beat + 1], no_p[beat])], engine=engine)
        state = engine.snapshot()
        assert engine.restore(Alone().snapshot())
        assert engine.restore(state)
    assert one_by_one == whole


def test_af_is_raised_within_a_short_strip():
    rr_ms = rhythms.af(np.random.default_rng(0), 20)
    assert af_alerts(detected(samples(ecg(rr_ms, NO_P_WAVES))))


def test_a_negative_weight_is_refused():
    with pytest.raises(rrwatch.InputError, match="atrial_weight"):
        load_config(rhythm={"atrial_weight": -1})


def test_a_bedside_patient_in_af_has_one_alert_with_no_p_waves():
    patient = rrwatch.read(shared("data/mimic/mimic_perform_af_002"))
    alerts = af_alerts(patient.items())
    assert alerts[0].time < 15
    assert "no_p_waves" in alerts[0].evidence
    assert "cleared" not in [each.state for each in alerts]
