"""HRV against its definitions, sinusoids of known power, and NeuroKit2."""

import json
import math
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rrwatch
from adapters.simulator import Patient, simulate
from monitor.hrv import find_af, hrv
from monitor.hrv.correction import corrected
from monitor.measures.table import HRV_INDICES
from tests.support import rrwatch as command_line
from tests.support import shared

SINUS_MS = simulate("", Patient(ectopic_share=0), 1500, seed=1).rr_ms


def modulated(amplitudes_ms, mean_ms=800, duration_s=600):
    """Intervals that follow sinusoids in time. One of amplitude A has the power A² / 2."""
    rr_ms, time_s = [], 0.0
    while time_s < duration_s:
        waves = (size * math.sin(2 * math.pi * hz * time_s) for hz, size in amplitudes_ms.items())
        rr_ms.append(mean_ms + sum(waves))
        time_s += rr_ms[-1] / 1000
    return np.array(rr_ms)


def test_time_domain_by_hand():
    with pytest.warns(rrwatch.UndefinedWarning, match="lf_ms2.*120 s"):
        result = rrwatch.hrv([800, 850, 790, 860], correct=False)
    assert result["mean_hr_bpm"] == pytest.approx(60_000 / 825)
    assert result["sdnn_ms"] == pytest.approx(math.sqrt(3700 / 3))
    assert result["rmssd_ms"] == pytest.approx(math.sqrt(11_000 / 3))
    assert result["pnn50"] == 50  # exactly 50 ms does not count, and the divisor is 4
    assert math.isnan(result["lf_hf"])
    assert math.isnan(result["dfa_alpha1"])


@pytest.mark.parametrize("duration_s", [130, 300, 420, 3000])
@pytest.mark.parametrize("correct", [False, True])
def test_sinusoids_have_their_known_power(duration_s, correct):
    rr_ms = modulated({0.01: 25, 0.1: 40, 0.25: 20}, duration_s=duration_s)
    result = rrwatch.hrv(rr_ms, correct)
    assert result["lf_ms2"] == pytest.approx(800, rel=0.02)
    assert result["hf_ms2"] == pytest.approx(200, rel=0.04)
    assert result["lf_hf"] == pytest.approx(4, rel=0.05)
    assert (result["corrected"], result["used"]) == (0, len(rr_ms))


@pytest.mark.parametrize(("hertz", "band"), [(0.05, "lf_ms2"), (0.14, "lf_ms2"), (0.16, "hf_ms2")])
def test_a_sinusoid_near_a_limit_stays_in_its_band(hertz, band):
    assert rrwatch.hrv(modulated({hertz: 30}), correct=False)[band] == pytest.approx(450, rel=0.02)


@pytest.mark.parametrize(("beta", "alpha"), [(0, 0.58), (1, 1.03), (2, 1.5)])
def test_dfa_orders_noise(beta, alpha):
    """Boxes this small lift white noise above its ideal 0.5."""
    rr_ms = 800 + 30 * rrwatch.power_law_noise(20_000, beta, seed=0)
    assert rrwatch.hrv(rr_ms, correct=False)["dfa_alpha1"] == pytest.approx(alpha, abs=0.06)


