"""Settings of the rhythm rule. Importing this module does not load numba."""

import math

import msgspec

from monitor.errors import InputError

# This far past the margin a beat counts in full, and no more, so a short burst cannot decide.
CERTAIN_LOG_ODDS = 3.0


class DecisionSettings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """How much evidence turns the rule on and off.

    Evidence is counted in seconds of certainty: a beat that is surely AF, or surely not, counts
    for its whole interval, and a doubtful beat for a part of it.
    """

    bias: float = 0.5
    """Added to every log-odds. Higher is more sensitive."""

    margin: float = 1.25
    """Log-odds within this of zero favour the present state. Higher splits fewer episodes."""

    raise_s: float = 8.0
    """Evidence for AF that turns the rule on."""

    clear_s: float = 6.0
    """Evidence against AF that turns it off."""

    head_start: float = 0.65
    """The share of `raise_s` that a stream starts with, since nothing yet speaks against AF."""

    wariness: float = 1.0
    """Added to the margin for raising, by degrees, over six hours without AF."""

    def __post_init__(self) -> None:
        if not math.isfinite(self.bias):
            raise InputError(f"bias must be finite, not {self.bias}")
        if not 0 <= self.margin < math.inf:
            raise InputError(f"margin must be zero or more, and finite, not {self.margin}")
        for name, limit in (("head_start", 1), ("wariness", CERTAIN_LOG_ODDS)):
            if not 0 <= (value := getattr(self, name)) < limit:
                raise InputError(f"{name} must be from 0 to under {limit:g}, not {value}")
        for name, value in (("raise_s", self.raise_s), ("clear_s", self.clear_s)):
            if not 0 < value < math.inf:
                raise InputError(f"{name} must be positive and finite, not {value}")
