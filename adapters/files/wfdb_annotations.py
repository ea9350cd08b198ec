"""Parses WFDB annotation files, in the MIT format. It does no I/O.

A file is a run of little-endian 16-bit words, each a 6-bit code above a 10-bit number. For an
annotation the number is the time since the one before. Codes from 59 up are not annotations: they
lengthen the next one's time, or add a field to the last one. A zero word ends the file.
"""

import re
from typing import NamedTuple

import numpy as np

from adapters.files.disk import looks_like_web_page
from monitor.arrays import Ints
from monitor.beat_labels import LabelCodes, codes_of
from monitor.errors import InputError

# The codes of each of our labels, as in EC57. Fusion and unclassified beats are unreadable.
CODES_OF_LABELS = {
    "N": (1, 2, 3, 11, 25, 34, 35),  # N L R j B e n
    "S": (9, 4, 7, 8),  # S a J A
    "V": (5, 10, 41),  # V E r
    "P": (12, 38),  # / f
    "?": (13, 6, 30),  # Q F ?
}
LABELS_OF_CODES = {code: label for label, codes in CODES_OF_LABELS.items() for code in codes}
BEAT_CODES = tuple(LABELS_OF_CODES)
FLUTTER_ON, FLUTTER_OFF = 32, 33
UNREADABLE_CODES = (14, 16, 31)  # a change of signal quality, an artefact, a flutter wave
NOTE, RHYTHM = 22, 28
LAST_ANNOTATION_CODE = 49
SKIP, AUX = 59, 63

TIME_RESOLUTION = re.compile(r"## time resolution: (\d+\.?\d*)")


class Annotations(NamedTuple):
    samples: Ints
    codes: Ints
    notes: dict[int, str]
    """The text attached to annotations, by index."""
    rate_hz: float | None
    """The file's own time resolution, which overrides the header's."""

    def beat_samples(self) -> Ints:
        return self.samples[np.isin(self.codes, BEAT_CODES)]

    def beat_labels(self) -> LabelCodes:
        table = codes_of(LABELS_OF_CODES.get(code) for code in range(LAST_ANNOTATION_CODE + 1))
        return table[self.codes[np.isin(self.codes, BEAT_CODES)]]

    def flutter_spans(self) -> Ints:
        """Rows of the first and last sample of each spell of ventricular flutter."""
        starts = self.samples[self.codes == FLUTTER_ON]
        ends = np.append(self.samples[self.codes == FLUTTER_OFF], np.iinfo(np.int32).max)
        return np.column_stack((starts, ends[np.searchsorted(ends[:-1], starts)]))

    def unreadable_intervals(self) -> Ints:
        """By index, the intervals in which the annotator marked something that may hide beats."""
        beats_before = np.isin(self.codes, BEAT_CODES).cumsum()
        marked = beats_before[np.isin(self.codes, UNREADABLE_CODES)]
        indices: Ints = np.unique(marked[(marked > 0) & (marked < beats_before[-1])]) - 1
        return indices

    def rhythms(self) -> list[tuple[int, str]]:
        """Each change of rhythm: its sample, and a label such as `(AFIB`, or `)` for its end."""
        return [
            (int(self.samples[index]), note)
            for index, note in self.notes.items()
            if self.codes[index] == RHYTHM and (note.startswith("(") or note.endswith(")"))
        ]


def parse_annotations(data: bytes) -> Annotations:
    """Raises `InputError`, with a message that reads on from the file's name."""
    if looks_like_web_page(data):
        raise InputError("is a web page (HTML), not WFDB annotations; download the file again")
    words = np.frombuffer(data, "<u2", len(data) // 2).astype(np.int64)
    codes, numbers = words >> 10, words & 0x3FF
    is_annotation = codes < SKIP
    durations = np.where(is_annotation, numbers, 0)
    note_words: dict[int, str] = {}

    # Only these words can be followed by data that is not a word, so only they need a loop.
    next_word, end = 0, None
    for word in np.flatnonzero((codes == SKIP) | (codes == AUX) | (words == 0)).tolist():
        if word < next_word:
            continue
        if words[word] == 0:
            end = word
            break
        length = 4 if codes[word] == SKIP else int(numbers[word]) & 0xFF
        payload = data[2 * word + 2 : 2 * word + 2 + length]
        next_word = word + 1 + (length + 1) // 2
        is_annotation[word:next_word], durations[word:next_word] = False, 0
        if codes[word] == SKIP:
            durations[word] = int.from_bytes(payload[2:] + payload[:2], "little", signed=True)
        else:
            note_words[word] = payload.split(b"\0")[0].decode("latin-1").strip()

    _check_end(data, end)
    # Code 0 only moves the time on.
    positions = np.flatnonzero(is_annotation[:end] & (codes[:end] > 0))
    owners = np.searchsorted(positions, list(note_words)) - 1
    notes = dict(zip(owners.tolist(), note_words.values(), strict=True))
    samples, codes = durations.cumsum()[positions], codes[positions]
    if (codes > LAST_ANNOTATION_CODE).any() or -1 in notes or (samples < 0).any():
        raise InputError(
            "holds codes that WFDB annotations never have; check that it is the right file"
        )
    return _without_definitions(samples, codes, notes)


def _check_end(data: bytes, end: int | None) -> None:
    if end is None and data[:1000].isascii() and b"\n" in data[:1000] and b"\x04" not in data:
        raise InputError("is text, not WFDB annotations; give a list of intervals a .txt name")
    if end is None:
        raise InputError(
            f"is cut short: it stops after {len(data):,} bytes, with no end mark; "
            "copy or download it again"
        )
    if data[2 * end :].strip(b"\0"):
        raise InputError(
            f"goes on past its end mark at byte {2 * end:,}, so it is damaged or is not "
            "WFDB annotations; check that it is the right file"
        )


def _without_definitions(samples: Ints, codes: Ints, notes: dict[int, str]) -> Annotations:
    """Notes at sample 0 describe the file, and are not annotations of the record."""
    count = 0
    while count < len(codes) and samples[count] == 0 and codes[count] == NOTE:
        count += 1
    stated = [TIME_RESOLUTION.match(notes.get(index, "")) for index in range(count)]
    rate_hz = next((float(match[1]) for match in stated if match), None)
    notes = {index - count: note for index, note in notes.items() if index >= count}
    return Annotations(samples[count:], codes[count:], notes, rate_hz or None)
