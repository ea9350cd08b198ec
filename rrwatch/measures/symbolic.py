"""Entropies of words: of increments, classes, orders and symbols."""

from numpy.typing import ArrayLike

from monitor.arrays import Floats
from monitor.measures.parameters import DispersionMapping, MieWords
from rrwatch.measures.computing import curve, number


def incren(x: ArrayLike, m: int = 2, R: int = 2, words: MieWords = "apart") -> float:
    """Increment entropy, in bits (Wang et al. 2022, equations 9 to 12).

    An increment v has a sign, and a size min(R, floor(|v| R / step)), where step is the SD (N - 1)
    of all the increments. IncrEn is the entropy of words of `m` increments, over `m` - 1.

    The paper can be read as keeping sign and size "apart", which makes 2R + 3 symbols and gives its
    curves, or as taking their "product", which makes the 2R + 1 that it counts.
    """
    return number("incren", x, m=m, R=R, words=words)


def mie(
    x: ArrayLike, scales: int = 20, m: int = 2, R: int = 2, words: MieWords = "apart"
) -> Floats:
    """Multiscale increment entropy at scales 1 to `scales`, in bits (Wang et al. 2022).

    At each scale it is `incren` (equation 12) of the means of non-overlapping blocks. step stays
    the SD (N - 1) of the increments of `x` itself.
    """
    return curve("mie", x, scales=scales, m=m, R=R, words=words)


def amie(
    x: ArrayLike, scales: int = 20, m: int = 2, R: int = 2, words: MieWords = "apart"
) -> float:
    """The mean of `mie` over the scales, in bits. The paper itself takes no such mean."""
    return number("amie", x, scales=scales, m=m, R=R, words=words)


def rcmde(
    x: ArrayLike,
    scales: int = 20,
    m: int = 2,
    classes: int = 6,
    mapping: DispersionMapping = "fixed",
) -> Floats:
    """Refined composite multiscale dispersion entropy, in nats (Wang et al. 2022, equation 7).

    A block mean y is in class round(`classes` Phi((y - mean) / SD) + 0.5), Phi being the normal
    distribution function. RCMDE = -sum p ln p, where p is the frequency of a word of `m` classes,
    averaged over the coarse series of `cmse`.

    The "fixed" mapping takes the mean and SD (N - 1) of `x` itself. That gives the paper's figure
    4b, where white noise falls with scale. Its text takes them from each coarse series, which is
    "refitted", and leaves white noise flat.
    """
    return curve("rcmde", x, scales=scales, m=m, classes=classes, mapping=mapping)


def rcmpe(x: ArrayLike, scales: int = 20, m: int = 5, delay: int = 1) -> Floats:
    """Refined composite multiscale permutation entropy, in nats (Wang et al. 2022, equation 8).

    RCMPE = -sum p ln p, where p is the frequency of one order of `m` block means, `delay` blocks
    apart, averaged over the coarse series of `cmse`. The paper is silent on ties: here the earlier
    of two equal values is the smaller. An order that never occurs adds 0.
    """
    return curve("rcmpe", x, scales=scales, m=m, delay=delay)


def ncse(x: ArrayLike, word_length: int = 3, levels: int = 2) -> float:
    """Normalised corrected Shannon entropy, from 0 to 1 (Awan et al. 2018, equations 2 to 7).

    A value's symbol is 1 if it is at least the mean, else 0. Of the M = `levels` ^ `word_length`
    possible words, C occur, with an entropy of H bits:
    NCSE = (H + (C - 1) / (2 M ln 2)) / (log2 M + (M - 1) / (2 M ln 2)).

    Every value gets a symbol, though equation 1 stops one short. The paper has no rule for more
    than 2 levels: here they are equally likely under a normal law with the series' mean and SD.
    """
    return number("ncse", x, word_length=word_length, levels=levels)


def mncse(x: ArrayLike, scales: int = 20, word_length: int = 3, levels: int = 2) -> Floats:
    """Multiscale NCSE at scales 1 to `scales`, from 0 to 1 (Awan et al. 2018, equation 7).

    At each scale it is `ncse` of the means of non-overlapping blocks, about their own mean.
    """
    return curve("mncse", x, scales=scales, word_length=word_length, levels=levels)
