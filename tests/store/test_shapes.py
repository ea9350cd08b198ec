"""Beats of one shape are found in the stored ECG."""

from dataclasses import replace

import numpy as np

from adapters.ecg_simulator import simulate_ecg
from monitor.feed import Channel, Waveform
from monitor.store.shapes import of_its_shape
from tests.store.live import reading
from tests.store.recorded import labelled, record

LEAD = Channel("II", "ecg", 250.0, "mV")
TIME_S = np.arange(1.0, 701)
IS_ODD = TIME_S % 7 == 0


def alike(path, waveforms, chosen_s):
    record(path, [labelled("N" * len(TIME_S), 1000), *waveforms])
    with reading(path) as reader:
        return of_its_shape(reader, 1, TIME_S, chosen_s)


def test_beats_that_differ_only_in_the_second_lead_are_told_apart(tmp_path):
    first = simulate_ecg(TIME_S, 250)
    second = first * np.where(np.rint(np.arange(len(first)) / 250) % 7 == 0, -1, 1)
    leads = [Waveform(0.0, LEAD, first), Waveform(0.0, replace(LEAD, label="V1"), second, 1)]
    assert alike(tmp_path / "s.db", leads, 14.0).tolist() == IS_ODD.tolist()


def test_a_change_of_unit_is_no_new_shape_and_missing_samples_have_none(tmp_path):
    samples = simulate_ecg(TIME_S, 250)
    in_microvolts = Waveform(590.5, replace(LEAD, unit="uV"), 1000 * samples[147_625:])
    parts = [Waveform(0.0, LEAD, samples[:75_125]), in_microvolts]
    expected = (TIME_S <= 300) | (TIME_S > 590)
    assert alike(tmp_path / "s.db", parts, 5.0).tolist() == expected.tolist()
    assert alike(tmp_path / "t.db", parts, 400.0) is None
