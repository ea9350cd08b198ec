"""The papers' equations, worked examples and figures on noise, and known values of a record."""

import math

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import rrwatch
from tests.support import shared

WHITE = rrwatch.white_noise(10_000, seed=0)
PINK = rrwatch.power_law_noise(10_000, 1, seed=0)
BROWN = rrwatch.brownian_noise(10_000, seed=0)
LN_SCALE = np.log(np.arange(1, 21))


@pytest.mark.parametrize(
    ("end", "expected"),
    [
        (10_000, [1.618745, 1.217718, 0.525772, 4.567489]),
        (30_000, [1.525985, 1.346384, 0.904341, 4.519585]),
        (60_000, [2.041712, 1.387365, 0.213680, 3.226952]),
        (90_000, [1.507730, 1.297579, 0.888526, 4.895831]),
    ],
)
def test_known_values_of_ltafdb_00(end, expected):
    window = rrwatch.read(shared("data/ltafdb/00")).rr_ms[end - 10_000 : end]
    measures = rrwatch.sampen, rrwatch.amse, rrwatch.apmse, rrwatch.amie
    assert [measure(window) for measure in measures] == approx(expected, abs=5e-7)


def test_costa_sample_entropy_is_the_log_ratio_of_matches():
    # Of the templates 12 21 12 23 31 12, three pairs match; only 121 and 121 go on matching.
    assert rrwatch.sampen([1, 2, 1, 2, 3, 1, 2, 1], tolerance=0.5) == approx(math.log(3))


def test_costa_figure_3_white_noise_falls_below_one_over_f():
    white, pink = rrwatch.mse(WHITE), rrwatch.mse(PINK)
    assert (white[:3] > pink[:3]).all()
    assert (white[5:] < pink[5:]).all()
    assert np.ptp(pink) < 0.25


def test_han_equation_a6_gives_the_mse_of_white_noise():
    expected = [-math.log(math.erf(math.sqrt(scale) * 0.15 / 2)) for scale in range(1, 21)]
    assert rrwatch.rcmse(WHITE) == approx(expected, abs=0.05)


def test_han_equation_1_and_figure_1_pse_peaks_near_beta_1():
    betas = [0, 0.5, 1, 1.5, 2]
    pse = [rrwatch.pse(rrwatch.power_law_noise(10_000, beta, seed=0), beta) for beta in betas]
    assert 0 == pse[0] < pse[1] < pse[2] > pse[3] > pse[4]


@pytest.mark.parametrize("beta", [0.1, 0.3, 0.5])
def test_han_equation_2_and_figure_9_the_analytical_curve_follows_noise(beta):
    measured = rrwatch.mse(rrwatch.power_law_noise(30_000, beta, seed=0))
    assert rrwatch.analytical_mse(beta) == approx(measured, abs=0.1)


@pytest.mark.parametrize("base", ["mse", "rcmse"])
@pytest.mark.parametrize("beta", [0, 0.4, 0.8, 1.2])
def test_han_equation_4_and_figure_2_beta_is_recovered(beta, base):
    x = rrwatch.power_law_noise(30_000, beta, seed=0)
    assert rrwatch.beta(x, base=base).mean() == approx(beta, abs=0.1)


def test_han_equations_5_to_7():
    entropy, slope = rrwatch.mse(PINK), (rrwatch.beta(PINK) - 1) / 2
    assert slope == approx(np.polyval(np.polyder(np.polyfit(LN_SCALE, entropy, 4)), LN_SCALE))
    assert rrwatch.pmse(PINK) == approx(entropy * np.abs(slope + 0.5))
    assert rrwatch.apmse(PINK) == approx(rrwatch.pmse(PINK).mean())
    assert rrwatch.amse(PINK) == approx(entropy.mean())


def test_han_figure_3_apmse_rises_with_beta():
    noises = [rrwatch.power_law_noise(30_000, beta, seed=0) for beta in (0, 0.3, 0.8, 1)]
    assert list(map(rrwatch.apmse, noises)) == approx([0.03, 0.23, 0.77, 0.87], abs=0.08)


def test_han_section_2c_refined_mse_of_white_noise_is_flat():
    assert rrwatch.refined_mse(WHITE, 5) == approx([-math.log(math.erf(0.075))] * 5, abs=0.06)


def test_wang_figure_3_four_different_words_make_two_bits():
    """The example's sizes and result; its twelve values are only drawn, so these are our own."""
    x = [3, 5, 9, 7, 2, 4, 4, 4, 10, 14, 1, 3]
    assert rrwatch.mie(x, scales=2, m=2, R=4)[1] == approx(2)


def test_wang_equations_9_and_10_a_small_step_keeps_its_sign_only_when_apart():
    x = np.cumsum([0, 1, 1, -1, -1, 1, 100])  # words ++ +- -- -+ +BIG, or 00 00 00 00 0BIG
    assert rrwatch.incren(x) == approx(math.log2(5))
    assert rrwatch.incren(x, words="product") == approx(math.log2(5) - 0.8 * math.log2(4))


