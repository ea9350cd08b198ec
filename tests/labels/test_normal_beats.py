"""Measures of NN intervals, and the ectopic share beside every entropy."""

import csv
import json
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rrwatch
from adapters.simulator import Patient, simulate
from monitor.beat_labels import codes_of
from monitor.events import to_dict
from monitor.feed import Beats, Gap, Signal
from monitor.scoring.beat_labels import ClassedBeats
from rrwatch.config import load_config
from tests.alone import Alone
from tests.labels.hearts import beat_times_s, events, leads, of_type
from tests.support import refusal, shared
from tests.support import rrwatch as command_line

SMALL = {"window": 200, "step": 10}
ECTOPIC = simulate("ectopic", Patient(ectopic_share=0.04), 1500, seed=3)


def with_own_labels(record, script):
    time_s = np.r_[0, record.time_s]
    return replace(record, classed_beats=ClassedBeats(time_s, codes_of(script), np.empty((0, 2))))


def full(found):
    return [each for each in of_type("window", found) if not each["provisional"]]


def last_ms(rr_ms):
    return float(rr_ms[-1])


def total_ms(rr_ms):
    return float(rr_ms.sum())


@pytest.mark.parametrize("step", [1, 50])
def test_windows_are_exactly_those_of_the_nn_intervals(step):
    nn_ms = ECTOPIC.nn_ms
    assert 0.88 < len(nn_ms) / len(ECTOPIC.rr_ms) < 0.95
    windows = full(rrwatch.Engine(beats="normal", window=1200, step=step).play(ECTOPIC))
    assert [each["beat"] for each in windows] == list(range(1200, len(nn_ms) + 1, step))
    for window in windows[:: len(windows) // 3]:
        part = nn_ms[window["beat"] - 1200 : window["beat"]]
        assert window["mse"] == rrwatch.mse(part).tolist()
        assert window["apmse"] == pytest.approx(rrwatch.apmse(part), abs=1e-12)


@settings(max_examples=40)
@given(st.integers(0, 2**32), st.booleans(), st.sampled_from(["all", "normal"]), st.integers(1, 90))
def test_any_labels_gaps_and_noise_give_the_windows_of_a_naive_loop(seed, is_late, which, chunk):
    random, count = np.random.default_rng(seed), 400
    rr_ms = random.choice([700.0, 750, 810, 2500], count, p=[0.33, 0.33, 0.32, 0.02])
    first, final = (
        "".join(random.choice(list("NVSXP?"), count, p=[0.8, *[0.04] * 5])) for _ in "12"
    )
    final = final if is_late else first
    gaps, poor = {*random.integers(1, count, 4)}, range(100, 100 + random.integers(9))
    kept, passed, opens = [], [], "N"  # with each kept interval, the labels since the one before
    for i in range(count - is_late):
        is_accepted = rr_ms[i] < 2000 and i not in poor
        passed += final[i] * int(is_accepted)
        if is_accepted and (which == "all" or (opens + final[i] == "NN" and i not in gaps)):
            kept, passed = [*kept, (rr_ms[i], passed)], []
        opens = final[i]

    measures = {"window": 30, "step": 7, "scales": 3, "degree": 1, "beats": which}
    config = rrwatch.config.config_from_keywords("paper", [], {**measures, "trends": [total_ms]})
    engine, found = Alone(config), []
    previous = codes_of([None, *final[:-1]]) if is_late else None
    beats = Beats(rr_ms, from_ecg=is_late, label=codes_of(first), previous_label=previous)
    cuts = sorted({*range(0, count, chunk), *gaps, poor.start, poor.stop, count})
    for begin, end in pairwise(cuts):
        marks = [Signal("poor" if begin in poor else "good"), *[Gap("lost")] * (begin in gaps)]
        found += map(to_dict, engine.take(*marks, beats.part(slice(begin, end))))
    windows = [each for each in full(found) if each["beat"] <= len(kept)]
    assert [each["beat"] for each in windows] == list(range(30, len(kept) + 1, 7))
    for window in windows:
        lengths_ms, spanned = zip(*kept[window["beat"] - 30 : window["beat"]], strict=True)
        assert window["trends"]["total_ms"] == sum(lengths_ms)
        share = np.isin([label for each in spanned for label in each], [*"VSX"]).mean()
        # Of all beats, an ECG's newest is in the window before its label is final.
        slack = 1 / 29 if is_late and which == "all" else 1e-12
        assert window["ectopic_share"] == pytest.approx(share, abs=slack)


def test_an_ecgs_windows_are_of_its_final_labels():
    script = ("N" * 17 + "V" + "N" * 9 + "S") * 10
    found = events(leads(script), beats="normal", trends=[last_ms], **SMALL)
    beats = of_type("beat", found)
    labels = ["N", *(each["label"] for each in beats)]
    nn_ms = [each["rr_ms"] for i, each in enumerate(beats) if labels[i : i + 2] == ["N", "N"]]
    assert len(full(found)) > 2
    for window in full(found):
        assert window["trends"]["last_ms"] == nn_ms[window["beat"] - 1]
        assert window["ectopic_share"] == pytest.approx(2 / 28, abs=0.006)


def test_a_restart_from_a_snapshot_goes_on_with_the_same_windows():
    config = load_config(measures={"beats": "normal", **SMALL})
    whole, first, second = (Alone(config) for _ in range(3))
    cut = int(np.flatnonzero(ECTOPIC.labels == "X")[20]) + 1
    parts = Beats(ECTOPIC.rr_ms[:cut]), Beats(ECTOPIC.rr_ms[cut:])
    expected = [whole.take(part) for part in parts][1]
    first.take(parts[0])
    assert second.restore(first.snapshot())
    assert [*map(to_dict, second.take(parts[1]))] == [*map(to_dict, expected)] != []


def drops(config, rr_ms, **settings):
    found = rrwatch.Engine(config, window=1000, step=100, **settings).push(rr_ms)
    return [(e["kind"], e["evidence"]) for e in of_type("alert", found) if e["state"] == "raised"]


def test_a_drop_that_ectopy_explains_says_so_and_is_gone_on_normal_beats():
    calm = Patient(drift_ms=12, activity_ms=5, breathing_ms=4, ectopic_share=0.08)
    rr_ms = simulate("", calm, 2500, seed=1).rr_ms
    assert drops("bedside", rr_ms) == [("complexity_drop", ["apmse_drop", "ectopy"])]
    assert drops("paper", rr_ms) == [("af", ["apmse_drop", "ectopy"])]
    assert drops("bedside", rr_ms, beats="normal") == drops("complexity", rr_ms) == []


@pytest.mark.parametrize("config", ["paper", "complexity"])
def test_a_drop_in_af_is_not_put_down_to_ectopy(config):
    rr_ms = simulate("", Patient(af_beats=((1500, 4000),)), 4000, seed=1).rr_ms
    assert drops(config, rr_ms) == [("af", ["apmse_drop"])]


def test_a_limit_can_follow_the_ectopic_share():
    limit = {"name": "burden", "measure": "ectopic_share", "above": 0.03, "hold_s": 0}
    assert ("burden", ["above_limit"]) in drops("bedside", ECTOPIC.rr_ms, limits=[limit])


def test_analyze_keeps_to_normal_beats_and_gives_the_ectopic_share(tmp_path):
    np.savetxt(path := tmp_path / "rr.txt", ECTOPIC.rr_ms)
    options = ("analyze", path, "--measure", "amse,rmssd", "--beats", "normal")
    result = command_line(*options)
    amse, rmssd = csv.DictReader(result.stdout.splitlines())
    assert float(amse["value"]) == pytest.approx(rrwatch.amse(ECTOPIC.nn_ms))
    assert float(rmssd["value"]) == pytest.approx(rrwatch.hrv(ECTOPIC)["rmssd_ms"])
    assert float(amse["ectopic_share"]) == pytest.approx((ECTOPIC.labels == "X").mean(), abs=1e-3)
    assert "not between normal beats; by rrwatch's labels" in result.stderr
    (file,) = json.loads(command_line(*options, "--window", 400, "--json").stdout)["files"]
    assert [0.01 < each["ectopic_share"] < 0.08 for each in file["windows"]] == [True] * 3
    assert "--as-is" in refusal(*options, "--as-is")
    assert "beats" in refusal("analyze", path, "--beats", "sinus")


def scripted(script):
    rr_ms = np.diff(beat_times_s(script)) * 1000
    return with_own_labels(replace(ECTOPIC, rr_ms=rr_ms, time_s=rr_ms.cumsum() / 1000), script)


def test_hrv_of_a_record_is_of_its_nn_intervals_and_takes_no_difference_across_a_hole():
    record = scripted(("N" * 23 + "V") * 40)
    is_nn = (record.labels == "N") & np.r_[True, record.labels[:-1] == "N"]
    steps_ms = np.diff(record.rr_ms)[is_nn[1:] & is_nn[:-1]]
    result = rrwatch.hrv(record)
    assert result["rmssd_ms"] == pytest.approx(np.sqrt(np.mean(steps_ms**2)))
    assert result["sdnn_ms"] == pytest.approx(record.nn_ms.std(ddof=1))
    assert (result["used"], result["abnormal_left_out"]) == (is_nn.sum(), (~is_nn).sum())
    assert result["corrected"] == 0
    assert result["hf_ms2"] == pytest.approx(rrwatch.hrv(scripted("N" * 960))["hf_ms2"], rel=0.2)
    assert rrwatch.hrv(record, correct=False)["rmssd_ms"] > 5 * result["rmssd_ms"]


def test_hrv_is_withheld_with_the_reason_where_too_few_normal_intervals_remain():
    with pytest.warns(rrwatch.UndefinedWarning, match="too few normal intervals remain, 39 of 439"):
        result = rrwatch.hrv(scripted("N" * 40 + "VN" * 200))
    assert np.isnan([result[name] for name in ("rmssd_ms", "sdnn_ms", "triangular_index")]).all()


def test_dense_ectopy_leaves_the_time_domain_and_withholds_the_spectrum():
    with pytest.warns(rrwatch.UndefinedWarning, match="lf_ms2.*few ectopic beats"):
        assert rrwatch.hrv(scripted("NNNNV" * 100))["rmssd_ms"] < 20


@pytest.mark.parametrize("which", ["all", "normal"])
def test_live_hrv_goes_by_the_labels_too(which):
    record = scripted("NNNNNNNNV" * 60)
    found = rrwatch.Engine(trends=["rmssd"], beats=which, **SMALL).play(record)
    with pytest.warns(rrwatch.UndefinedWarning):
        expected_ms = rrwatch.hrv(record)["rmssd_ms"]
    trends = full(found)[-1]["trends"]
    assert (trends["rmssd"], trends["hrv_corrected"]) == (pytest.approx(expected_ms, rel=0.05), 0)


@pytest.mark.filterwarnings("ignore:undefined. lf_ms2")
@pytest.mark.parametrize("ecg", [False, True])
def test_real_bigeminy_no_longer_spoils_rmssd(ecg):
    record = rrwatch.read(shared("data/mitdb/119.hea"), ecg=ecg)
    assert rrwatch.hrv(record)["rmssd_ms"] == pytest.approx(34, abs=1)


def test_real_ectopy_lowers_apmse_under_the_alerts_level_but_not_that_of_normal_beats():
    record = rrwatch.read(shared("data/mitdb/116.hea"))
    assert rrwatch.apmse(record.rr_ms[record.rr_ms <= 2000]) < 0.25
    assert rrwatch.apmse(record.nn_ms) > 0.45
