"""Opens a store. Nothing is written to a file until it is known to be a sound store of ours."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib import resources
from pathlib import Path

from monitor.errors import InputError

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"rrwa", "big")
BUSY_TIMEOUT_S = 2.0
# Checking reads the whole file. In a larger store, damage is reported when it is met.
LARGEST_CHECKED_BYTES = 200 * 2**20


@contextmanager
def open_for_reading(path: Path) -> Iterator[sqlite3.Connection]:
    """A read-only connection, which works while a monitor writes."""
    if not path.is_file():
        raise InputError(f"the store {path} does not exist; check the path")
    # A WAL database needs files beside it, unless it is known not to change, as in an archive.
    is_archived = not os.access(path.parent, os.W_OK) and not Path(f"{path}-wal").exists()
    mode = "ro&immutable=1" if is_archived else "ro"
    with _naming(path), closing(_connect(path, mode)) as connection:
        _check_format(connection, path)
        yield connection


@contextmanager
def open_for_writing(path: Path) -> Iterator[sqlite3.Connection]:
    """The one connection that may write. A store that does not exist is made."""
    if path.is_dir():
        raise InputError(f"the store {path} is a folder; give --store a file inside it")
    with _naming(path):
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        is_new = _check_before_writing(path)
    with _only_monitor(path), closing(_connect_to_write(path, is_new)) as connection:
        yield connection


def is_damage(error: sqlite3.Error) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def _check_before_writing(path: Path) -> bool:
    """Whether the store has yet to be made."""
    if not path.exists() or not path.stat().st_size:
        return True
    with closing(_connect(path, "ro")) as connection:
        if path.stat().st_size % 512:  # SQLite takes a file of one byte for an empty database
            raise _damaged(path, "its length is not a whole number of pages")
        if not connection.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            return True
        _check_format(connection, path)
        if path.stat().st_size <= LARGEST_CHECKED_BYTES:
            (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
            if verdict != "ok":
                raise _damaged(path, verdict.splitlines()[-1])
    return False


def _connect_to_write(path: Path, is_new: bool) -> sqlite3.Connection:
    with _naming(path):
        if is_new:
            path.touch(mode=0o600)  # heartbeats are private
        connection = _connect(path, "rw")
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA synchronous = FULL")  # a commit survives a power cut
            if is_new:
                schema = (resources.files("monitor.store") / "schema.sql").read_text("utf-8")
                connection.executescript(
                    f"BEGIN; {schema}; PRAGMA application_id = {APPLICATION_ID};"
                    f"PRAGMA user_version = {FORMAT_VERSION}; COMMIT"
                )
        except sqlite3.Error:
            connection.close()
            raise
        return connection


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    return sqlite3.connect(
        f"{path.resolve().as_uri()}?mode={mode}",
        uri=True,
        timeout=BUSY_TIMEOUT_S,
        isolation_level=None,
        check_same_thread=False,
        cached_statements=32,
    )


def _check_format(connection: sqlite3.Connection, path: Path) -> None:
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise InputError(f"{path} is not an rrwatch store, and was left as it is; name another")
    (version,) = connection.execute("PRAGMA user_version").fetchone()
    if version > FORMAT_VERSION:
        raise InputError(
            f"the store {path} has format version {version}, from a newer rrwatch; this one "
            f"reads up to version {FORMAT_VERSION}. Upgrade rrwatch, or name another store"
        )


@contextmanager
def _only_monitor(path: Path) -> Iterator[None]:
    """Holds SQLite's lock on a file beside the store. It works everywhere, and dies with us."""
    with _naming(path):
        lock = sqlite3.connect(f"{path.resolve()}.lock", timeout=0, isolation_level=None)
    with closing(lock):
        with _naming(path):
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        yield


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        if is_damage(error):
            raise _damaged(path, str(error)) from None
        if getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_BUSY:
            raise InputError(
                f"the store {path} is in use by another monitor; "
                "stop that one, or add --store FILE or --no-store"
            ) from None
        raise InputError(f"cannot use the store {path}: {error}; name another") from None


def _damaged(path: Path, how: str) -> InputError:
    return InputError(
        f"the store {path} is damaged, or is not a store ({how}), and was left as it is; "
        "move it aside, or name another"
    )
