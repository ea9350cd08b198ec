"""The bytes that a reader is given: a file, whether it lies on disk or is packed in another."""

import gzip
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import IO, Self, TypeVar, cast

from adapters.files.disk import explaining_errors
from adapters.files.text import line_batches
from monitor.errors import InputError

Parsed = TypeVar("Parsed")

MIB = 1 << 20
OPENING_BYTES = 4096
CHUNK_BYTES = 1 << 18
MOST_BYTES_WHOLE = 64 * MIB  # for the formats that cannot be read a part at a time
# Up to this size a waveform is read through before it is played, so that a fault shows at once.
MOST_BYTES_CHECKED = 4 * MIB
DAMAGED_ARCHIVE = (
    zipfile.BadZipFile,
    gzip.BadGzipFile,
    zlib.error,
    EOFError,
    RuntimeError,
    ValueError,
)


@dataclass(frozen=True)
class Document:
    """It holds nothing open, so it can be read again, and in another process."""

    path: Path
    label: str
    """What messages call it."""
    filename: str
    """Without its folder, and without `.gz`."""
    member: str = ""
    """Its name inside the zip archive at `path`."""
    members: dict[str, int] = field(default_factory=dict, repr=False)
    """The size of every file in that archive."""
    gunzipped_size: int | None = None
    """Set if it is packed with gzip."""

    @classmethod
    def at(cls, path: Path) -> Self:
        return cls(path, str(path), path.name)

    def called(self, label: str) -> Self:
        return replace(self, label=label)

    def __str__(self) -> str:
        return self.label

    @property
    def name(self) -> str:
        """The name of its stream."""
        return PurePosixPath(self.filename).stem

    @property
    def ending(self) -> str:
        return PurePosixPath(self.filename).suffix[1:].lower()

    @property
    def exists(self) -> bool:
        with explaining_errors(self.label):
            return self.member in self.members if self.member else self.path.is_file()

    @property
    def size(self) -> int:
        if self.gunzipped_size is not None:
            return self.gunzipped_size
        with explaining_errors(self.label):
            return self.members[self.member] if self.member else self.path.stat().st_size

    def beside(self, filename: str, as_written: bool = False) -> "Document":
        """Another file in its folder. Old media have names, or their endings, in upper case."""
        stem, dot, ending = filename.rpartition(".")
        cased = (stem + dot + ending.upper(), stem + dot + ending.lower())
        names = [filename, *cased, filename.upper(), filename.lower()]
        if as_written:
            return self._sibling(filename)
        found = (each for each in map(self._sibling, names) if each.exists)
        return next(found, None) or self._sibling(filename)

    def _sibling(self, filename: str) -> "Document":
        if not self.member:
            return Document.at(self.path.parent / filename)
        member = str(PurePosixPath(self.member).parent / filename)
        label = self.label.removesuffix(self.member) + member
        return replace(self, label=label, filename=filename, member=member, gunzipped_size=None)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Any failure to read it becomes an `InputError`."""
        with explaining_errors(self.label), ExitStack() as stack:
            try:
                stream: IO[bytes] = stack.enter_context(self.path.open("rb"))
                if self.member:
                    if not self.exists:
                        raise FileNotFoundError
                    archive = stack.enter_context(zipfile.ZipFile(stream))
                    stream = stack.enter_context(archive.open(self.member))
                if self.gunzipped_size is not None:
                    stream = cast(IO[bytes], stack.enter_context(gzip.open(stream)))
                yield stream
            except InputError:
                raise
            except DAMAGED_ARCHIVE as error:
                raise InputError(
                    f"{self} cannot be read, and may be damaged or cut short ({error}); "
                    "copy it again"
                ) from None

    def chunks(self) -> Iterator[bytes]:
        with self.open() as stream:
            while chunk := stream.read(CHUNK_BYTES):
                yield chunk

    def lines(self) -> Iterator[list[str]]:
        """Its text, in batches of lines."""
        return line_batches(self.chunks(), self.label)

    def opening(self) -> bytes:
        return self._first(OPENING_BYTES)

    def whole(self) -> bytes:
        if self.size > MOST_BYTES_WHOLE:
            raise InputError(
                f"{self} is larger than {MOST_BYTES_WHOLE // MIB} MiB, the limit for a file of "
                "its kind; split it, or export the beats or the ECG as CSV or EDF"
            )
        return self._first(self.size + 1)

    def _first(self, size: int) -> bytes:
        with self.open() as stream:
            data = stream.read(size)
        if not data:
            raise InputError(f"{self} is empty; copy or export it again")
        return data

    def parsed(self, parse: Callable[[bytes], Parsed]) -> Parsed:
        data = self.whole()
        with self.named_in_errors():
            return parse(data)

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """For parsers whose messages read on from the file's name."""
        try:
            yield
        except InputError as error:
            raise InputError(f"{self} {error}") from None


def pick(wanted: int | str, names: Sequence[str], what: str, label: str) -> int:
    """The index of what the user asked for: by its name, its number from 1, or part of its name."""
    text, folded = str(wanted).strip().casefold(), [name.casefold() for name in names]
    matches = [index for index, name in enumerate(folded) if name == text]
    is_number = text.isdecimal() and len(text) < 10
    # A part may be named 2. A column headed 2 more likely has no heading, so 2 is a position.
    if is_number and 1 <= int(text) <= len(names) and not (matches and what == "part"):
        return int(text) - 1
    if not matches and not is_number:
        matches = [index for index, name in enumerate(folded) if text in name]
    if len(matches) != 1:
        raise InputError(
            f"{label} has {'more than one' if matches else 'no'} {what} {str(wanted)!r}; "
            f"choose one of {listed(names)}"
        )
    return matches[0]


def listed(names: Sequence[str], most: int = 12) -> str:
    choices = [f"{n} {name[:40]!r}" if name else str(n) for n, name in enumerate(names[:most], 1)]
    return ", ".join(choices) + (f" ... {len(names)}" if len(names) > most else "")
