"""Downloads a record's header and annotations from PhysioNet, once, into a cache."""

import re
from pathlib import Path
from typing import Any

import platformdirs

from adapters.files.settings import FileSettings
from adapters.files.wfdb_annotations import parse_annotations
from adapters.files.wfdb_header import parse_header
from adapters.files.wfdb_record import ANNOTATORS, read_record
from adapters.recording import Recording
from monitor.errors import InputError
from monitor.paths import user_path
from monitor.settings import Section

SCHEME = "physionet:"
NAME = re.compile(r"\w[\w.+-]*", re.ASCII)
VERSION = re.compile(r"\d+\.\d+\.\d+")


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
            raise InputError(f"version must read like 1.0.0, not {self.version!r}")


def fetch_record(spec: str, settings: PhysionetSettings, files: FileSettings) -> Recording:
    """`spec` is `physionet:ltafdb/00`, or `physionet:ltafdb/1.0.0/00` to name the version."""
    parts = spec.removeprefix(SCHEME).strip("/").split("/")
    named = [kind for kind in (files.annotator, files.rhythm_annotator) if kind]
    if len(parts) < 2 or not all(NAME.fullmatch(part) for part in parts + named):
        raise InputError(f"{spec} is not a PhysioNet record; write it like physionet:ltafdb/00")
    if not VERSION.fullmatch(parts[1]):
        parts.insert(1, settings.version)
    record, _, ending = "/".join(parts).rpartition(".")
    if ending not in ("hea", *ANNOTATORS):
        record, ending = "/".join(parts), "hea"

    download = _Download(record, settings)
    for kind in ("hea", ending, *named):
        if not download.fetch(kind):
            raise InputError(
                f"{download.url}.{kind} was not found (HTTP 404); "
                "check the names of the database and the record"
            )
    if not files.annotator:
        download.fetch_until_beats()
    return read_record(download.path(ending), files)


class _Download:
    def __init__(self, record: str, settings: PhysionetSettings) -> None:
        self.url = f"{settings.base_url.rstrip('/')}/{record}"
        cache = settings.cache or platformdirs.user_cache_path("rrwatch") / "physionet"
        self._record = user_path(cache) / record
        self._timeout_s = settings.timeout_s

    def path(self, kind: str) -> Path:
        return Path(f"{self._record}.{kind}")

    def fetch_until_beats(self) -> None:
        # What is cached comes first, so that a record that was fetched once opens offline.
        for kind in sorted(ANNOTATORS, key=lambda kind: not self.path(kind).exists()):
            if self.fetch(kind) and self._has_beats(kind):
                return

    def _has_beats(self, kind: str) -> bool:
        try:
            return len(parse_annotations(self.path(kind).read_bytes()).beat_samples()) > 0
        except InputError as error:
            raise InputError(f"{self.path(kind)} {error}: delete this cached copy") from None

    def fetch(self, kind: str) -> bool:
        """Whether the file is now in the cache. Only a whole and valid file is ever put there."""
        path, url = self.path(kind), f"{self.url}.{kind}"
        if path.exists():
            return True
        import pooch  # slow to import, and a cached record has no use for it
        import requests

        pooch.get_logger().setLevel("ERROR")
        try:
            pooch.retrieve(url, None, path.name, path.parent, downloader=self._download_checked)
        except requests.HTTPError as error:
            status = error.response.status_code
            if status == requests.codes.not_found:
                return False
            raise InputError(f"{url} answered HTTP {status}; try again later") from None
        except requests.exceptions.ChunkedEncodingError:
            raise InputError(f"the download of {url} was cut off; try again") from None
        except requests.RequestException as error:
            raise InputError(
                f"cannot reach {url} ({type(error).__name__}); "
                "check the network, and base_url under [physionet]"
            ) from None
        except OSError as error:
            raise InputError(
                f"cannot write to {path.parent}: {error.strerror}; set cache under [physionet]"
            ) from None
        return True

    def _download_checked(self, url: str, temporary_path: str, fetcher: Any) -> None:
        import pooch

        from adapters.progress import DownloadBar

        with DownloadBar(url.rpartition("/")[2]) as bar:
            downloader = pooch.HTTPDownloader(bar, chunk_size=1 << 14, timeout=self._timeout_s)
            downloader(url, temporary_path, fetcher)
        data = Path(temporary_path).read_bytes()
        try:
            (parse_header if url.endswith(".hea") else parse_annotations)(data)
        except InputError as error:
            raise InputError(f"{url} {error}") from None
