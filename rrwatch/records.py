"""Reads a record for Python, and finds the records among files, folders and stores."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from adapters import labels, physionet
from adapters.files.wfdb_record import ANNOTATORS
from adapters.recording import Recording
from adapters.sources import load_recording
from monitor.errors import InputError
from monitor.paths import as_unicode, user_path
from monitor.store.database import is_database
from rrwatch.config import load_config

WFDB_ENDINGS = {"hea", *ANNOTATORS}
FILE_ENDINGS = {"txt", "csv", "tsv", "rr", "ibi", "hrm", "fit", "edf", "bdf", "xlsx", "gz", "zip"}
STORE_ENDINGS = {"sqlite", "sqlite3", "db"}
# What PhysioNet puts beside a database's records, and the like.
NOT_RECORDS = (
    *("readme", "records", "annotators", "sha256sums", "md5sums", "license", "notes"),
    labels.REFERENCE_FILE.lower().removesuffix(".csv"),
)


def read(source: str | PathLike[str], **options: Any) -> Recording:
    """A file or `physionet:` record, with its `rr_ms`, `time_s` and `af_spans_s`.

    The options are the keys of a config's `[files]` table, such as `unit` and `annotator`.
    """
    recording = load_recording(fspath(source), load_config(files=options))
    recording.check()
    return recording


def as_specs(paths: str | PathLike[str] | Iterable[str | PathLike[str]]) -> list[str]:
    """One path or many, as a command line would give them."""
    return [fspath(each) for each in ([paths] if isinstance(paths, str | PathLike) else paths)]


def find_records(paths: Sequence[str], allow_empty: bool = False) -> dict[str, str]:
    """A source for each record or store, by a name that tells it from the others."""
    specs: dict[object, str] = {}
    for text in paths:
        path = user_path(text)
        if text.startswith(physionet.SCHEME):
            specs.setdefault(text, text)
            continue
        records = _in_folder(path) if path.is_dir() else [path]
        if not (records or allow_empty):
            raise InputError(
                f"the folder {path} holds no records; name one with WFDB, ECG or interval files"
            )
        for record in records:
            is_wfdb = record.suffix[1:].lower() in WFDB_ENDINGS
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
        ending, name = path.suffix[1:].lower(), path.name.lower()
        is_hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if is_hidden or not path.is_file() or name.endswith(labels.ENDING):
            continue
        if ending == "hea":
            records[path.with_suffix("")] = path
        elif ending in WFDB_ENDINGS:
            records.setdefault(path.with_suffix(""), path)
        elif ending in FILE_ENDINGS | STORE_ENDINGS and path.stem.lower() not in NOT_RECORDS:
            records[path] = path
    return list(records.values())


def is_store(spec: str) -> bool:
    with suppress(OSError):  # reading it as a record will say what is wrong
        return is_database(Path(spec))
    return False


def is_pipe(spec: str) -> bool:
    """It can be read only once, so a worker cannot open it again."""
    return Path(spec).exists() and not Path(spec).is_file()
