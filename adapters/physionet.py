"""Downloads a record from PhysioNet, once, into a cache."""

import hashlib
import logging
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import Any

import platformdirs

from adapters.files.disk import looks_like_web_page
from adapters.files.document import Document
from adapters.files.settings import FileSettings
from adapters.files.wfdb_annotations import parse_annotations
from adapters.files.wfdb_header import ABSENT, Header, parse_header
from adapters.files.wfdb_record import ANNOTATORS
from adapters.files.wfdb_samples import PACKINGS, frames_in
from monitor.config_tables import Section
from monitor.errors import InputError
from monitor.paths import user_path

log = logging.getLogger("rrwatch")

SCHEME = "physionet:"
NAME = re.compile(r"\w[\w.+-]*", re.ASCII)
VERSION = re.compile(r"\d+\.\d+(\.\d+)?")

SUMS = "SHA256SUMS.txt"
SUM_LINE = re.compile(rb"([0-9a-fA-F]{64}) [ *]?(?:\./)?(.+?)\s*")
# A database of millions of files has a list far larger than the record that is wanted.
MAX_SUMS_BYTES = 32 << 20

Check = Callable[[Document], object]


class PhysionetSettings(Section, frozen=True):
    base_url: str = "https://physionet.org/files"
    version: str = "1.0.0"
    cache: str = ""
    timeout_s: float = 30.0

    def __post_init__(self) -> None:
        self.require("timeout_s", 0.1)
        if not self.base_url.startswith(("http://", "https://")):
            raise InputError(f"base_url must start with https:// or http://, not {self.base_url!r}")
        if not VERSION.fullmatch(self.version):
            raise InputError(f"version must read like 1.0.0 or 1.0, not {self.version!r}")


class UnreachableError(InputError):
    """The server did not say whether it has the file."""


def fetch_record(spec: str, settings: PhysionetSettings, files: FileSettings) -> Path:
    """`spec` is `physionet:ltafdb/00`, or `physionet:ltafdb/1.0.0/00` to name the version."""
    database, *parts = spec.removeprefix(SCHEME).strip("/").split("/")
    named = [kind for kind in (files.annotator, files.rhythm_annotator) if kind]
    if not parts or not all(NAME.fullmatch(part) for part in [database, *parts, *named]):
        raise InputError(f"{spec} is not a PhysioNet record; write it like physionet:ltafdb/00")
    # Some databases call their first version 1.0.
    versions = [settings.version, *(["1.0"] if settings.version == "1.0.0" else [])]
    if len(parts) > 1 and VERSION.fullmatch(parts[0]):
        versions = [parts.pop(0)]
    *subfolders, name = parts
    record, _, ending = name.rpartition(".")
    if (ending := ending.lower()) not in ("hea", "dat", *ANNOTATORS):
        record, ending = name, "hea"

    folders = [_Folder(f"{database}/{each}", subfolders, settings) for each in versions]
    folders.sort(key=lambda folder: not (folder.path / f"{record}.hea").exists())
    folder = next((each for each in folders if each.fetch(f"{record}.hea", _check_header)), None)
    if folder is None:
        raise folders[0].not_found(f"{record}.hea")
    for kind in [*map(str.lower, named), *([ending] if ending in ANNOTATORS else [])]:
        folder.require(f"{record}.{kind}", _check_annotations)
    has_beats = folder.fetch_until_beats(record) or bool(named) or ending in ANNOTATORS
    if files.kind or files.picked is not None or ending == "dat" or not has_beats:
        folder.fetch_signals(record)
    return folder.path / f"{record}.{ending}"


