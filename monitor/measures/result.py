"""What a measure returns."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats


class Measurement(NamedTuple):
    values: Floats | float
    """One value for each scale from 1, or a single value; NaN where it is undefined."""
    why_undefined: str | None = None
    """The reason, if there is a NaN."""
    counts: Mapping[str, int] = {}
    """For a measure that corrects values or leaves some out: how many, by name."""

    def averaged(self) -> "Measurement":
        """The mean over the scales, which needs every one of them."""
        return self._replace(values=float(np.mean(self.values)))


def too_short(length: int, first_scale: int) -> str:
    return f"a series of {length} is too short for scale {first_scale} and above"


def defined_while_long_enough(curve: Floats, length: int) -> Measurement:
    """For a measure that has a value wherever the coarse series holds one whole pattern."""
    undefined = np.flatnonzero(np.isnan(curve))
    return Measurement(curve, too_short(length, int(undefined[0]) + 1) if len(undefined) else None)
