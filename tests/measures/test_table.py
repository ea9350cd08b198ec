"""The table of measures, and the API's agreement with it."""

import inspect
import subprocess
import sys

import numpy as np
import pytest

import rrwatch
from monitor.measures.series import Series
from monitor.measures.table import MEASURES
from tests.measures.cases import assert_same, compute

X = 2 * rrwatch.power_law_noise(12_000, 0.9, seed=0)
NOT_DEFAULT = {
    "scales": 7, "m": 3, "r": 0.4, "tolerance": 1.0, "degree": 2, "base": "rcmse", "beta": 0.7,
    "R": 3, "words": "product", "classes": 4, "mapping": "refitted", "delay": 2, "word_length": 4,
    "levels": 3, "increments": True, "relative": True, "pairs": 5000, "r_min": 0.3, "r_max": 0.9,
    "points": 5,
}  # fmt: skip
# These two take other arguments in the API: a beta and no series, and a list of tolerances.
ALIKE = [name for name in MEASURES if name not in ("analytical_mse", "entropy_surface")]


def test_the_table_is_listed_and_checked_without_numba():
    script = (
        "import sys; from monitor.measures.table import MEASURES;"
        "[measure.checked() for measure in MEASURES.values()]; sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_every_measure_is_public():
    assert set(MEASURES) < set(rrwatch.measures.__all__) < set(rrwatch.__all__)


@pytest.mark.parametrize("name", MEASURES)
def test_is_curve_tells_the_shape(name):
    assert np.shape(compute(name, X)) == ((20,) if MEASURES[name].is_curve else ())


@pytest.mark.parametrize("name", ALIKE)
def test_the_api_has_the_tables_defaults(name):
    _, *parameters = inspect.signature(getattr(rrwatch, name)).parameters.values()
    assert {each.name: each.default for each in parameters} == MEASURES[name].parameters
    if MEASURES[name].is_curve:
        assert parameters[0].name == "scales"


@pytest.mark.parametrize("name", ALIKE)
def test_the_api_passes_on_each_parameter(name):
    for parameter in MEASURES[name].parameters:
        given = {parameter: NOT_DEFAULT[parameter]}
        result = getattr(rrwatch, name)(X, **given)
        assert type(result) is (np.ndarray if MEASURES[name].is_curve else float)
        assert_same(result, compute(name, X, **given))
        assert not np.array_equal(result, compute(name, X)), parameter


def test_the_surface_stacks_the_tables_rows_and_labels_them():
    shared, sd = {"scales": 4, "m": 1, "increments": True}, np.diff(X).std(ddof=1)
    surface = rrwatch.entropy_surface(X, r=[0.2, 0.5], **shared)
    assert_same(surface.entropy, [compute("entropy_surface", X, r=r, **shared) for r in (0.2, 0.5)])
    assert_same(surface.tolerance, [0.2 * sd, 0.5 * sd])
    rescaled = rrwatch.entropy_surface(X / 250, tolerance=surface.tolerance / 250, **shared)
    assert_same(rescaled.entropy, surface.entropy)
    assert_same(rescaled.r, [0.2, 0.5])


def test_an_unknown_parameter_is_refused_with_the_known_ones():
    with pytest.raises(rrwatch.InputError, match="NCSE has no parameter 'm'; it takes word_length"):
        MEASURES["ncse"].compute(Series.of(X), m=2)


@pytest.mark.parametrize(
    ("name", "given"),
    [("hurst", {"scales": 1}), ("analytical_mse", {"beta": 1}), ("analytical_mse", {"scales": 4})],
)
def test_parameters_are_checked_before_there_is_a_series(name, given):
    with pytest.raises(rrwatch.InputError):
        MEASURES[name].checked(**given)


def test_the_analytical_curve_is_undefined_for_a_series_steeper_than_it_covers():
    result = MEASURES["analytical_mse"].compute(Series.of(rrwatch.brownian_noise(3000, seed=0)))
    assert np.isnan(result.values).all()
    assert "the series has beta = 1." in result.why_undefined