class _Folder:
    """A folder on the server, and its copy in the cache."""

    def __init__(self, release: str, subfolders: list[str], settings: PhysionetSettings) -> None:
        """A `release` is a database and its version, as in `afdb/1.0.0`."""
        name = "/".join([release, *subfolders])
        self._subfolders = subfolders
        self._release = _Folder(release, [], settings) if subfolders else self
        self._url = f"{settings.base_url.rstrip('/')}/{name}"
        cache = settings.cache or platformdirs.user_cache_path("rrwatch") / "physionet"
        self.path = user_path(cache) / name
        self._timeout_s = settings.timeout_s

    def fetch_until_beats(self, record: str) -> bool:
        """In order of preference, whatever an earlier run has left in the cache."""
        names = [f"{record}.{kind}" for kind in ANNOTATORS]
        for name in names:
            # An empty folder notes that the server has no such file, so it is asked only once.
            if (absent := self.path / f"{name}.absent").exists() and not self._has(name):
                continue
            try:
                if not self.fetch(name, _check_annotations):
                    with suppress(OSError):
                        absent.mkdir()
                elif self._has_beats(name):
                    return True
            except UnreachableError as error:
                if not any(self._has(other) and self._has_beats(other) for other in names):
                    raise
                log.warning("%s. Going on with what is in the cache", error)
                return True
        return False

    def fetch_signals(self, record: str) -> None:
        header = self._header(record)
        with Document.at(self.path / f"{record}.hea").named_in_errors():
            segments = [name for name, _ in header.segments()] if header.is_segmented else [record]
        for segment in (name for name in segments if name != ABSENT):
            self.require(f"{segment}.hea", _check_header)
            header = self._header(segment)
            with Document.at(self.path / f"{segment}.hea").named_in_errors():
                files = {line.file for line in header.signals()} - {ABSENT}
            for name in sorted(files):
                self.require(name, partial(_check_signal, header, name))

    def require(self, name: str, check: Check) -> None:
        if not self.fetch(name, check):
            raise self.not_found(name)

    def not_found(self, name: str) -> InputError:
        return InputError(
            f"{self._url}/{name} was not found (HTTP 404); "
            "check the names of the database and the record"
        )

    def fetch(self, name: str, check: Check) -> bool:
        """Whether the file is now in the cache. Only a whole and valid file is ever put there."""
        if not NAME.fullmatch(name):
            raise InputError(f"{self._url} names a file outside its folder, {name[:60]!r}")
        return self._retrieve(name, partial(self._download, name, check))

    def _retrieve(self, name: str, downloader: Callable[[str, str, Any], None]) -> bool:
        if self._has(name):
            return True
        import pooch  # slow to import, and a cached record has no use for it
        import requests

        pooch.get_logger().setLevel("ERROR")
        url = f"{self._url}/{name}"
        try:
            pooch.retrieve(url, None, name, self.path, downloader=downloader)
        except requests.HTTPError as error:
            error.response.close()  # pooch leaves it open
            status = error.response.status_code
            if status == requests.codes.not_found:
                return False
            raise UnreachableError(f"{url} answered HTTP {status}; {_advice(status)}") from None
        except requests.exceptions.ChunkedEncodingError:
            raise InputError(f"the download of {url} was cut off; try again") from None
        except requests.RequestException as error:
            raise UnreachableError(
                f"cannot reach {url} ({type(error).__name__}); "
                "check the network, and base_url under [physionet]"
            ) from None
        except OSError as error:
            raise InputError(
                f"cannot write to {self.path}: {error.strerror}; set cache under [physionet]"
            ) from None
        return True

    def _download(self, name: str, check: Check, url: str, to: str, fetcher: Any) -> None:
        import pooch

        from adapters.progress import DownloadBar

        with DownloadBar(name) as bar:
            pooch.HTTPDownloader(bar, chunk_size=1 << 14, timeout=self._timeout_s)(url, to, fetcher)
        check(Document.at(Path(to)).called(url))
        self._release.check_sum("/".join([*self._subfolders, name]), Path(to))

    def check_sum(self, name: str, download: Path) -> None:
        """Against the list that PhysioNet publishes at the top of each release."""
        url, sums = f"{self._url}/{name}", self.path / SUMS
        published = _sum_of(name, sums) if self._retrieve(SUMS, self._download_sums) else None
        if published is None:
            log.warning("found no published sum for %s, so only its form was checked", url)
            return
        with download.open("rb") as file:
            if hashlib.file_digest(file, "sha256").hexdigest() == published:
                return
        sums.unlink(missing_ok=True)  # the list may be what is wrong, or out of date
        raise InputError(
            f"{url} does not match its sum in {SUMS}, and was not kept; try again, "
            "and check any proxy, and base_url under [physionet]"
        )

    def _download_sums(self, url: str, to: str, _: Any) -> None:
        import requests

        text = bytearray()
        with requests.get(url, stream=True, timeout=self._timeout_s) as response:
            response.raise_for_status()
            for chunk in response.iter_content(1 << 16):
                text += chunk
                if len(text) > MAX_SUMS_BYTES:
                    del text[text.rfind(b"\n", 0, MAX_SUMS_BYTES) + 1 :]
                    break
        if not text or not all(SUM_LINE.fullmatch(line) for line in text.splitlines() if line):
            raise InputError(
                f"{url} is cut off, or is no list of sums; try again, "
                "and check base_url under [physionet]"
            )
        Path(to).write_bytes(text)

    def _has(self, name: str) -> bool:
        return (self.path / name).exists()

    def _header(self, record: str) -> Header:
        return Document.at(self.path / f"{record}.hea").parsed(parse_header)

    def _has_beats(self, name: str) -> bool:
        try:
            return len(parse_annotations((self.path / name).read_bytes()).beat_samples()) > 0
        except InputError as error:
            raise InputError(f"{self.path / name} {error}: delete this cached copy") from None


def _advice(status: int) -> str:
    if status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        return (
            "the database is probably restricted: get access on its page at PhysioNet, download "
            "the record there, and give its path. If it is open to all, check any proxy"
        )
    is_busy = status in (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
    if is_busy or status >= HTTPStatus.INTERNAL_SERVER_ERROR:
        return "try again later"
    return "check the record's name, and base_url under [physionet]"


def _sum_of(name: str, sums: Path) -> str | None:
    wanted = name.encode()
    with sums.open("rb") as lines:
        entries = (SUM_LINE.fullmatch(line) for line in lines if wanted in line)
        return next((e[1].decode().lower() for e in entries if e and e[2] == wanted), None)


_check_header = partial(Document.parsed, parse=parse_header)
_check_annotations = partial(Document.parsed, parse=parse_annotations)


def _check_signal(header: Header, name: str, file: Document) -> None:
    lines = [line for line in header.signals() if line.file == name]
    if looks_like_web_page(file.opening()):
        raise InputError(f"{file} is a web page (HTML); check base_url under [physionet]")
    if lines[0].format in PACKINGS and frames_in(file, lines) < header.frames:
        raise InputError(f"{file} was cut off; try again")
