"""Labels of intervals, a record's own labels, and how `evaluate` scores ours."""

import json

import numpy as np
import pytest
import wfdb

import rrwatch
from adapters.pulse_simulator import simulate_pulse
from adapters.simulator import Patient, simulate
from monitor.beat_labels import codes_of
from monitor.scoring.beat_labels import ClassedBeats
from tests.labels.hearts import RATE_HZ, beat_times_s, events, labels, leads
from tests.support import rrwatch as command_line
from tests.support import shared

SCRIPT = "N" * 30 + "VNNNNNNNSNNNNNNNNVNNNNNNNN"
TIME_S = beat_times_s(SCRIPT)
EARLY = SCRIPT[1:].replace("V", "X").replace("S", "X")


def written(folder, symbols, annotator="atr"):
    ecg = leads(SCRIPT)
    wfdb.wrsamp("r", RATE_HZ, ["mV"] * 2, ["II", "V1"], ecg, fmt=["16"] * 2, write_dir=str(folder))
    at = np.rint(TIME_S * RATE_HZ).astype(int)
    wfdb.wrann("r", annotator, at, list(symbols), write_dir=str(folder))
    return folder / "r"


def column(result, name):
    header, *rows = (line.split(",") for line in result.stdout.splitlines())
    return "".join(row[header.index(name)] for row in rows)


@pytest.mark.parametrize("config", ["bedside", "paper"])
def test_intervals_get_n_or_x_at_once(config):
    engine = rrwatch.Engine(config, beat_events=True)
    assert [labels(engine.push([rr_s])) for rr_s in np.diff(TIME_S)] == list(EARLY)


def test_a_pulse_gets_n_or_x():
    found = labels(events(simulate_pulse(TIME_S, 100, 0), 100, signal="ppg"))
    assert (set(found), found.count("X")) == ({"N", "X"}, 3)


def test_no_beat_in_af_is_premature():
    record = simulate("", Patient(ectopic_share=0, af_beats=((0, 600),)), 600, seed=1)
    assert (record.labels[30:] == "X").mean() < 0.01


def test_a_records_own_labels_are_passed_on_and_said_to_be_its_own(tmp_path):
    symbols = "VLRejBnAaJSVEr/fFQ".ljust(len(SCRIPT), "N")
    expected = "NNNNNNSSSSVVVPP??".ljust(len(SCRIPT) - 1, "N")
    record = rrwatch.read(written(tmp_path, symbols))
    assert ("".join(record.labels), record.labels_are_given) == (expected, True)
    assert "the record's own labels" in record.source
    np.testing.assert_array_equal(record.nn_ms, np.r_[record.rr_ms[1:6], record.rr_ms[18:]])
    beats = [e for e in rrwatch.Engine(beat_events=True).play(record) if e["type"] == "beat"]
    assert labels(beats) == expected
    assert all(each["label_is_given"] for each in beats)


def test_beats_prints_the_records_labels_and_with_ecg_ours(tmp_path):
    path = written(tmp_path, "L" * len(SCRIPT))
    assert command_line("beats", path).stdout.startswith("time_s,rr_ms,status\n")
    assert column(command_line("beats", path, "--labels"), "label") == "N" * (len(SCRIPT) - 1)
    assert column(command_line("beats", path, "--labels", "--ecg"), "label") == SCRIPT[1:]


def test_a_detectors_annotations_are_no_labels(tmp_path):
    record = rrwatch.read(written(tmp_path, "N" * len(SCRIPT), "qrs"))
    assert ("".join(record.labels), record.labels_are_given) == (EARLY, False)


def test_scoring_by_hand():
    classed = ClassedBeats(np.arange(1.0, 10), codes_of("NVVVSS?VV"), np.array([[7.5, 8.5]]))
    # One V is right, one is found too far off, one is called S; then S as V, ?, flutter, an extra.
    time_s = np.array([1, 2.14, 3.16, 4, 5, 6, 7, 8, 8.9, 9.04])
    scores = classed.score(time_s, codes_of("NVVSVSVVVV"))
    assert scores == {"V": (2, 2, 3), "S": (1, 1, 1), "premature": (5, 1, 2)}
    assert scores["V"].figures() == {"beats": 4, "labelled": 5, "se": 50, "ppv": 40}


def test_evaluate_scores_our_labels_and_never_the_records_against_themselves(tmp_path):
    path = written(tmp_path, "NNNNNNNNNNV" + SCRIPT[11:])  # one V that is nothing of the kind
    of_ecg = json.loads(command_line("evaluate", path, "--ecg", "--json").stdout)["beat_labels"]
    assert of_ecg["pooled"]["V"] == {
        "beats": 3,
        "labelled": 2,
        "se": pytest.approx(200 / 3),
        "ppv": 100,
    }
    assert of_ecg["records"]["r"]["S"]["se"] == 100
    assert rrwatch.evaluate(path)["beat_labels"]["pooled"] == {
        "premature": {"beats": 4, "labelled": 3, "se": 75, "ppv": 100}
    }
    assert "75.0" in command_line("evaluate", path).stdout.split("Beat labels")[1]


def test_a_real_record_has_the_ventricular_beats_that_wfdb_reads():
    path = shared("data/mitdb/119.hea").with_suffix("")
    symbols = [each for each in wfdb.rdann(str(path), "atr").symbol if each in "NV"]
    assert list(rrwatch.read(path).labels) == symbols[1:]
    assert symbols.count("V") == 444
