"""Runs the monitor over a record, into a store that lasts only as long as its report needs it."""

import logging
import sqlite3
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple

from adapters.files.formats import read_document, read_waveform
from adapters.recording import Recording, WaveformRecording, no_beats
from adapters.sources import load_recording
from adapters.standard_input import whole_input
from monitor.errors import InputError
from monitor.feed import Gap, Opened, Samples, Waveform
from monitor.paths import as_unicode
from monitor.results import Step
from monitor.store import writer
from monitor.store.formats import upgrade
from monitor.store.reader import StoreReader
from monitor.store.recorder import Recorder
from monitor.store.rows import Rows
from monitor.ward import Ward, WardItem
from rrwatch.config import Config

log = logging.getLogger("rrwatch")


class Playable(NamedTuple):
    """What the ward is to be given of a record."""

    name: str
    opened: Opened
    items: Iterable[WardItem]

    @classmethod
    def of(cls, record: Recording, config: Config) -> "Playable":
        items = chain(record.decoded(), _beside_annotations(record, config))
        opened = replace(record.opened(), source=as_unicode(record.source))
        return cls(as_unicode(record.name), opened, items)

    @classmethod
    def portable(cls, record: Recording, config: Config) -> "Playable":
        """Small enough to send. Its beats are found here, and of a waveform only the ends go."""
        is_waveform = isinstance(record, WaveformRecording)
        pieces = _first_channel(record) if is_waveform else _beside_annotations(record, config)
        ends = [*islice(pieces, 1), *deque(pieces, maxlen=1)]
        return cls.of(record, config)._replace(items=[*record.items(), *ends])


def read_whole(spec: str, config: Config) -> Recording:
    if spec == "-":
        return read_document(whole_input(), config.files)
    return load_recording(spec, config)


@contextmanager
def monitored(record: Playable, config: Config) -> Iterator[StoreReader]:
    """A store with the record as its one recording, as `rrwatch run` would have left it."""
    # With no name, SQLite makes a file that is gone when we are, however we end.
    with closing(sqlite3.connect("", isolation_level=None)) as connection:
        try:
            upgrade(connection)
            for rows in _rows(record, config):
                writer.write(connection, writer.by_table(rows))
        except sqlite3.OperationalError as error:
            raise InputError(f"cannot use the temporary folder: {error}; make room") from None
        reader = StoreReader(connection)
        (stored,) = reader.recordings()
        if not (stored.progress.intervals or reader.alerts(stored.id)):
            raise no_beats(record.opened.source)
        yield reader


def _rows(record: Playable, config: Config) -> Iterator[Rows]:
    ward = Ward(config)
    stream = ward.admit(record.name, record.opened)
    stream.number = 1
    (recorder := Recorder(ward)).open(stream)
    for results in ward.play(stream, record.items):
        # Strips show the first channel alone.
        results.parts = [p for p in results.parts if isinstance(p, Step) or not _is_further(p.item)]
        yield recorder.rows(results)


def _is_further(item: object) -> bool:
    return isinstance(item, Waveform) and item.index > 0


def _beside_annotations(record: Recording, config: Config) -> Iterator[Waveform]:
    """Where the beats came from a WFDB record's annotations, its waveform, if it has one."""
    path = None if isinstance(record, WaveformRecording) else record.annotation_file
    try:
        if waveform := read_waveform(path, config.files) if path else None:
            yield from _first_channel(waveform)
    except InputError as error:
        log.warning("the record's waveform is left out: %s", error)


def _first_channel(waveform: Recording) -> Iterator[Waveform]:
    start_s = 0.0
    for item in waveform.decoded():
        if isinstance(item, Samples):
            yield Waveform(start_s, item.channels[0], item.values[0])
            start_s += len(item.values[0]) / item.channels[0].rate_hz
        elif isinstance(item, Gap):
            start_s += item.duration_s
