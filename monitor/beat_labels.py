"""What a beat can be labelled as, and which intervals are then normal-to-normal (NN).

A label belongs to the beat that ends an interval. In arrays it is the code of its letter.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Bools

LabelCodes = NDArray[np.uint8]

LABEL_TITLES = {
    "N": "Normal",
    "S": "Supraventricular",
    "V": "Ventricular",
    "P": "Paced",
    "X": "Premature",
    "?": "Unreadable",
}
NORMAL, SUPRAVENTRICULAR, VENTRICULAR, PACED, PREMATURE, UNREADABLE = map(ord, LABEL_TITLES)
ECTOPIC = (SUPRAVENTRICULAR, VENTRICULAR, PREMATURE)
UNLABELLED = 0


def letters(codes: LabelCodes) -> NDArray[np.str_]:
    """An unlabelled beat gives an empty string."""
    return np.ascontiguousarray(codes).view("S1").astype("U1")


def codes_of(labels: Iterable[str | None]) -> LabelCodes:
    return np.array([ord(label) if label else UNLABELLED for label in labels], np.uint8)


def revised(label: LabelCodes, previous_label: LabelCodes) -> LabelCodes:
    """The labels of consecutive beats, each as the next left it. Only the last may yet change."""
    later = np.append(previous_label[1:], np.uint8(UNLABELLED))[: len(label)]
    return np.where(later == UNLABELLED, label, later)


def is_ectopic(codes: LabelCodes) -> Bools:
    return np.isin(codes, ECTOPIC)
