"""`rrwatch export` and `rrwatch report`, which read a store, also while a monitor writes to it."""

import logging
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.errors import InputError
from monitor.paths import user_path
from rrwatch.cli import options
from rrwatch.cli.file_options import FileOptions, with_file_options

if TYPE_CHECKING:
    from monitor.store.reader import StoredRecording, StoreReader

log = logging.getLogger("rrwatch")

Store = Annotated[
    str, typer.Argument(metavar="[STORE]", help="By default, the one in your data folder.")
]
StreamOption = Annotated[str | None, typer.Option(metavar="NAME", help="Only this stream.")]
RecordingOption = Annotated[
    int | None, typer.Option(metavar="N", help="Only this recording; see export --what recordings.")
]
Force = Annotated[bool, typer.Option("--force", help="Overwrite the file.")]


def export(
    store: Store = "",
    what: Annotated[
        str,
        typer.Option(
            metavar="TABLE",
            help="beats, windows, alerts, gaps, recordings, waveform, verdicts, episodes "
            "or corrections.",
        ),
    ] = "beats",
    stream: StreamOption = None,
    recording: RecordingOption = None,
    channel: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|N", help="With --what waveform; by default, the one the beats are from."
        ),
    ] = None,
    wfdb: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Write the AF episodes as WFDB annotations, as 00.af; "
            "with --what verdicts, as people judged them; with --labels, the beats.",
        ),
    ] = None,
    edf: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write every channel as EDF+, with the alerts."),
    ] = None,
    force: Force = False,
    labels: options.LabelsOption = False,
) -> None:
    """Print what a store holds, as CSV."""
    from adapters.export import EXPORTS, export_csv, labelled_beats
    from adapters.wfdb_writer import beat_annotations

    if (what := what.lower()) not in EXPORTS:
        raise InputError(f"--what must be one of {', '.join(EXPORTS)}, not {what!r}")
    if channel is not None and (what != "waveform" or edf or wfdb):
        raise InputError("--channel picks what --what waveform prints; leave it out here")
    if labels and (what != "beats" or (edf and not wfdb)):
        raise InputError("--labels is for --what beats, as CSV or with --wfdb; leave it out here")
    with suppress(BrokenPipeError), _reading(store) as reader:
        chosen = reader.select(stream, recording)
        if not (wfdb or edf):
            export_csv(reader, chosen, what, sys.stdout, channel, labels)
            return
        one = _the_one(chosen)
        if edf:
            _write_edf(reader, one, edf, force)
        if wfdb and labels:
            _write(wfdb, [beat_annotations(labelled_beats(reader, one))], force)
        elif wfdb:
            _write(wfdb, [_annotations(reader, one, what == "verdicts")], force)


@with_file_options
def report(
    files: FileOptions,
    store: Annotated[
        str,
        typer.Argument(
            metavar="[STORE_OR_RECORD]",
            help="A store, or any record that run takes. By default, your own store.",
        ),
    ] = "",
    stream: StreamOption = None,
    recording: RecordingOption = None,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="By default, recording-N.html or RECORD-report.html."),
    ] = None,
    force: Force = False,
    elapsed: Annotated[
        bool, typer.Option("--elapsed", help="Give elapsed time, even where clock time is known.")
    ] = False,
    config: options.ConfigOption = None,
    window: options.WindowOption = None,
    step: options.StepOption = None,
    beats: options.BeatsOption = None,
    plugin: options.PluginOption = None,
) -> None:
    """Write a Holter report of a record or a stored recording, as one HTML file."""
    from dashboard.pages.report import render_report
    from monitor.store.database import is_database
    from rrwatch.config import load_config
    from rrwatch.plugins import load_plugins
    from rrwatch.records import STORE_ENDINGS
    from rrwatch.reporting import Playable, monitored, read_whole

    path = user_path(store)
    is_store = not store or is_database(path) or path.suffix[1:].lower() in STORE_ENDINGS
    if is_store and any(each is not None for each in (config, window, step, beats)):
        raise InputError(
            "a store's recording is reported as it was monitored, so it takes no settings; "
            "leave them out, or name the record itself"
        )
    if is_store and any(each is not None for each in (plugin, *files.values())):
        log.warning("a store needs no file options and no plug-ins, so they have no effect")
        files, plugin = {}, None
    if not is_store and (stream, recording) != (None, None):
        raise InputError(f"{store} is a record, not a store; leave out --stream and --recording")
    if output and output.exists() and path.is_file() and output.samefile(path) and not is_store:
        raise InputError(f"{output} is the record itself; name another file")
    if output:
        _check_free(output, force)
    measures = {"window": window, "step": step, "beats": beats}
    settings = load_config(config, load_plugins(plugin or ()), files=files, measures=measures)
    record = None if is_store else Playable.of(read_whole(store, settings), settings)
    with monitored(record, settings) if record else _reading(store) as reader:
        chosen = _the_one(reader.select(stream, recording)) if is_store else reader.recordings()[0]
        page = render_report(reader, chosen, elapsed=elapsed)
    name = f"recording-{chosen.id}" if is_store else f"{Path(chosen.stream).name}-report"
    _write(output or Path(f"{name}.html"), [page.encode()], force)


@contextmanager
def _reading(store: str) -> "Iterator[StoreReader]":
    from monitor.store.database import open_for_reading
    from monitor.store.reader import StoreReader
    from monitor.store.settings import StoreSettings

    with open_for_reading(StoreSettings(path=store).file, whole=True) as connection:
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


def _annotations(reader: "StoreReader", recording: "StoredRecording", judged: bool) -> bytes:
    import numpy as np

    from adapters.wfdb_writer import rhythm_annotations, verdict_annotations

    episodes = reader.episodes(recording)
    if judged:
        return verdict_annotations(episodes, reader.verdicts(recording.id))
    alerts = [episode for episode in episodes if episode.kind == "af" and episode.events]
    spans_s = [(each.onset_s, np.inf if each.is_open else each.end_s) for each in alerts]
    return rhythm_annotations(np.array(spans_s).reshape(-1, 2))


def _write_edf(
    reader: "StoreReader", recording: "StoredRecording", path: Path, force: bool
) -> None:
    from adapters.edf_writer import EdfWriter

    _check_free(path, force)
    writer = EdfWriter(reader, recording)
    if writer.start_s:
        log.info("The file begins with the first stored sample, at %s s", f"{writer.start_s:,}")
    _write(path, writer.chunks(), force)


def _check_free(path: Path, force: bool) -> None:
    from monitor.store.database import is_database

    if is_database(path):
        raise InputError(f"{path} is a store, and is never overwritten; name another file")
    if path.is_file() and not force:
        raise InputError(f"{path} exists; add --force to overwrite it, or name another")


def _write(path: Path, chunks: Iterable[bytes], force: bool) -> None:
    """A file is replaced only by a whole one. A pipe or a device is simply written to."""
    _check_free(path, force)
    is_special = path.exists() and not path.is_file()
    draft = path if is_special else Path(f"{path.resolve()}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            file.writelines(chunks)
        if not is_special:
            draft.replace(path.resolve())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; name another file") from None
    finally:
        if not is_special:
            with suppress(OSError):
                draft.unlink()
    log.info("Wrote %s", path)
