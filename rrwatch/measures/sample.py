"""Sample entropy and its multiscale forms."""

from numpy.typing import ArrayLike

from monitor.arrays import Floats
from rrwatch.measures.computing import curve, number


def sampen(x: ArrayLike, m: int = 2, r: float = 0.15, *, tolerance: float | None = None) -> float:
    """Sample entropy, in nats: ln(B / A) (Wang et al. 2022, equation 2).

    B pairs of templates lie within the tolerance over `m` values, and A over `m` + 1. Both count
    the same N - `m` templates, without self-matches. It is undefined where A is 0.

    The tolerance is `r` times the SD (N - 1) of `x`, or else `tolerance`, in the unit of `x`.
    A Chebyshev distance equal to it is a match, as in Costa's tutorial; Wang writes "less than".
    """
    return number("sampen", x, m=m, r=r, tolerance=tolerance)


def mse(
    x: ArrayLike, scales: int = 20, m: int = 2, r: float = 0.15, *, tolerance: float | None = None
) -> Floats:
    """Multiscale entropy at scales 1 to `scales`, in nats (Costa et al. 2002).

    At each scale it is `sampen`, ln(B / A), of the means of non-overlapping blocks; a last, partial
    block is dropped. The tolerance is the same at every scale: `r` times the SD (N - 1) of `x`
    itself, or else `tolerance`, in the unit of `x`.
    """
    return curve("mse", x, scales=scales, m=m, r=r, tolerance=tolerance)


def amse(
    x: ArrayLike, scales: int = 20, m: int = 2, r: float = 0.15, *, tolerance: float | None = None
) -> float:
    """The mean of `mse` over the scales, in nats (Han et al. 2020, equation 7)."""
    return number("amse", x, scales=scales, m=m, r=r, tolerance=tolerance)


def refined_mse(x: ArrayLike, scales: int = 20, m: int = 2, r: float = 0.15) -> Floats:
    """`mse` with a tolerance of `r` times the SD (N - 1) of each scale's own series, in nats.

    This is refined MSE as Han et al. 2020 describe it (section II-C): the coarse series are still
    block means, with no other filter. White noise then has the same entropy at every scale.
    """
    return curve("refined_mse", x, scales=scales, m=m, r=r)


def cmse(
    x: ArrayLike, scales: int = 20, m: int = 2, r: float = 0.15, *, tolerance: float | None = None
) -> Floats:
    """Composite MSE, in nats: the mean of ln(B_k / A_k) over a scale's coarse series.

    Scale s has s coarse series, whose blocks start at values 1 to s (Wang et al. 2022, equation 3).
    The equation gives each floor(N / s) blocks, which can run past the end; here each has all its
    whole blocks. The tolerance is that of `mse`. It is undefined where any A_k is 0.
    """
    return curve("cmse", x, scales=scales, m=m, r=r, tolerance=tolerance)


def rcmse(
    x: ArrayLike, scales: int = 20, m: int = 2, r: float = 0.15, *, tolerance: float | None = None
) -> Floats:
    """Refined composite MSE, in nats: ln(sum of B_k / sum of A_k) (Wang et al. 2022, equation 4).

    The sums run over the coarse series of `cmse`. It is undefined only where every A_k is 0, so it
    suits short series better than `mse` does.
    """
    return curve("rcmse", x, scales=scales, m=m, r=r, tolerance=tolerance)
