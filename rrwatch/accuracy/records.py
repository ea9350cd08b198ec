"""Finds the labelled records that the user means, among files, folders and stores."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from adapters import labels, physionet
from adapters.recording import Recording, WaveformRecording
from adapters.replay import Replay
from adapters.sources import load_recording
from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.feed import Detected, Source
from monitor.paths import as_unicode, user_path
from monitor.scoring.beat_labels import ClassedBeats
from monitor.scoring.record import ObservedRecord
from monitor.settings import EngineSettings
from monitor.store import verdicts
from monitor.store.database import open_for_reading
from monitor.store.reader import StoreReader
from rrwatch.config import Config
from rrwatch.records import find_records, is_pipe, is_store
from rrwatch.workers import Answer, Answers, Workers


@dataclass(frozen=True)
class LabelledRecord:
    """What scoring needs of a record."""

    items: Callable[[], Iterable[Detected]]
    af_spans_s: Floats | None
    """None if the rhythm is not labelled."""
    reviewed_spans_s: Floats | None = None
    """Where the labels hold, if not everywhere."""
    reopen: Callable[[], Iterable[Detected]] | None = None
    """For a waveform: gives `items` in another process, by opening the file again."""
    classed_beats: ClassedBeats | None = None

    def portable(self, to_this_machine: bool) -> "LabelledRecord":
        """Fit to be sent to a worker, which is left the work of finding beats if it can be."""
        if self.reopen and to_this_machine:
            return replace(self, items=self.reopen)
        return replace(self, items=partial(iter, list(self.items())), reopen=None)

    def observed(self, settings: EngineSettings) -> ObservedRecord:
        return ObservedRecord(self.items(), self.af_spans_s, settings, self.reviewed_spans_s)


RecordReaders = dict[str, Callable[[], LabelledRecord]]
"""By name. Each is read when it is called for."""


@dataclass
class LabelledAnswers(Answers[Answer]):
    unlabelled: list[str] = field(default_factory=list)
    partly_labelled: list[str] = field(default_factory=list)

    @property
    def labelled(self) -> list[str]:
        unlabelled = set(self.unlabelled)
        return [name for name in self.done if name not in unlabelled]


def on_each(
    workers: Workers, job: Callable[[LabelledRecord], Answer], records: RecordReaders
) -> LabelledAnswers[Answer]:
    """Records are read here and sent on, so a cluster needs no files."""
    unlabelled, partly_labelled = set(), set()

    def read(name: str) -> LabelledRecord:
        record = records[name]()
        unlabelled.update([name] * (record.af_spans_s is None))
        partly_labelled.update([name] * (record.reviewed_spans_s is not None))
        return record if workers.is_inline else record.portable(not workers.cluster)

    results = workers.run(job, {name: partial(read, name) for name in records})
    names = (
        [each for each in results.done if each in own] for own in (unlabelled, partly_labelled)
    )
    return LabelledAnswers(results.done, results.failed, *names)


def open_records(
    paths: Sequence[str], config: Config, label_file: Path | None = None, no_af: bool = False
) -> RecordReaders:
    """With `no_af`, records without labels are declared free of AF."""
    specs, records = find_records(paths), RecordReaders()
    stores = {name: Path(spec) for name, spec in specs.items() if is_store(spec)}
    if label_file and (len(specs) > 1 or stores):
        raise InputError("--labels is for one record; put NAME.episodes.csv beside each of many")
    for name, spec in specs.items():
        if name not in stores:
            records[name] = partial(_read_file, spec, config, label_file, no_af)
            continue
        try:
            reviewed = _reviewed_recordings(stores[name], f"{name}: " * (len(stores) > 1))
            records |= reviewed or {name: partial(_refuse, _nothing_reviewed(spec))}
        except InputError as error:
            records[name] = partial(_refuse, str(error))
    return records


def _read_file(spec: str, config: Config, label_file: Path | None, no_af: bool) -> LabelledRecord:
    recording = load_recording(spec, config)
    if label_file:
        recording = labels.with_episodes(recording, label_file)
    spans_s = recording.af_spans_s
    if spans_s is None and not spec.startswith(physionet.SCHEME):
        spans_s = labels.whole_record_label(Path(spec).parent, recording.name)
    if spans_s is None and no_af:
        spans_s = np.empty((0, 2))
    can_reopen = isinstance(recording, WaveformRecording) and not is_pipe(spec)
    reopen = partial(_items_in_worker, spec, config) if can_reopen else None
    about = (spans_s, recording.reviewed_spans_s, reopen, recording.classed_beats)
    return LabelledRecord(recording.items, *about)


def _items_in_worker(spec: str, config: Config) -> Iterable[Detected]:
    logging.disable()  # whatever there is to say about opening the file has been said
    try:
        recording = load_recording(spec, config)
    finally:
        logging.disable(logging.NOTSET)
    return recording.items()


def _refuse(reason: str) -> LabelledRecord:
    raise InputError(reason)


def _nothing_reviewed(store: str) -> str:
    return (
        f"nothing in the store {store} has been reviewed for AF; confirm or reject its AF alerts "
        "on the dashboard, and mark the stretches that you have looked through as reviewed"
    )


@dataclass(frozen=True)
class _Reviewed:
    """Reads a stored recording, with people's verdicts as its labels."""

    store: Path
    recording: int
    af_spans_s: tuple[float, ...]
    reviewed_spans_s: tuple[float, ...]

    def __call__(self) -> LabelledRecord:
        with open_for_reading(self.store) as connection:
            intervals = StoreReader(connection).intervals_between(self.recording)
        af_s, reviewed_s = (
            np.reshape(s, (-1, 2)) for s in (self.af_spans_s, self.reviewed_spans_s)
        )
        return LabelledRecord(intervals.as_items, af_s, reviewed_s)


