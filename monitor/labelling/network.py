"""The fitted network. Each lead passes through the same two layers, and the leads are pooled.
A recurrent network of the rhythm model's kind then labels the beat, and the one before it again."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.arrays import Singles
from monitor.labelling.features import IS_READ
from monitor.rhythm.network import RhythmWeights, advance_all, rectified

WEIGHTS_PATH = Path(__file__).with_name("weights.npz")
CLASSES = "NSVP?"


class LabelWeights(NamedTuple):
    """Each layer has a row per input and then a row of biases, and a column per output."""

    lower: Singles
    upper: Singles
    recurrent: RhythmWeights


def load_weights(path: Path = WEIGHTS_PATH) -> LabelWeights:
    """Read the weights that `python -m training labels` wrote."""
    with np.load(path) as stored:
        recurrent = RhythmWeights(*(stored[name] for name in RhythmWeights._fields))
        return LabelWeights(stored["lower"], stored["upper"], recurrent)


def class_log_odds(
    weights: LabelWeights, timing: Singles, shapes: list[Singles], memory: tuple[Singles, Singles]
) -> Singles:
    """By beat; then for that beat and for the one before it; then by class."""
    leads = []
    for shape in shapes:
        lower = rectified(weights.lower, np.concatenate((shape, timing), axis=1))
        leads.append(rectified(weights.upper, lower) * shape[:, IS_READ, None])
    # A lead that stands alone counts as two that agree.
    one, other = leads[0], leads[-1]
    both_read = shapes[0][:, IS_READ, None] * shapes[-1][:, IS_READ, None]
    most = np.maximum(one, other)
    least = np.where(both_read, np.minimum(one, other), most)
    pooled = np.concatenate((most, least, timing), axis=1)
    return advance_all(*weights.recurrent, pooled, *memory).reshape(-1, 2, len(CLASSES))
