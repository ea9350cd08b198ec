"""Bad input is an InputError. An undefined value is NaN, with one warning that says why."""

import numpy as np
import pandas as pd
import pytest

import rrwatch
from monitor.measures.table import MEASURES
from rrwatch import InputError, UndefinedWarning
from tests.measures.cases import compute, every_measure

OF_A_SERIES = [name for name in MEASURES if name != "analytical_mse"]
NOISE = np.random.default_rng(0).standard_normal(300)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([], "empty"),
        ([1, 2, np.nan], "nan at index 2"),
        ([1, -np.inf, 3], "-inf at index 1"),
        ([1, None, 3], "nan at index 1"),
        ([1, 1e308], r"1e\+308 at index 1; .* too large"),
        ([1, 10**400], "flat list of numbers"),
        (np.ma.array([1, 2, 3], mask=[0, 1, 0]), "nan at index 1"),
        (pd.Series([1, None, 3], dtype="Int64"), "nan at index 1"),
        (np.ones((50, 2)), r"shape \(50, 2\)"),
        (pd.DataFrame({"rr": [1, 2, 3]}), r"shape \(3, 1\)"),
        (0.8, "one-dimensional"),
        ([[1, 2], [3]], "flat list of numbers"),
        ("beats.txt", "real numbers"),
        ([1j, 2j], "real numbers"),
        (pd.to_timedelta([800, 810], "ms"), "real numbers"),
    ],
)
def test_a_bad_series_is_refused_by_every_measure(x, message):
    for name in OF_A_SERIES:
        with pytest.raises(InputError, match=message):
            getattr(rrwatch, name)(x)


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("mse", {"scales": 0}, "scales must be from 1 to 4,096, not 0"),
        ("mse", {"scales": 2.0}, "scales must be a whole number, not 2.0"),
        ("mse", {"m": True}, "m must be a whole number"),
        ("mse", {"m": 65}, "m must be from 1 to 64"),
        ("mse", {"r": 0}, "r must be a number above 0"),
        ("mse", {"r": np.nan}, "r must be a number above 0"),
        ("mse", {"r": 10**400}, "r must be a number above 0"),
        ("mse", {"r": "0.2"}, "not '0.2'"),
        ("rcmse", {"tolerance": -1}, "tolerance must be a number above 0"),
        ("sampen", {"r": 0.2, "tolerance": 5}, "not both"),
        ("pmse", {"scales": 4}, "scales must be at least 5, not 4"),
        ("apmse", {"scales": 6, "degree": 6}, "scales must be at least 7"),
        ("beta", {"degree": 0}, "degree must be from 1 to 10"),
        ("beta", {"base": "cmse"}, "base must be 'mse' or 'rcmse', not 'cmse'"),
        ("pse", {"beta": np.inf}, "beta must be a finite number"),
        ("mie", {"m": 1}, "m must be from 2"),
        ("mie", {"m": 23}, "too many kinds of word"),
        ("incren", {"R": 0}, "R must be from 1"),
        ("amie", {"words": "both"}, "words must be 'apart' or 'product'"),
        ("rcmde", {"classes": 1}, "classes must be from 2"),
        ("rcmde", {"m": 24}, "too many kinds of word"),
        ("rcmde", {"mapping": None}, "mapping must be 'fixed' or 'refitted'"),
        ("rcmpe", {"m": 21}, "m must be from 2 to 20"),
        ("rcmpe", {"delay": 0}, "delay must be from 1"),
        ("ncse", {"levels": 1}, "levels must be from 2"),
        ("mncse", {"word_length": 62}, "too many kinds of word"),
        ("hurst", {"scales": 1}, "scales must be at least 2"),
        ("hurst", {"increments": "no"}, "increments must be true or false"),
        ("smallest_scale", {"pairs": 0}, "pairs must be from 1"),
        ("fit_error", {"r_min": 1}, "must be above r_min"),
        ("fit_error", {"points": 2}, "points must be from 3"),
        ("entropy_surface", {"r": []}, "at least one"),
        ("entropy_surface", {"r": [0.1, -1]}, "not -1"),
        ("entropy_surface", {"r": [[0.1, 0.2]]}, "r must be a number"),
        ("entropy_surface", {"tolerance": [1, None]}, "tolerance must be a number"),
        ("entropy_surface", {"r": [0.1], "tolerance": [1]}, "not both"),
    ],
)
def test_a_bad_parameter_is_named(name, parameters, message):
    with pytest.raises(InputError, match=message):
        getattr(rrwatch, name)(NOISE, **parameters)


