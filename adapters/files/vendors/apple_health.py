"""The beat-to-beat lists in Apple Health's export.xml, each about a minute long.

Each entry has a beat's time of day, to 0.01 s, and the rate of the interval that it ends, to 1 bpm.
"""

import codecs
import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from itertools import chain
from pathlib import PurePosixPath
from typing import NamedTuple
from xml.parsers import expat

import numpy as np

from adapters.files.document import MIB, Document, listed, pick
from adapters.files.settings import FileSettings, ignoring
from adapters.files.tables import reader
from adapters.files.text import MOST_LINE_CHARACTERS, encoding_of
from adapters.recording import Recording, interval_recording
from monitor.errors import InputError
from monitor.feed import Beats, Gap

log = logging.getLogger("rrwatch")

ROOT = "<HealthData"
ECG_FOLDER = "electrocardiograms"
# XML forbids these, but apps put them in names and notes, and Apple passes them on.
FORBIDDEN = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|&#(x0{0,3}1?[0-9a-fA-F]|0{0,2}([12]?\d|3[01]));"
)
UNENDED_REFERENCE = re.compile(r"&#?\w*\Z")
MOST_DEPTH = 32
MINUTES_AND_SECONDS = re.compile(r"\d[:.](\d\d)[:.](\d\d([.,]\d+)?)")
# Beats are timed in the zone where they were recorded, and a list in that of the export.
ZONE_STEP_S = 900
EARLIEST_BEAT_S = -60  # from the start of its list
SAME_INTERVAL_S = 0.1  # beyond rounding, and less than any lost beat


class BeatList(NamedTuple):
    start: datetime
    beats: list[tuple[float, float]]
    """The seconds from `start`, and the rate in bpm."""


def read(document: Document, settings: FileSettings) -> Recording:
    """The lists; or one of the export's ECGs, if that is asked for or is all that there is."""
    ecgs = _ecgs(document)
    asked = [key for key in ("ecg", "part") if getattr(settings, key) not in (None, False)]
    asked += ["signal"] if settings.signal == "ecg" else []
    if ecgs and asked:
        return _read_ecg(document, ecgs, settings)
    if asked:
        log.warning("%s", ignoring(asked, f"{document} has no {ECG_FOLDER} beside it"))
    lists = sorted(_ExportParser(document).parse(), key=lambda each: each.start)
    if ecgs and not lists and not settings.kind:
        return _read_ecg(document, ecgs, settings)
    if not lists:
        raise InputError(
            f"{document} holds no beat-to-beat lists, and heart rate cannot stand in for them; "
            "export again after an Apple Watch has measured heart rate variability"
        )
    source = f"{document}: intervals from {len(lists):,} beat-to-beat lists"
    if ecgs:
        source += "; for an ECG of this export, add --signal ecg"
    return interval_recording(document.name, source, _items(lists), lists[0].start)


def _ecgs(export: Document) -> list[Document]:
    if export.member:
        folder = PurePosixPath(export.member).parent / ECG_FOLDER
        paths = [path for path in map(PurePosixPath, export.members) if path.parent == folder]
        names = [path.name for path in paths]
    else:
        names = [path.name for path in (export.path.parent / ECG_FOLDER).glob("*")]
    return [
        replace(export.beside(f"{ECG_FOLDER}/{name}", as_written=True), filename=name)
        for name in sorted(names)
        if name.endswith(".csv") and not name.startswith(".")
    ]


def _read_ecg(export: Document, ecgs: list[Document], settings: FileSettings) -> Recording:
    names = [each.name for each in ecgs]
    if settings.part is None and len(ecgs) > 1:
        raise InputError(f"{export} has {len(ecgs)} ECGs; give --part one of {listed(names)}")
    index = 0 if settings.part is None else pick(settings.part, names, "ECG", export.label)
    return reader.read(ecgs[index], FileSettings(signal="ecg"))


