"""Parses text with one interval to a line. It does no I/O."""

import math

import numpy as np

from adapters.files.settings import FileSettings
from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.units import Unit, to_ms

PLAUSIBLE_MEDIANS: dict[Unit, tuple[float, float]] = {"s": (0.25, 2.5), "ms": (330, 2500)}


class IntervalLines:
    """Takes a text's lines in any number of batches. The first with numbers settles the unit."""

    def __init__(self, name: str, settings: FileSettings) -> None:
        self.unit = settings.unit
        self._name = name
        self._rate_hz = settings.rate_hz
        self._line_number = 0

    def read_ms(self, lines: list[str]) -> Floats:
        values = []
        for line in lines:
            self._line_number += 1
            if text := line.partition("#")[0].strip():
                values.append(self._number(text))
        if not values:
            return np.empty(0)
        self.unit = self.unit or self._unit_of(float(np.median(values)))
        return to_ms(np.array(values), self.unit, self._rate_hz)

    def _number(self, text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not 0 <= value < math.inf:
            raise InputError(
                f"{self._name}, line {self._line_number}: {text[:40]!r} is not an interval; "
                "give one beat-to-beat interval a line, not heart rate"
            )
        return value

    def _unit_of(self, median: float) -> Unit:
        for unit, (lowest, highest) in PLAUSIBLE_MEDIANS.items():
            if lowest <= median <= highest:
                return unit
        raise InputError(
            f"{self._name}: values around {median:g} are not intervals in seconds or ms. Heart "
            "rate cannot be used; for sample counts add --unit samples --rate HZ"
        )
