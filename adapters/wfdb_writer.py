"""Writes AF episodes, people's verdicts, or labelled beats, as WFDB annotations."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from adapters.files.wfdb_annotations import AUX, CODES_OF_LABELS, NOTE, RHYTHM, SKIP
from adapters.files.wfdb_record import AF_LABEL, UNREVIEWED_LABEL
from monitor.arrays import Floats
from monitor.beat_labels import letters
from monitor.scoring.beats import within
from monitor.store.verdicts import Episode, Verdict, labels, merged
from monitor.timeline import Intervals

RATE_HZ = 1000
NOT_AF_LABEL = "(N"
MAX_NOTE_BYTES = 255
LONGEST_SKIP, LONGEST_WAIT = 2**31 - 1, 2**10 - 1
SIGNAL_QUALITY, SUBTYPE = 14, 61
UNREADABLE_SUBTYPE, CLEAN_SUBTYPE = 0xFF, 0


class WfdbMark(NamedTuple):
    sample: int
    code: int
    note: str = ""
    subtype: int = 0


def rhythm_annotations(af_spans_s: Floats) -> bytes:
    """`(N` stands for any rhythm but AF. The file states its own time resolution, 1 ms."""
    return _file(_rhythms((NOT_AF_LABEL, np.array([[0, np.inf]])), (AF_LABEL, af_spans_s)))


def verdict_annotations(episodes: list[Episode], verdicts: list[Verdict]) -> bytes:
    """The rhythm as people left it, and a comment for each verdict, at its onset."""
    af_spans_s, reviewed_spans_s = labels(episodes, verdicts)
    everything = (UNREVIEWED_LABEL, np.array([[0, np.inf]]))
    onsets_s = {episode.id: episode.span_s[0] for episode in episodes}
    comments = [
        WfdbMark(
            # At sample 0 a comment is taken for a definition.
            max(round(onsets_s.get(each.id, each.onset_s or 0) * RATE_HZ), 1),
            NOTE,
            f"{each.kind} {each.verdict}{': ' * bool(each.note)}{each.note}",
        )
        for each in verdicts
    ]
    rhythms = _rhythms(everything, (NOT_AF_LABEL, reviewed_spans_s), (AF_LABEL, af_spans_s))
    return _file([*rhythms, *comments])


def beat_annotations(beats: Intervals) -> bytes:
    """Every beat with its label, and a change of signal quality at each end of noise or a gap.

    The beat that opens the first interval has no label, and is written as normal. One that opens
    an interval after a gap is written as unclassified, so that the gap is no NN interval.
    """
    ends = np.rint(beats.time_s * RATE_HZ)
    starts = np.rint(beats.time_s * RATE_HZ - beats.rr_ms * RATE_HZ / 1000).clip(0)
    marks = [_beat(int(start), "N") for start in starts[:1]]
    marks += map(_beat, ends.astype(int).tolist(), letters(beats.label).tolist())
    gaps = np.column_stack((ends[:-1], starts[1:]))[beats.after_gap[1:]]
    gaps = gaps[gaps[:, 1] > gaps[:, 0] + 1]
    marks += [_beat(int(start), "?") for start in gaps[:, 1]]
    poor = np.column_stack((np.where(beats.after_gap, starts, np.r_[starts[:1], ends[:-1]]), ends))
    for first, last in merged(np.vstack((gaps, poor[beats.poor]))).astype(int).tolist():
        marks.append(WfdbMark(first + 1, SIGNAL_QUALITY, subtype=UNREADABLE_SUBTYPE))
        marks.append(WfdbMark(max(last - 1, first + 1), SIGNAL_QUALITY, subtype=CLEAN_SUBTYPE))
    return _file(marks)


def _beat(sample: int, label: str) -> WfdbMark:
    if label in CODES_OF_LABELS:
        return WfdbMark(sample, CODES_OF_LABELS[label][0])
    # WFDB has no code for a premature beat of unknown origin.
    return WfdbMark(sample, CODES_OF_LABELS["?"][0], label)


def _rhythms(*layers: tuple[str, Floats]) -> list[WfdbMark]:
    """Each change of rhythm. Where spans overlap, the label of the later layer holds."""
    spans = [np.rint(np.maximum(spans_s, 0) * RATE_HZ) for _, spans_s in layers]
    edges = np.unique(np.concatenate(spans))
    edges = edges[np.isfinite(edges)]
    top = np.max([level * within(edges, each) for level, each in enumerate(spans)], axis=0)
    changes = np.flatnonzero(np.diff(top, prepend=-1))
    return [WfdbMark(int(edges[i]), RHYTHM, layers[top[i]][0]) for i in changes]


def _file(marks: Iterable[WfdbMark]) -> bytes:
    parts, previous = [_annotation(0, NOTE, f"## time resolution: {RATE_HZ}")], 0
    for sample, code, note, subtype in sorted(marks, key=lambda each: each.sample):
        parts.append(_annotation(sample - previous, code, note))
        if subtype:
            parts.append(_word(SUBTYPE, subtype))
        previous = sample
    return b"".join(parts) + _word(0, 0)


def _annotation(wait: int, code: int, note: str) -> bytes:
    if not note and wait <= LONGEST_WAIT:
        return _word(code, wait)
    data = b""
    while wait:
        skip = min(wait, LONGEST_SKIP)
        data += _word(SKIP, 0) + struct.pack("<HH", skip >> 16, skip & 0xFFFF)
        wait -= skip
    if not note:
        return data + _word(code, 0)
    text = " ".join(note.split()).encode()[:MAX_NOTE_BYTES].decode(errors="ignore").encode()
    return data + _word(code, 0) + _word(AUX, len(text)) + text + b"\0" * (len(text) % 2)


def _word(code: int, number: int) -> bytes:
    return struct.pack("<H", code << 10 | number)
