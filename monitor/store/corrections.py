"""What people made of a recording's beats. Corrections lie beside the labels, and rewrite none."""

import secrets
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from monitor.arrays import Bools, Floats
from monitor.beat_labels import UNLABELLED, UNREADABLE, LabelCodes
from monitor.store.rows import Row, Rows
from monitor.store.verdicts import merged

CorrectionKind = Literal["beat", "shape", "noise", "withdrawn"]
SAME_BEAT_S = 1e-6


@dataclass(frozen=True, eq=False)
class Correction:
    """`beat` and `shape` give `label` to the beats at `times_s`. `noise` marks a stretch as
    unreadable. `withdrawn` takes back the correction that has its id."""

    kind: CorrectionKind
    start_s: float = 0.0
    end_s: float = 0.0
    """The stretch of noise. For a label, both are the time of the beat that the person chose."""
    label: str = ""
    times_s: Floats = field(default_factory=lambda: np.empty(0))
    """In order."""
    id: str = field(default_factory=lambda: secrets.token_hex(6))
    written_unix: float = field(default_factory=lambda: time.time())

    @classmethod
    def from_row(cls, row: Row) -> "Correction":
        _, id_, kind, start_s, end_s, label, times, written_unix = row
        return cls(kind, start_s, end_s, label, np.frombuffer(times, "<f8"), id_, written_unix)

    def rows(self, recording: int) -> Rows:
        what = (self.kind, self.start_s, self.end_s, self.label)
        times = self.times_s.astype("<f8").tobytes()
        return [("corrections", (recording, self.id, *what, times, self.written_unix))]


class Corrected(NamedTuple):
    """Each column has a value for every beat."""

    labels: LabelCodes
    relabelled: Bools
    in_noise: Bools
    """The beat lies in a stretch of noise, and so is labelled unreadable."""
    touches_noise: Bools
    """Some of its interval does."""

    def counted(self, poor: Bools, label_is_given: Bools) -> LabelCodes:
        """`UNLABELLED` in noise, and where the monitor gave the label in a poor signal."""
        is_counted = (~poor | label_is_given | self.relabelled) & ~self.in_noise
        return np.where(is_counted, self.labels, np.uint8(UNLABELLED))


def standing(corrections: Iterable[Correction]) -> tuple[Correction, ...]:
    """Those that have not been withdrawn, oldest first."""
    latest = {each.id: each for each in corrections}
    return tuple(each for each in latest.values() if each.kind != "withdrawn")


def noise_spans_s(corrections: Iterable[Correction]) -> Floats:
    return merged([(each.start_s, each.end_s) for each in corrections if each.kind == "noise"])


def corrected(
    time_s: Floats, rr_ms: Floats, labels: LabelCodes, corrections: tuple[Correction, ...]
) -> Corrected:
    """The one place where corrections take effect. The beats are in order, but may be a sample.

    Of two labels for one beat the later holds, and noise holds over both.
    """
    labels, none = labels.copy(), np.zeros(len(labels), np.bool_)
    if not (corrections and len(labels)):
        return Corrected(labels, none, none, none)
    relabelled, first_s, last_s = none.copy(), time_s[0] - SAME_BEAT_S, time_s[-1] + SAME_BEAT_S
    for each in corrections:
        if each.label and each.times_s[0] <= last_s and each.times_s[-1] >= first_s:
            places = np.searchsorted(time_s, each.times_s - SAME_BEAT_S).clip(max=len(labels) - 1)
            places = places[np.abs(time_s[places] - each.times_s) <= SAME_BEAT_S]
            labels[places], relabelled[places] = ord(each.label), True
    starts_s, ends_s = noise_spans_s(corrections).T
    begun = np.searchsorted(starts_s, time_s, "right")
    in_noise = begun > np.searchsorted(ends_s, time_s)
    touches_noise = begun > np.searchsorted(ends_s, time_s - rr_ms / 1000 - SAME_BEAT_S)
    labels[in_noise] = UNREADABLE
    return Corrected(labels, relabelled & ~in_noise, in_noise, touches_noise)
