"""Each measure equals its slow reference, on whole and real values, defined or not."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rrwatch
from monitor.measures.composite import rcmse_curve
from monitor.measures.power_law import beta_curve
from monitor.measures.series import Series
from monitor.measures.table import MEASURES
from tests.measures import naive
from tests.measures.cases import assert_same, beat_samples, compute

KINDS = {
    "few values": lambda rng, n: rng.integers(0, 4, n),
    "beats": lambda rng, n: beat_samples(n, 128, rng),
    "wide whole numbers": lambda rng, n: rng.integers(-(10**6), 10**6, n),
    "real": lambda rng, n: rng.standard_normal(n),
    "real walk": lambda rng, n: 100 + np.cumsum(rng.standard_normal(n)),
    "real with ties": lambda rng, n: rng.choice(rng.standard_normal(5), n),
}


@st.composite
def series(draw, longest=120):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    length = draw(st.integers(1, 12) | st.integers(longest // 2, longest) | st.just(longest))
    return KINDS[draw(st.sampled_from(list(KINDS)))](rng, length)


def table_of(**strategies):
    return st.fixed_dictionaries(strategies)


def together(*tables):
    return st.tuples(*tables).map(lambda drawn: {k: v for part in drawn for k, v in part.items()})


SCALES = table_of(scales=st.integers(1, 7))
M = table_of(m=st.integers(1, 4))
R = table_of(r=st.sampled_from([0.15, 0.3, 0.5, 1, 2.5]))
SAMPEN = together(M, R | table_of(tolerance=st.sampled_from([0.5, 1, 2, 7])))
MSE = together(SCALES, SAMPEN)
FIT = table_of(
    scales=st.integers(5, 7), degree=st.integers(1, 4), base=st.sampled_from(["mse", "rcmse"])
)
PMSE = together(FIT, SAMPEN)
INCREN = table_of(
    m=st.integers(2, 5),
    R=st.sampled_from([1, 2, 3, 4, 50, 1000]),
    words=st.sampled_from(["apart", "product"]),
)
NCSE = table_of(word_length=st.integers(1, 9), levels=st.sampled_from([2, 3, 4, 7, 100]))
RCMDE = table_of(
    classes=st.sampled_from([2, 3, 6, 41]), mapping=st.sampled_from(["fixed", "refitted"])
)
INCREMENTS = table_of(increments=st.booleans())

PARAMETERS = {
    "sampen": SAMPEN,
    "mse": MSE,
    "amse": MSE,
    "refined_mse": together(SCALES, M, R),
    "cmse": MSE,
    "rcmse": MSE,
    "beta": PMSE,
    "pse": together(PMSE, table_of(beta=st.sampled_from([None, -0.4, 0, 1.3]))),
    "pmse": PMSE,
    "apmse": PMSE,
    "incren": INCREN,
    "mie": together(SCALES, INCREN),
    "amie": together(SCALES, INCREN),
    "rcmde": together(SCALES, M, RCMDE),
    "rcmpe": together(SCALES, table_of(m=st.integers(2, 10), delay=st.integers(1, 3))),
    "ncse": NCSE,
    "mncse": together(SCALES, NCSE),
    "entropy_surface": together(MSE, INCREMENTS),
    "hurst": together(table_of(scales=st.integers(2, 6)), SAMPEN, INCREMENTS),
    "smallest_scale": together(
        M, INCREMENTS, table_of(pairs=st.sampled_from([1, 7, 100]), relative=st.booleans())
    ),
    "fit_error": together(
        M, INCREMENTS, table_of(r_min=st.sampled_from([0.1, 0.6]), points=st.integers(3, 6))
    ),
}


@pytest.mark.parametrize("name", [name for name in MEASURES if name != "analytical_mse"])
@settings(max_examples=30)
@given(data=st.data())
def test_equals_the_reference(name, data):
    x = data.draw(series(40 if name == "smallest_scale" else 120))
    parameters = data.draw(PARAMETERS[name])
    assert_same(compute(name, x, **parameters), getattr(naive, name)(x, **parameters), 1e-9)


@given(beta=st.floats(0, 0.999), scales=st.integers(1, 40), r=st.floats(0.01, 1))
def test_analytical_mse_equals_the_reference(beta, scales, r):
    assert_same(rrwatch.analytical_mse(beta, scales, r), naive.analytical_mse(beta, scales, r))


def test_the_tables_analytical_mse_takes_beta_from_the_series():
    x, parameters = rrwatch.power_law_noise(400, 0.5, seed=1), {"scales": 6, "r": 0.5}
    expected = naive.analytical_mse(naive.mean_beta(x, **parameters), **parameters)
    assert_same(compute("analytical_mse", x, **parameters), expected)
    assert_same(compute("analytical_mse", x, beta=0.2), naive.analytical_mse(0.2))


@pytest.mark.parametrize("kind", ["few values", "beats", "real"])
@pytest.mark.parametrize("templates", [511, 512, 513, 1024, 1025])
def test_lengths_about_the_kernels_blocks(kind, templates):
    m = 1 + templates % 3
    x = KINDS[kind](np.random.default_rng(templates), templates + m)
    parameters = {"scales": 2, "m": m, "r": 0.4}
    assert_same(rrwatch.rcmse(x, **parameters), naive.rcmse(x, **parameters))
    assert_same(rrwatch.mse(x, 1, m, 0.4), rrwatch.rcmse(x, 1, m, 0.4))


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("mse", {"m": 64, "r": 0.5}),
        ("rcmse", {"m": 33, "r": 0.5}),
        ("mie", {"m": 22, "R": 2}),
        ("mie", {"m": 5, "R": 1000}),
        ("rcmde", {"m": 23, "classes": 6}),
        ("rcmde", {"m": 2, "classes": 1000}),
        ("rcmpe", {"m": 20}),
        ("mncse", {"word_length": 61}),
        ("mncse", {"word_length": 6, "levels": 1000}),
    ],
)
def test_the_longest_words(name, parameters):
    # Nearly periodic, so that even long words recur.
    rng = np.random.default_rng(0)
    x = np.tile(rng.integers(0, 50, 12), 50) + 30 * (rng.random(600) < 0.02)
    expected = getattr(naive, name)(x, scales=2, **parameters)
    assert (expected > 0).all()
    assert_same(compute(name, x, scales=2, **parameters), expected)


@pytest.mark.parametrize(("scales", "degree"), [(2, 1), (5, 4), (20, 4), (11, 10), (40, 10)])
def test_the_fit_keeps_its_digits_at_every_degree(scales, degree):
    curve = np.random.default_rng(degree).random(scales)
    assert_same(beta_curve(curve, degree), 2 * naive.slopes(curve, degree) + 1, 1e-7)


def test_sums_of_the_largest_blocks_do_not_overflow():
    x = np.random.default_rng(0).random(3 * 4096) ** 0.01  # nearly all at the top of the grid
    x[0] = 0
    blocks = naive.coarse(naive.exact(x), 4096)
    assert_same(rrwatch.mncse(x, 4096, word_length=1)[-1], naive.ncse(blocks, word_length=1))
    assert_same(rrwatch.ncse(x), naive.ncse(x))


def test_rcmse_curve_flags_a_tolerance_below_the_resolution():
    beats = Series.of(beat_samples(500, 128))
    assert rcmse_curve(beats, 3, 2, 0.1).only_ties
    assert not rcmse_curve(beats, 3, 2, 0.3).only_ties