def _reviewed_recordings(store: Path, prefix: str = "") -> RecordReaders:
    found = RecordReaders()
    with open_for_reading(store) as connection:
        reader = StoreReader(connection)
        for stored in reader.recordings():
            if not (held := reader.verdicts(stored.id)):
                continue
            af, reviewed = (tuple(s.flat) for s in verdicts.labels(reader.episodes(stored), held))
            if reviewed:
                name = f"{prefix}{stored.stream} #{stored.id}"
                found[name] = _Reviewed(store, stored.id, af, reviewed)
    return found


@dataclass(frozen=True)
class _Observing:
    read: Callable[[], LabelledRecord]
    config: Config = field(compare=False)

    def __call__(self) -> ObservedRecord:
        record = self.read()
        if record.af_spans_s is None:
            raise InputError(
                f"it has no rhythm labels; to declare it free of AF, {labels.HOW_TO_LABEL}"
            )
        return record.observed(self.config)


class TuningShelf(Mapping[str, Callable[[], ObservedRecord]]):
    """What the tuning page may open: labelled replays, `--records`, and what has been reviewed.

    Files and verdicts change while the monitor runs, so every listing looks again.
    """

    def __init__(self, sources: Sequence[Source], config: Config) -> None:
        self._config = config
        self._replayed = self._listed = _replayed(sources)
        self._reviewed = RecordReaders()
        for folder in config.dashboard.records if config.dashboard.enabled else ():
            if not user_path(folder).is_dir():
                raise InputError(
                    f"--records needs a folder, and {folder} is not one; check the path"
                )

    def __iter__(self) -> Iterator[str]:
        self._look_again()
        return iter(self._listed)

    def __len__(self) -> int:
        return len(self._listed)

    def __getitem__(self, name: str) -> Callable[[], ObservedRecord]:
        if name not in self._listed:
            self._look_again()
        return _Observing(self._listed[name], self._config)

    def _look_again(self) -> None:
        if self._config.store.enabled:
            with suppress(InputError):  # a failing store has an alert of its own
                self._reviewed = _reviewed_recordings(self._config.store.file)
        with suppress(OSError):  # a folder changed as it was read; the next look will tell
            self._listed = self._reviewed | self._replayed | _in_record_folders(self._config)


def _replayed(sources: Sequence[Source]) -> RecordReaders:
    recordings: Iterable[Recording] = (s.recording for s in sources if isinstance(s, Replay))
    return {
        as_unicode(each.name): partial(
            LabelledRecord, each.items, each.af_spans_s, each.reviewed_spans_s
        )
        for each in recordings
        if each.af_spans_s is not None
    }


def _in_record_folders(config: Config) -> RecordReaders:
    folders = [folder for folder in config.dashboard.records if user_path(folder).is_dir()]
    roots = tuple(user_path(folder).resolve() for folder in folders)
    own_store = config.store.enabled and config.store.file.resolve()
    records, stamps_in = RecordReaders(), cache(_stamps)
    for name, spec in find_records(folders, allow_empty=True).items():
        path = Path(spec)
        # It is listed already. And closing a file would drop this process's SQLite locks on it.
        if path.resolve() == own_store:
            continue
        if not (is_store(spec) and _is_inside(roots, spec)):
            stamps = stamps_in(path.parent)
            own = (*stamps[_first_word(path.name)], *stamps[_first_word(labels.REFERENCE_FILE)])
            records[name] = _InFolder(spec, own, roots, config)
            continue
        with suppress(InputError):
            records |= _reviewed_recordings(path, f"{name}: ")
    return records


def _stamps(folder: Path) -> defaultdict[str, list[object]]:
    """What changes when a file does, for the files of each record: 00.hea, 00.episodes.csv."""
    stamps = defaultdict[str, list[object]](list)
    for path in sorted(folder.iterdir()):
        with suppress(OSError):  # a broken link
            status = path.stat()
            stamp = (path.name, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
            stamps[_first_word(path.name)].append(stamp)
    return stamps


def _first_word(file_name: str) -> str:
    return file_name.partition(".")[0]


@dataclass(frozen=True)
class _InFolder:
    """Reads a record of `--records`. Once its files change, it is no longer equal to a new one."""

    spec: str
    stamps: tuple[object, ...]
    roots: tuple[Path, ...]
    config: Config = field(compare=False)

    def __call__(self) -> LabelledRecord:
        if not _is_inside(self.roots, self.spec):
            name = Path(self.spec).name
            raise InputError(f"{name} links to a file outside the folders named by --records")
        return _read_file(self.spec, self.config, None, no_af=False)


def _is_inside(roots: Sequence[Path], spec: str) -> bool:
    path = Path(spec)
    files = (each for each in path.parent.iterdir() if each.name.startswith(f"{path.stem}."))
    return all(any(map(file.resolve().is_relative_to, roots)) for file in files)
