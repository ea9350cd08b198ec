"""`rrwatch export` and `rrwatch report`, which read a store, also while a monitor writes to it."""

import logging
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.errors import InputError

if TYPE_CHECKING:
    from monitor.store.reader import StoredRecording, StoreReader

log = logging.getLogger("rrwatch")

Store = Annotated[
    str, typer.Argument(metavar="[STORE]", help="By default, the one in your data folder.")
]
Stream = Annotated[str | None, typer.Option(metavar="NAME", help="Only this stream.")]
Recording = Annotated[
    int | None, typer.Option(metavar="N", help="Only this recording; see export --what recordings.")
]
Force = Annotated[bool, typer.Option("--force", help="Overwrite the file.")]


def export(
    store: Store = "",
    what: Annotated[
        str, typer.Option(metavar="TABLE", help="beats, windows, alerts, gaps or recordings.")
    ] = "beats",
    stream: Stream = None,
    recording: Recording = None,
    wfdb: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the AF episodes as WFDB annotations, as 00.af."),
    ] = None,
    force: Force = False,
) -> None:
    """Print what a store holds, as CSV."""
    from adapters.export import TABLES, export_csv

    if what not in TABLES:
        raise InputError(f"--what must be one of {', '.join(TABLES)}, not {what!r}")
    with suppress(BrokenPipeError), _reading(store) as reader:
        chosen = reader.select(stream, recording)
        if wfdb:
            _write(wfdb, _annotations(reader, _the_one(chosen)), force)
            return
        repeated = [name for name, n in Counter(each.stream for each in chosen).items() if n > 1]
        if repeated and what == "beats":
            log.warning(
                "%s has several recordings, one after another; --recording N picks one", repeated[0]
            )
        sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
        export_csv(reader, chosen, what, sys.stdout)


def report(
    store: Store = "",
    stream: Stream = None,
    recording: Recording = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default, recording-N.html.")
    ] = None,
    force: Force = False,
) -> None:
    """Write a stored recording's report, as one HTML file."""
    from dashboard.pages.report import render_report

    with _reading(store) as reader:
        chosen = _the_one(reader.select(stream, recording))
        page = render_report(reader, chosen)
    _write(output or Path(f"recording-{chosen.id}.html"), page.encode(), force)


@contextmanager
def _reading(store: str) -> "Iterator[StoreReader]":
    from monitor.store.database import open_for_reading
    from monitor.store.reader import StoreReader
    from monitor.store.settings import StoreSettings

    with open_for_reading(StoreSettings(path=store).file) as connection:
        yield StoreReader(connection)


def _the_one(recordings: "list[StoredRecording]") -> "StoredRecording":
    """The latest, if all are of one stream."""
    names = list(dict.fromkeys(each.stream for each in recordings))
    if not names:
        raise InputError("the store holds no recordings yet")
    if len(names) > 1:
        raise InputError(
            f"the store holds {len(names)} streams; pick one, as in --stream {names[-1]!r}"
        )
    log.info("Recording %s, of %s", recordings[-1].id, names[0])
    return recordings[-1]


def _annotations(reader: "StoreReader", recording: "StoredRecording") -> bytes:
    from adapters.wfdb_writer import rhythm_annotations
    from monitor.live.resume import stored_history

    return rhythm_annotations(stored_history(recording, reader, max_alerts=None).af_spans_s())


def _write(path: Path, data: bytes, force: bool) -> None:
    if path.is_file():
        with path.open("rb") as existing:
            if existing.read(13) == b"SQLite format":
                raise InputError(f"{path} is a store, and is never overwritten; name another file")
    try:
        with path.open("wb" if force else "xb") as file:
            file.write(data)
    except FileExistsError:
        raise InputError(f"{path} exists; add --force to overwrite it, or name another") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; name another file") from None
    log.info("Wrote %s", path)