def test_wang_equation_10_a_size_on_its_boundary_is_rounded_up():
    increments = [3, 3, 0, -3, -3]  # their SD is 3
    assert rrwatch.incren(np.cumsum([0, *increments]) / 10, R=1, words="product") == approx(2)


def test_wang_equation_4_rcmse_is_defined_where_mse_and_cmse_are_not():
    short = PINK[:300]
    with pytest.warns(rrwatch.UndefinedWarning):
        plain, composite = rrwatch.mse(short, 10), rrwatch.cmse(short, 10)
    assert 0 < np.isnan(plain).sum() < np.isnan(composite).sum()
    assert np.isfinite(rrwatch.rcmse(short, 10)).all()


def test_wang_equation_8_on_seven_values():
    # The orders of 3 are: rising twice, 2 3 1 twice, and 2 1 3 once.
    expected = -0.8 * math.log(0.4) - 0.2 * math.log(0.2)
    assert rrwatch.rcmpe([4, 7, 9, 10, 6, 11, 3], scales=1, m=3) == approx([expected])


def test_wang_figure_4b_rcmde_of_white_noise_falls_below_one_over_f():
    white, pink = rrwatch.rcmde(WHITE), rrwatch.rcmde(PINK)
    assert white[0] > pink[0]
    assert (white[3:] < pink[3:]).all()


def test_wang_equation_5_to_the_letter_leaves_white_noise_flat():
    assert rrwatch.rcmde(WHITE, mapping="refitted") == approx([math.log(36)] * 20, abs=0.02)


def test_wang_figure_4c_rcmpe_of_white_noise_is_flat_and_above_one_over_f():
    white = rrwatch.rcmpe(WHITE)
    assert white == approx([math.log(120)] * 20, abs=0.04)
    assert (white > rrwatch.rcmpe(PINK)).all()


def test_wang_figure_4d_mie_of_one_over_f_is_highest():
    white, pink, brown = map(rrwatch.mie, (WHITE, PINK, BROWN))
    assert (pink > white).all()
    assert (pink[2:] > brown[2:]).all()
    assert (np.diff(brown[[1, 4, 9, 19]]) < 0).all()


def test_awan_equation_2_a_value_at_the_mean_is_a_one():
    assert rrwatch.ncse([0.1, 0.2, 0.2, 0.2, 0.3, 0.3, 0.1]) == rrwatch.ncse([0, 1, 1, 1, 1, 1, 0])


def test_awan_equations_4_to_7_on_two_words():
    correction = 1 / (2 * 8 * math.log(2))
    assert rrwatch.ncse([0, 1] * 5) == approx((1 + correction) / (3 + 7 * correction))


def test_awan_equation_6_all_words_equally_often_score_one():
    assert rrwatch.ncse([0, 0, 0, 1, 0, 1, 1, 1, 0, 0]) == approx(1)


@pytest.mark.parametrize("levels", [2, 3, 4])
def test_awan_equation_7_white_noise_scores_the_most_unlike_in_figure_3(levels):
    white = rrwatch.mncse(WHITE, 10, levels=levels)
    assert white == approx([1] * 10, abs=0.02)
    assert (white > rrwatch.mncse(PINK, 10, levels=levels)).all()


@pytest.mark.parametrize("hurst", [0.3, 0.5, 0.7, 0.9])
def test_gao_equation_22_and_figure_1_k2_falls_as_ln_tolerance(hurst):
    x = rrwatch.fractional_gaussian_noise(2**14, hurst, seed=0)
    surface = rrwatch.entropy_surface(x, scales=1, r=[0.05, 0.1, 0.2, 0.4])
    assert np.polyfit(np.log(surface.r), surface.entropy[:, 0], 1)[0] == approx(-1, abs=0.03)


@pytest.mark.parametrize("hurst", [0.3, 0.5, 0.7, 0.9])
def test_gao_equation_23_and_figure_2_the_hurst_exponent_is_recovered(hurst):
    x = rrwatch.fractional_gaussian_noise(2**14, hurst, seed=0)
    assert rrwatch.hurst(x) == approx(hurst, abs=0.06)
    assert rrwatch.hurst(np.cumsum(x), increments=True) == approx(hurst, abs=0.06)


def test_gao_figure_3_a_coarser_recorder_resolves_less_and_fits_worse():
    fine, coarse = np.round(WHITE * 20) / 20, np.round(WHITE * 2) / 2
    assert [rrwatch.smallest_scale(fine), rrwatch.smallest_scale(coarse)] == approx([0.05, 0.5])
    assert rrwatch.fit_error(WHITE) < rrwatch.fit_error(fine) < rrwatch.fit_error(coarse)
