"""The papers' test signals. The same `seed` gives the same series; None gives a fresh one."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.measures.parameters import finite_number, whole_number
from monitor.measures.series import as_finite, as_numbers

Seed = int | np.random.Generator | None

MAX_LENGTH = 10**8


def white_noise(n: int, seed: Seed = None) -> Floats:
    """`n` independent Gaussian values, drawn with mean 0 and SD 1."""
    return _generator(seed).standard_normal(whole_number("n", n, 1, MAX_LENGTH))


def brownian_noise(n: int, seed: Seed = None) -> Floats:
    """A random walk of `n` values: the running sum of `white_noise`, so its steps have SD 1."""
    return np.cumsum(white_noise(n, seed))


def power_law_noise(n: int, beta: float = 1.0, seed: Seed = None) -> Floats:
    """`n` Gaussian values whose power falls as 1/f^`beta`, scaled to mean 0 and SD (N - 1) 1.

    The Fourier transform of white noise is multiplied by f^(-beta / 2), so the series is periodic:
    its end joins its start. Awan et al. 2018 do the same, but start from uniform noise.
    """
    n, beta = whole_number("n", n, 2, MAX_LENGTH), finite_number("beta", beta)
    if abs(beta) > 10:
        raise InputError(f"beta must be from -10 to 10, not {beta}")
    spectrum = np.fft.rfft(white_noise(n, seed))
    spectrum[0] = 0
    spectrum[1:] *= np.arange(1.0, len(spectrum)) ** (-beta / 2)
    noise: Floats = np.fft.irfft(spectrum, n)
    return noise / float(noise.std(ddof=1))


def fractional_gaussian_noise(n: int, hurst: float, seed: Seed = None) -> Floats:
    """`n` values of fractional Gaussian noise, drawn with mean 0 and SD 1, for 0 < `hurst` < 1.

    The covariance at lag k is exactly (|k + 1|^2H - 2 |k|^2H + |k - 1|^2H) / 2: the series is the
    start of a longer, periodic one that has this covariance (circulant embedding).
    """
    n, hurst = whole_number("n", n, 1, MAX_LENGTH), finite_number("hurst", hurst)
    if not 0 < hurst < 1:
        raise InputError(f"hurst must be above 0 and below 1, not {hurst}")
    covariance = _fgn_covariance(n, hurst)
    power = np.fft.rfft(np.concatenate([covariance, covariance[-2:0:-1]])).real
    white = np.fft.rfft(_generator(seed).standard_normal(2 * n))
    return np.fft.irfft(white * np.sqrt(np.maximum(power, 0)), 2 * n)[:n].copy()


def shuffled(x: ArrayLike, seed: Seed = None) -> NDArray[np.number]:
    """A surrogate of `x`: the same values, in the same unit and precision, in a random order."""
    numbers = as_numbers(x)
    as_finite(numbers)
    return _generator(seed).permutation(numbers)


def _fgn_covariance(last_lag: int, hurst: float) -> Floats:
    """At lags 0 to `last_lag`. The textbook form cancels to noise at long lags; this does not."""
    lag, power = np.arange(2.0, last_lag + 1), 2 * hurst
    bend = np.expm1(power * np.log1p(1 / lag)) + np.expm1(power * np.log1p(-1 / lag))
    return np.concatenate([[1.0, 2 ** (power - 1) - 1], lag**power * bend / 2])


def _generator(seed: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(
            f"seed must be a whole number from 0, a numpy Generator or None, not {seed!r}"
        ) from None
