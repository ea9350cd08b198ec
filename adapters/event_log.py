"""Writes events as JSON lines, to a file or to standard output."""

import sys
from pathlib import Path
from typing import BinaryIO, Self

from monitor.errors import InputError
from monitor.events import ENCODER, Event


class EventLog:
    """An existing file is added to, never overwritten. `-` is standard output."""

    def __init__(self, destination: str) -> None:
        self._destination = destination
        self._file: BinaryIO = sys.stdout.buffer

    def __enter__(self) -> Self:
        if self._destination != "-":
            try:
                self._refuse_other_contents(Path(self._destination))
                self._file = Path(self._destination).open("ab", buffering=0)
            except OSError as error:
                raise self._cannot_write(error) from None
        return self

    def __exit__(self, *_: object) -> None:
        if self._destination != "-":
            self._file.close()

    def send(self, events: list[Event]) -> None:
        try:
            self._file.write(ENCODER.encode_lines(events))
            self._file.flush()
        except BrokenPipeError:
            raise
        except OSError as error:
            raise self._cannot_write(error) from None

    def _refuse_other_contents(self, path: Path) -> None:
        if path.is_file():
            with path.open("rb") as existing:
                opening = existing.read(100).strip()
            if opening and not opening.startswith(b'{"type"'):
                raise InputError(f"{path} holds something other than events; give --events another")

    def _cannot_write(self, error: OSError) -> InputError:
        return InputError(
            f"cannot write events to {self._destination}: {error.strerror}; "
            "give --events another file"
        )