def _items(lists: list[BeatList]) -> Iterator[Beats | Gap]:
    last_s = -np.inf
    for start, beats in lists:
        time_s, bpm = np.array(beats).T
        time_s = (time_s + (start - lists[0].start).total_seconds()).round(3)
        # A second watch, or a restored backup, may list the same minute again.
        is_new = time_s > np.maximum.accumulate(np.append(max(last_s, 0), time_s))[:-1]
        time_s, by_rate_s = time_s[is_new], 60 / bpm[is_new]
        steps_s = np.diff(time_s, prepend=last_s)
        follows_on = abs(steps_s - by_rate_s) < SAME_INTERVAL_S
        rr_ms = (np.where(follows_on, steps_s, by_rate_s) * 1000).round(3)
        for run in np.split(np.arange(len(time_s)), np.flatnonzero(~follows_on)):
            if len(run):
                if not follows_on[run[0]] and last_s > 0:
                    missing_s = max(float(steps_s[run[0]] - by_rate_s[run[0]]), 0)
                    yield Gap("the watch was not measuring", round(missing_s, 3))
                yield Beats(rr_ms[run], time_s[run], optical=True)
                last_s = time_s[run[-1]]


class _ExportParser:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._lists: list[BeatList] = []
        self._unopened_start: str | None = None  # of a record with no beat so far
        self._depth = self._unused_characters = self._skipped_lines = 0

    def parse(self) -> list[BeatList]:
        self._expat = expat.ParserCreate()
        self._expat.StartElementHandler, self._expat.EndElementHandler = self._start, self._end
        try:
            for text in self._from_root():
                self._unused_characters += len(text)
                self._expat.Parse(text)
                if self._unused_characters > MOST_LINE_CHARACTERS:
                    raise self._error(f"an element is over {MOST_LINE_CHARACTERS // MIB} MiB long")
            self._expat.Parse("", True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            raise self._error(f"it is cut short or is not valid XML ({cause})") from None
        return self._lists

    def _from_root(self) -> Iterator[str]:
        """The declarations are passed over, so no entity can be defined, expanded or fetched."""
        encoding = encoding_of(self._document.opening())
        texts = codecs.iterdecode(self._document.chunks(), encoding, "replace")
        declarations, root, rest = next(texts).partition(ROOT)
        if "<!ENTITY" in declarations:
            raise InputError(
                f"{self._document} declares XML entities, which Apple Health never does and "
                "which are not read; export it again"
            )
        self._skipped_lines = declarations.count("\n")
        held = ""
        for text in chain([root + rest], texts):
            text = held + text
            held = "".join(UNENDED_REFERENCE.findall(text[-10:]))
            yield FORBIDDEN.sub("\ufffd", text.removesuffix(held))
        yield held

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth, self._unused_characters = self._depth + 1, 0
        if self._depth > MOST_DEPTH:
            raise self._error("its elements are nested too deeply")
        if name == "Record":
            self._unopened_start = attributes.get("startDate", "")
        elif name == "InstantaneousBeatsPerMinute":
            try:
                self._add_beat(attributes["time"], float(attributes["bpm"].replace(",", ".")))
            except (KeyError, IndexError, ValueError):
                raise self._error("a beat has no readable time, bpm or start date") from None

    def _end(self, _: str) -> None:
        self._depth -= 1

    def _add_beat(self, time: str, bpm: float) -> None:
        if self._unopened_start is not None:
            start = datetime.strptime(self._unopened_start, "%Y-%m-%d %H:%M:%S %z")
            self._lists.append(BeatList(start, []))
            self._unopened_start = None
        start, beats = self._lists[-1]
        minutes, seconds, _ = MINUTES_AND_SECONDS.findall(time)[0]
        past_s = (
            (int(minutes) - start.minute) * 60 + float(seconds.replace(",", ".")) - start.second
        )
        # Counted on from the beat before, so that a list may be of any length.
        earliest_s = (beats[-1][0] if beats else 0) + EARLIEST_BEAT_S
        if not 1 <= bpm <= 1000:
            raise ValueError
        beats.append(((past_s - earliest_s) % ZONE_STEP_S + earliest_s, bpm))

    def _error(self, problem: str) -> InputError:
        line = self._expat.CurrentLineNumber + self._skipped_lines
        return InputError(f"{self._document}, line {line}: {problem}; export it again")