@pytest.mark.parametrize("beta", [-0.1, 1, np.nan, None])
def test_analytical_mse_refuses_a_beta_that_it_was_not_derived_for(beta):
    with pytest.raises(InputError, match="beta"):
        rrwatch.analytical_mse(beta)


def test_numpy_scalars_are_parameters_too():
    given = rrwatch.mse(NOISE, np.uint8(3), np.int32(1), np.float32(0.5))
    assert given.tolist() == rrwatch.mse(NOISE, 3, 1, 0.5).tolist()


@pytest.mark.parametrize("name", OF_A_SERIES)
def test_a_single_value_warns_once_at_the_callers_line(name):
    with pytest.warns(UndefinedWarning, match=f"^{MEASURES[name].title} is undefined: ") as caught:
        result = getattr(rrwatch, name)([0.8])
    assert [warning.filename for warning in caught] == [__file__]
    assert np.isnan(getattr(result, "entropy", result)).all()


@pytest.mark.parametrize(
    ("name", "first_undefined"),
    [
        ("mse", 11),
        ("rcmse", 11),
        ("cmse", 9),
        ("mie", 14),
        ("mncse", 14),
        ("rcmde", 14),
        ("rcmpe", 7),
    ],
)
def test_the_warning_names_the_first_scale_that_is_too_long(name, first_undefined):
    message = f"undefined: a series of 40 is too short for scale {first_undefined} and above"
    with pytest.warns(UndefinedWarning, match=message):
        curve = getattr(rrwatch, name)(np.ones(40), 50)
    assert np.isnan(curve).tolist() == [scale >= first_undefined for scale in range(1, 51)]


def test_the_warning_names_the_scales_without_a_match():
    with pytest.warns(UndefinedWarning, match="no two templates match at scales 1, 2$"):
        rrwatch.mse(NOISE, 2, r=1e-6)


def test_the_surface_names_the_tolerances_without_a_match():
    with pytest.warns(UndefinedWarning, match="undefined: with r = 1e-06, no two [^;]*$"):
        surface = rrwatch.entropy_surface(NOISE, 2, r=[1e-6, 0.5])
    assert np.isnan(surface.entropy).tolist() == [[True, True], [False, False]]


@pytest.mark.parametrize("value", [0, 0.8, -1e300])
def test_a_constant_series_has_no_entropy(value):
    values = every_measure(np.full(500, value))
    assert values.pop("beta").tolist() == [1] * 20
    for name in ("hurst", "smallest_scale", "analytical_mse"):
        assert np.isnan(values.pop(name)).all()
    for name, entropy in values.items():
        assert not np.any(entropy), name
        assert not np.signbit(entropy).any(), name


def test_the_increments_of_a_ramp_are_constant():
    ramp = np.arange(200_000) * 0.1
    assert ramp.size > len(set(np.diff(ramp))) > 1
    assert rrwatch.incren(ramp) == 0
    with pytest.warns(UndefinedWarning, match="fewer than 100 pairs of templates differ"):
        rrwatch.smallest_scale(ramp[:500] * np.pi + 1e5, increments=True)


@pytest.mark.parametrize("name", ["mse", "cmse", "rcmse"])
@pytest.mark.parametrize("parameters", [{"r": 1e308}, {"tolerance": 1e308}])
def test_everything_matches_within_a_huge_tolerance(name, parameters):
    assert compute(name, NOISE, scales=3, **parameters).tolist() == [0, 0, 0]


def test_a_long_series_counts_more_pairs_than_32_bits_hold():
    coin = np.random.default_rng(0).integers(0, 2, 200_000)
    assert rrwatch.sampen(coin) == pytest.approx(np.log(2), abs=1e-3)


def test_the_series_is_left_as_it_was():
    x = NOISE.copy()
    every_measure(x)
    assert x.tolist() == NOISE.tolist()
