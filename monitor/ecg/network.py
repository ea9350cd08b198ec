"""Two small networks: one asks whether a peak is a beat, the other whether an interval is wrong.

`python -m training detector` makes their weights.
"""

import math
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.kernel import summing_kernel

WEIGHTS_PATH = Path(__file__).with_name("weights.npz")
HIDDEN = (48, 24)
WIDEST_RATIO = 100.0  # a clue counts for no more than this, or its reciprocal


class ClueNetwork(NamedTuple):
    """The mean log-odds of several members, since one alone is erratic on unfamiliar traces."""

    weights: Floats
    """By member, then by layer, then by unit: its bias, and a weight for each input."""

    def probability(self, clues: Sequence[float]) -> float:
        """Each clue is a ratio, of which the network sees the logarithm."""
        return _forward(np.array(clues), self.weights)


class Networks(NamedTuple):
    beat: ClueNetwork
    wrong_interval: ClueNetwork


@cache
def shipped_networks() -> Networks:
    with np.load(WEIGHTS_PATH) as weights:
        return Networks(
            *(ClueNetwork(weights[name].astype(np.float64)) for name in Networks._fields)
        )


@summing_kernel
def _forward(clues: Floats, weights: Floats) -> float:
    values = np.empty((3, max(len(clues), max(HIDDEN))))  # the inputs of each layer
    for i, clue in enumerate(clues):
        values[0, i] = math.log(min(max(clue, 1 / WIDEST_RATIO), WIDEST_RATIO))
    sizes = (len(clues), HIDDEN[0], HIDDEN[1], 1)
    at, members, log_odds = 0, 0, 0.0
    while at < len(weights):
        for layer in range(3):
            inputs = values[layer]
            for unit in range(sizes[layer + 1]):
                total, row = weights[at], weights[at + 1 :]
                for i in range(sizes[layer]):
                    total += row[i] * inputs[i]
                if layer < 2:
                    values[layer + 1, unit] = max(total, 0.0)
                else:
                    log_odds += total
                at += 1 + sizes[layer]
        members += 1
    return 1 / (1 + math.exp(-log_odds / members))