@pytest.mark.parametrize("record", [None, "data/nsr2db/nsr001"])
def test_agrees_with_neurokit(record):
    rr_ms = rrwatch.read(shared(record)).rr_ms[3000:4500] if record else SINUS_MS
    ours = rrwatch.hrv(rr_ms, correct=False)
    with warnings.catch_warnings(action="ignore"):
        import neurokit2 as nk

        intervals = {"RRI": rr_ms, "RRI_Time": rr_ms.cumsum() / 1000}
        theirs = nk.hrv_time(intervals).iloc[0]
        spectrum = nk.hrv_frequency(intervals, normalize=False, interpolation_rate=4).iloc[0]
        alpha, _ = nk.fractal_dfa(rr_ms, scale=np.arange(4, 17), overlap=False)
        poincare = nk.hrv_nonlinear({key: each[:200] for key, each in intervals.items()}).iloc[0]
        short = rrwatch.hrv(rr_ms[:200], correct=False)
    assert ours["mean_hr_bpm"] == pytest.approx(60_000 / theirs["HRV_MeanNN"])
    for name, theirs_name in (("sdnn_ms", "SDNN"), ("rmssd_ms", "RMSSD"), ("pnn50", "pNN50")):
        assert ours[name] == pytest.approx(theirs[f"HRV_{theirs_name}"])
    assert short["sd1_ms"] == pytest.approx(poincare["HRV_SD1"])
    assert short["sd2_ms"] == pytest.approx(poincare["HRV_SD2"])
    assert ours["dfa_alpha1"] == pytest.approx(alpha, abs=0.02)  # it drops boxes with no residual
    assert ours["lf_ms2"] == pytest.approx(spectrum["HRV_LF"], rel=0.15)  # its segments are longer
    assert ours["hf_ms2"] == pytest.approx(spectrum["HRV_HF"], rel=0.15)


@pytest.mark.parametrize(
    ("span", "damage", "changed"),
    [
        (2, lambda a, b: [a + b], 1),
        (1, lambda a: [0.4 * a, 0.6 * a], 2),
        (2, lambda a, b: [0.7 * a, b + 0.3 * a], 2),
        (1, lambda a: [0.7 * a], 1),
    ],
    ids=["missed", "extra", "ventricular", "atrial"],
)
def test_a_faulty_beat_is_mended_and_counted(span, damage, changed):
    clean = modulated({0.1: 20, 0.25: 10})
    mended, count = corrected(np.r_[clean[:300], damage(*clean[300:][:span]), clean[300 + span :]])
    assert count == changed
    assert np.abs(mended - clean).max() < 20


def test_correction_restores_the_indices_of_a_record_with_ectopy():
    clean, faulty = rrwatch.hrv(SINUS_MS, correct=False), SINUS_MS.copy()
    faulty[50::100] -= 250
    faulty[51::100] += 250
    assert rrwatch.hrv(faulty, correct=False)["rmssd_ms"] > 2 * clean["rmssd_ms"]
    mended = rrwatch.hrv(faulty)
    assert 30 <= mended["corrected"] <= 35
    for name in HRV_INDICES.keys() - {"pnn50"}:
        assert mended[name] == pytest.approx(clean[name], rel=0.06), name


def test_a_steady_rhythm_on_a_coarse_grid_is_left_alone():
    rr_ms = np.full(500, 812.5)
    rr_ms[::17] += 7.8125
    assert rrwatch.hrv(rr_ms)["corrected"] == 0


def test_af_is_left_out_and_said_to_be():
    rr_ms = simulate("", Patient(ectopic_share=0, af_beats=((500, 1000),)), 1500, seed=1).rr_ms
    result, sinus = rrwatch.hrv(rr_ms), rrwatch.hrv(SINUS_MS)
    assert result["af_left_out"] == find_af(rr_ms).sum()
    assert find_af(rr_ms)[500:1000].all()
    assert result["af_left_out"] < 570
    assert result["rmssd_ms"] == pytest.approx(sinus["rmssd_ms"], rel=0.15)
    assert rrwatch.hrv(rr_ms, keep_af=True)["rmssd_ms"] > 4 * sinus["rmssd_ms"]
    with pytest.warns(rrwatch.UndefinedWarning, match="AF was left out"):
        assert math.isnan(rrwatch.hrv(rr_ms[500:1000])["lf_ms2"])


def test_no_difference_reaches_across_a_gap_or_a_dropout():
    rr_ms = np.repeat([600.0, 1000.0], 100)
    assert hrv(rr_ms, after_gap=np.arange(200) == 100).indices["rmssd_ms"] == 0
    result = hrv(np.insert(rr_ms, 100, 60_000))
    assert (result.indices["rmssd_ms"], result.other_left_out, result.used) == (0, 1, 200)


