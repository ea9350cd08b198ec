"""The generators are repeatable, and have the statistics that their names promise."""

from functools import partial

import numpy as np
import pytest

import rrwatch

GENERATORS = {
    "white": rrwatch.white_noise,
    "brownian": rrwatch.brownian_noise,
    "power law": rrwatch.power_law_noise,
    "fgn": partial(rrwatch.fractional_gaussian_noise, hurst=0.7),
    "shuffled": lambda n, seed: rrwatch.shuffled(np.arange(n), seed),
}
generators = pytest.mark.parametrize("generate", GENERATORS.values(), ids=GENERATORS)


@generators
def test_the_seed_decides_the_series(generate):
    first = generate(101, seed=1).tolist()
    assert len(first) == 101
    assert first == generate(101, seed=np.random.default_rng(1)).tolist()
    assert first != generate(101, seed=2).tolist()
    assert generate(101, seed=None).tolist() != generate(101, seed=None).tolist()


@generators
@pytest.mark.parametrize("n", [2, 3])
def test_the_shortest_series(generate, n):
    assert len(set(generate(n, seed=0))) == n


def test_white_noise_is_standard_and_uncorrelated():
    x = rrwatch.white_noise(50_000, seed=0)
    moments = [x.mean(), x.var(), np.mean(x[1:] * x[:-1]), np.mean(x**4) / 3]
    assert moments == pytest.approx([0, 1, 0, 1], abs=0.04)


def test_brownian_noise_takes_white_steps():
    steps = np.diff(rrwatch.brownian_noise(100, seed=0), prepend=0)
    assert steps == pytest.approx(rrwatch.white_noise(100, seed=0))


@pytest.mark.parametrize("beta", [-1, 0, 0.5, 1, 2])
def test_power_falls_with_frequency_as_beta_says(beta):
    x = rrwatch.power_law_noise(30_001, beta, seed=0)
    power = np.abs(np.fft.rfft(x)[1:]) ** 2
    slope = np.polyfit(np.log(np.arange(1, len(power) + 1)), np.log(power), 1)[0]
    assert slope == pytest.approx(-beta, abs=0.03)
    assert [x.mean(), x.std(ddof=1)] == pytest.approx([0, 1], abs=1e-12)


@pytest.mark.parametrize("hurst", [0.1, 0.5, 0.8, 0.99])
def test_fractional_gaussian_noise_has_its_covariance(hurst):
    rng = np.random.default_rng(0)
    draws = np.array([rrwatch.fractional_gaussian_noise(8, hurst, rng) for _ in range(3000)])
    lag, power = np.abs(np.subtract.outer(range(8), range(8))), 2 * hurst
    expected = ((lag + 1) ** power - 2 * lag**power + np.abs(lag - 1) ** power) / 2
    assert draws.T @ draws / len(draws) == pytest.approx(expected, abs=0.08)


def test_a_surrogate_keeps_the_values_and_their_precision():
    x = np.linspace(0, 1, 50, dtype=np.float32)
    surrogate = rrwatch.shuffled(x, seed=0)
    assert surrogate.dtype == np.float32
    assert sorted(surrogate) == x.tolist() != surrogate.tolist()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rrwatch.white_noise(0), "n must be from 1"),
        (lambda: rrwatch.brownian_noise(1e4), "n must be a whole number"),
        (lambda: rrwatch.white_noise(5, seed=-1), "seed must be"),
        (lambda: rrwatch.white_noise(5, seed="one"), "seed must be"),
        (lambda: rrwatch.power_law_noise(1), "n must be from 2"),
        (lambda: rrwatch.power_law_noise(5, 11), "beta must be from -10 to 10"),
        (lambda: rrwatch.fractional_gaussian_noise(5, 1), "hurst must be above 0 and below 1"),
        (lambda: rrwatch.shuffled([1, np.nan]), "nan at index 1"),
        (lambda: rrwatch.shuffled(np.ones((2, 2))), "one-dimensional"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(rrwatch.InputError, match=message):
        call()
