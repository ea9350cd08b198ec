"""Finds the records that the user means, among files and folders."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from adapters import labels, physionet
from adapters.files.wfdb_record import ANNOTATORS
from adapters.recording import Recording
from adapters.replay import Replay
from adapters.sources import load_recording
from monitor.errors import InputError
from monitor.feed import Source
from monitor.paths import as_unicode, user_path
from monitor.scoring.record import ObservedRecord, Shelf
from rrwatch.config import Config

WFDB_ENDINGS = {"hea", *ANNOTATORS}
FILE_ENDINGS = {"txt", "csv", "tsv", "rr", "ibi", "hrm", "fit", "edf"}
# What PhysioNet puts beside a database's records, and the like.
NOT_RECORDS = ("readme", "records", "annotators", "sha256sums", "md5sums", "license", "notes")


def find_records(paths: Sequence[str]) -> dict[str, str]:
    """A source for each record, by a name that tells it from the others."""
    specs: dict[object, str] = {}
    for text in paths:
        path = user_path(text)
        if text.startswith(physionet.SCHEME):
            specs.setdefault(text, text)
            continue
        for record in _in_folder(path) if path.is_dir() else [path]:
            is_wfdb = record.suffix[1:] in WFDB_ENDINGS
            # A record that is named twice would count twice, and stand in two folds.
            specs.setdefault((record.with_suffix("") if is_wfdb else record).resolve(), str(record))
    stems = Counter(Path(spec).stem for spec in specs.values())
    return {
        as_unicode(spec if stems[Path(spec).stem] > 1 else Path(spec).stem): spec
        for spec in specs.values()
    }


def _in_folder(folder: Path) -> list[Path]:
    records: dict[Path, Path] = {}
    for path in sorted(folder.rglob("*")):
        ending, name = path.suffix[1:], path.name.lower()
        is_hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if is_hidden or not path.is_file() or name.endswith(labels.ENDING):
            continue
        if ending in WFDB_ENDINGS:
            header = path.with_suffix(".hea")
            records.setdefault(header, header if header.exists() else path)
        elif ending.lower() in FILE_ENDINGS and path.stem.lower() not in NOT_RECORDS:
            records[path] = path
    if not records:
        raise InputError(
            f"the folder {folder} holds no records; name one with WFDB or interval files"
        )
    return list(records.values())


def tuning_shelf(sources: Sequence[Source], config: Config) -> Shelf:
    """What the tuning page may open: the records being replayed, and those named at the start."""
    shelf: dict[str, Callable[[], ObservedRecord]] = {}
    if not config.dashboard.enabled:
        return shelf
    for source in sources:
        if isinstance(source, Replay) and source.recording.af_spans_s is not None:
            shelf[as_unicode(source.recording.name)] = partial(observe, source.recording, config)
    for folder in config.dashboard.records:
        if not user_path(folder).is_dir():
            raise InputError(f"--records needs a folder, and {folder} is not one; check the path")
    roots = [user_path(folder).resolve() for folder in config.dashboard.records]
    for name, spec in find_records(config.dashboard.records).items():
        shelf[name] = partial(_read_inside, roots, spec, config)
    return shelf


def observe(recording: Recording, config: Config) -> ObservedRecord:
    return ObservedRecord(recording.items(), recording.af_spans_s, config)


def _read_inside(roots: list[Path], spec: str, config: Config) -> ObservedRecord:
    path = Path(spec)
    files = (each for each in path.parent.iterdir() if each.name.startswith(f"{path.stem}."))
    if not all(any(map(file.resolve().is_relative_to, roots)) for file in files):
        raise InputError(f"{path.name} links to a file outside the folders named by --records")
    return observe(load_recording(spec, config), config)
