"""The fitted network. Each lead passes through the same two layers, and the leads are pooled.
A recurrent network of the rhythm model's kind then labels the beat, and the one before it again.

Several such members are averaged, since one alone is erratic on unfamiliar shapes.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.arrays import Singles
from monitor.labelling.features import IS_READ
from monitor.rhythm.network import RhythmWeights, advance_all, rectified

WEIGHTS_PATH = Path(__file__).with_name("weights.npz")
CLASSES = "NSVP?"


class LabelMember(NamedTuple):
    """Each layer has a row per input and then a row of biases, and a column per output."""

    lower: Singles
    upper: Singles
    recurrent: RhythmWeights


LabelWeights = tuple[LabelMember, ...]


def load_weights(path: Path = WEIGHTS_PATH) -> LabelWeights:
    """Read the weights that `python -m training labels` wrote."""
    with np.load(path) as stored:
        layers = [stored[name] for name in ("lower", "upper", *RhythmWeights._fields)]
    members = zip(*layers, strict=True)
    return tuple(LabelMember(lower, upper, RhythmWeights(*rest)) for lower, upper, *rest in members)


def class_log_odds(
    weights: LabelWeights,
    timing: Singles,
    shapes: list[Singles],
    memories: list[tuple[Singles, Singles]],
) -> Singles:
    """By beat; then for that beat and for the one before it; then by class."""
    one, other = (np.concatenate((shape, timing), axis=1) for shape in (shapes[0], shapes[-1]))
    # A lead that stands alone counts as two that agree.
    one = np.where(one[:, IS_READ, None], one, other)
    other = np.where(other[:, IS_READ, None], other, one)
    inputs = np.concatenate((one, other)) if len(shapes) > 1 else one
    count, total = len(timing), np.zeros((len(timing), 2 * len(CLASSES)), np.float32)
    for member, memory in zip(weights, memories, strict=True):
        leads = rectified(member.upper, rectified(member.lower, inputs))
        pair = leads[:count], leads[-count:]
        pooled = np.concatenate((np.maximum(*pair), np.minimum(*pair), timing), axis=1)
        total += advance_all(*member.recurrent, pooled, *memory)
    return total.reshape(-1, 2, len(CLASSES)) / np.float32(len(weights))
