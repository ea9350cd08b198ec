"""Quick versions of the papers' main claims, by the code that writes the reproduction page."""

import numpy as np
import pytest

import rrwatch
from reproduction import (
    awan_noise,
    awan_records,
    gao_noise,
    gao_records,
    han_noise,
    han_records,
    tutorial,
    wang_noise,
    wang_records,
)
from reproduction.curves import auc, curves
from reproduction.data import DataFolder
from tests.support import shared


@pytest.fixture
def data():
    return DataFolder(shared("data"))


def verdict(result, words):
    [finding] = [each for each in result.findings if words in each.published]
    return finding.verdict


def test_the_tutorials_tables(data):
    assert [finding.verdict for finding in tutorial.tables(data).findings] == ["Yes"] * 7


def test_han_criteria_1_to_4(data):
    result = han_records.criteria(data)
    assert [verdict(result, f"Criterion {n}") for n in (1, 2, 4)] == ["Yes"] * 3
    assert verdict(result, "aMSE rises") == "Yes"
    healthy = data.series("nsrdb/16265", 10_000)
    assert rrwatch.apmse(healthy) > 3 * rrwatch.apmse(rrwatch.shuffled(healthy, seed=0))


def test_han_criteria_1_to_4_on_simulated_1_over_f_noise():
    pink = rrwatch.power_law_noise(30_000, 1, seed=0)
    result = han_records.criteria_on(pink, pink)
    assert [verdict(result, f"Criterion {n}") for n in (1, 2, 3, 4)] == ["Yes"] * 4


def test_han_criterion_5(data):
    assert verdict(han_records.diseases(data), "Criterion 5") == "Yes"


def test_han_fig_3_pmse_orders_power_law_noise():
    assert verdict(han_noise.separation(None, repeats=2), "apMSE rises") == "Yes"


def test_han_fig_8_apmse_drops_in_af_and_amse_does_not(data):
    assert [finding.verdict for finding in han_records.paroxysm(data).findings] == ["Yes", "Yes"]


def test_wang_fig_4_mie_on_noise():
    result = wang_noise.noises(None, repeats=5)
    assert verdict(result, "MIE: 1/f is above white") == "Yes"
    assert verdict(result, "MIE: Brownian is below 1/f") == "Yes"


def test_wang_fig_5_mie_on_eeg(data):
    healthy, epileptic = (curves(rrwatch.mie, data.eeg(letter)).mean(axis=0) for letter in "ZF")
    assert (healthy > epileptic).all()


def test_wang_fig_7_mie_of_oxygen_saturation_falls_with_age(data):
    young, elderly = (curves(rrwatch.mie, group) for group in wang_records.by_age(data).values())
    assert (len(young), len(elderly)) == (20, 16)
    assert (auc(young, elderly) > 0.6).all()


def test_awan_fig_3_cannot_be_reproduced():
    result = awan_noise.noises(None, repeats=2)
    assert [finding.verdict for finding in result.findings] == ["No", "Yes"]


def test_awan_table_1_mncse_tells_young_from_old(data):
    groups = awan_records.group_curves(data)["MNCSE"]
    area = auc(groups["young"], groups["old"])
    assert (len(groups["young"]), len(groups["old"]), area.argmax() + 1) == (26, 46, 3)
    assert area.max() == pytest.approx(0.94, abs=0.05)


def test_gao_equation_23_on_fractional_gaussian_noise():
    result = gao_noise.scaling(None, repeats=1)
    assert verdict(result, "ln(tolerance)") == "Yes"
    assert verdict(result, "ln(block size)") != "No"


def test_gao_smallest_scale_follows_the_sample_rate(data):
    rr_ms = data.series("nsrdb/16265", 30_000)
    copies = (rr_ms, gao_records.sampled_coarsely(rr_ms))
    smallest_ms = [rrwatch.smallest_scale(copy, increments=True) for copy in copies]
    assert smallest_ms == pytest.approx(1000 / np.array([128, 64]))
