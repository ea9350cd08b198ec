"""Numbers as people and spreadsheets write them: 0.797, 0,797, 1 023, 1.023,5 or 797 ms."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from monitor.arrays import Floats

UNIT = re.compile(r"(?<=\d)\s*(ms(ec)?|s(ec)?|[mμu]v|bpm)$", re.IGNORECASE)
PLAIN = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
# One mark, then three digits: it may be a decimal mark or a thousands separator.
EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def number(cell: str, thousands_below: float = 0) -> float:
    """NaN if the cell is no number. `1,023` is 1023 if 1.023 is under `thousands_below`."""
    text = UNIT.sub("", unicodedata.normalize("NFKC", cell).strip()).replace("\u2212", "-")
    if PLAIN.fullmatch(text):
        value = float(text.replace(",", "."))
        if abs(value) < thousands_below and EITHER.fullmatch(text):
            return float(round(value * 1000))
        return value if math.isfinite(value) else math.nan
    if grouped := GROUPED.fullmatch(text):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    return math.nan


def numbers(cells: Sequence[str], thousands_below: float = 0) -> Floats:
    """`number` of each cell."""
    with suppress(ValueError):  # nearly every column takes this way, which is much faster
        text = "\n".join(cells).replace(",", ".").replace("_", "?")
        values = np.array(text.split("\n") if cells else [], np.float64)
        is_unsure = ~np.isfinite(values) | (abs(values) < thousands_below)
        for index in np.flatnonzero(is_unsure).tolist():
            values[index] = number(cells[index], thousands_below)
        return values
    return np.array([number(cell, thousands_below) if cell else math.nan for cell in cells])


def has_thousands(cells: Sequence[str]) -> bool:
    """Whether the other cells of a column show that those like `1,023` are in thousands."""
    texts = [cell.strip() for cell in cells]
    unsure = [text for text in texts if EITHER.fullmatch(text)]
    if not unsure:
        return False
    mark = unsure[0][-4]
    sure = [text for text in texts if not EITHER.fullmatch(text) and not math.isnan(number(text))]
    if marked := [text for text in sure if mark in text]:
        return not any(PLAIN.fullmatch(text) for text in marked)
    # 1,023 is a thousand if that puts it near the plain numbers: beside 797, but not beside 1.
    sizes = [size for text in sure if (size := abs(number(text)))]
    return bool(sizes) and min(sizes) >= 100 and min(abs(number(text)) for text in unsure) < 5
