"""What an alert rule sees, and what it answers.

Measuring is costly and has no thresholds; judging is cheap and has them all. `Observations` stands
between the two, so one record's observations can be judged under many settings.
"""

from typing import NamedTuple, Protocol

from monitor.arrays import Floats, Ints
from monitor.events import AlertKind, AlertState


class Observations(NamedTuple):
    """A batch of consecutive intervals, and the windows that ended among them."""

    time_s: Floats
    """One per interval, in range or not."""
    af_log_odds: Floats
    """The rhythm model's opinion after each interval; NaN where it has none."""
    window_position: Ints
    """One per window, like the fields below: which interval completed it."""
    window_start_s: Floats
    window_middle_s: Floats
    apmse: Floats
    """NaN where the window must not be judged."""


class Finding(NamedTuple):
    """A piece of evidence has appeared, or has gone."""

    position: int
    """The interval of the batch after which the rule knew."""
    evidence: str
    present: bool
    since_s: float
    """The rule's estimate of when the change really happened."""


class Rule(Protocol):
    def review(self, observations: Observations, earlier: list[Finding]) -> list[Finding]:
        """Findings in order, which must not depend on how the stream was cut into batches.

        `earlier` is what the rules before this one found in the same batch.
        """


class Change(NamedTuple):
    """An alert is raised, updated or cleared."""

    position: int
    kind: AlertKind
    state: AlertState
    since_s: float
    evidence: list[str]
    detail: str = ""