@pytest.mark.parametrize(
    ("values", "cause"),
    [([], "empty"), ([800, math.nan], "nan"), ([800, 0, 800], "0 ms"), ([0.8] * 9, "to ms")],
)
def test_what_is_not_intervals_in_ms_is_refused(values, cause):
    with pytest.raises(rrwatch.InputError, match=cause):
        rrwatch.hrv(values)


@given(st.lists(st.floats(1, 1e9) | st.floats(300, 1500), min_size=1, max_size=300), st.booleans())
def test_any_intervals_give_a_number_or_a_reason(rr_ms, correct):
    result = hrv(np.array(rr_ms), correct=correct)
    assert list(result.indices) == list(HRV_INDICES)
    for name, value in result.indices.items():
        assert math.isfinite(value) != (name in result.undefined)


def test_live_trends_give_the_windows_indices_and_leave_alerts_alone():
    rr_ms = simulate("", Patient(ectopic_share=0.02, af_beats=((700, 900),)), 1000, seed=2).rr_ms
    events = rrwatch.Engine(window=1000, step=1000, trends=["hrv"]).push(rr_ms)
    trends, expected = events[-1]["trends"], rrwatch.hrv(rr_ms)
    assert {name: trends[name] for name in HRV_INDICES} == {n: expected[n] for n in HRV_INDICES}
    assert trends["hrv_corrected"] == expected["corrected"] > 0
    assert trends["hrv_af_left_out"] == expected["af_left_out"] > 150
    assert events[:-1] == rrwatch.Engine(window=1000, step=1000).push(rr_ms)[:-1] != []


def test_analyze_takes_seconds_and_short_names_and_says_what_it_did(tmp_path):
    np.savetxt(tmp_path / "rr.txt", np.r_[SINUS_MS[:700], 1700, SINUS_MS[700:]] / 1000, "%.3f")
    result = command_line("analyze", tmp_path / "rr.txt", "--measure", "SDNN,hrv", "--json")
    expected = rrwatch.hrv(np.r_[SINUS_MS[:700], 1700, SINUS_MS[700:]])
    assert f"HRV: {expected['corrected']} corrected, 0 left out as AF" in result.stderr
    (file,) = json.loads(result.stdout)["files"]
    assert f"{expected['sdnn_ms']:.4f}"[:-1] in json.dumps(file)
    assert all(name in json.dumps(file) for name in HRV_INDICES)


def test_normal_variation_is_left_alone():
    """The threshold is meant to pass 99.95% of normally distributed steps."""
    rr_ms = 900 + np.random.default_rng(0).normal(0, 30, 20_000)
    assert corrected(rr_ms)[1] < 0.015 * len(rr_ms)


def test_a_healthy_day_has_few_intervals_corrected():
    assert 81 < rrwatch.hrv(rrwatch.read(shared("data/nsr2db/nsr001")).rr_ms)["corrected"] < 500


def test_the_long_term_indices_by_hand():
    rr_ms = np.repeat([750.0, 1000.0, 600.0], [400, 300, 500])  # five minutes of each
    rr_ms[0] -= 1
    result = hrv(rr_ms, correct=False).indices
    assert result["sdann_ms"] == pytest.approx(np.std([750, 1000, 600], ddof=1), rel=1e-4)
    assert result["triangular_index"] == 1200 / 500
    slow = modulated({0.02: 30, 0.1: 40}, duration_s=1800)
    assert rrwatch.hrv(slow)["vlf_ms2"] == pytest.approx(450, rel=0.02)


def test_a_short_record_has_no_long_term_indices_and_no_warning_of_it():
    result = rrwatch.hrv(modulated({0.1: 40}, duration_s=200))
    assert np.isnan([result["sdann_ms"], result["vlf_ms2"]]).all()
