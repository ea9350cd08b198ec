"""Intervals from standard input, delivered as they arrive."""

import asyncio
import codecs
import os
import threading
from collections.abc import AsyncIterator

from adapters.files.interval_lines import IntervalLines
from adapters.files.settings import FileSettings
from adapters.files.text import encoding_of
from monitor.errors import InputError
from monitor.feed import Beats, Delivery, Opened, Source

STREAM = "stdin"
CHUNK_BYTES = 1 << 16


class StandardInput(Source):
    def __init__(self, settings: FileSettings) -> None:
        self._lines = IntervalLines("standard input", settings)

    async def __aiter__(self) -> AsyncIterator[Delivery]:
        opened = False
        async for lines in _lines():
            rr_ms = self._lines.read_ms(lines)
            if len(rr_ms) and not opened:
                opened = True
                source = f"standard input: intervals in {self._lines.unit}"
                yield Delivery(STREAM, Opened(source, live=True))
            if len(rr_ms):
                yield Delivery(STREAM, Beats(rr_ms))
        if not opened:
            raise InputError("standard input is empty; pipe in one interval a line")


async def _lines() -> AsyncIterator[list[str]]:
    chunk = await _read()
    decoder = codecs.getincrementaldecoder(encoding_of(chunk))("replace")
    rest = ""
    while chunk:
        *lines, rest = (rest + decoder.decode(chunk)).split("\n")
        yield lines
        chunk = await _read()
    yield [rest]


async def _read() -> bytes:
    """Reads on a daemon thread: a pool's, blocked on a quiet pipe, would hold up the exit."""
    loop = asyncio.get_running_loop()
    chunks: asyncio.Queue[bytes] = asyncio.Queue(1)

    def read() -> None:
        loop.call_soon_threadsafe(chunks.put_nowait, os.read(0, CHUNK_BYTES))

    threading.Thread(target=read, daemon=True).start()
    return await chunks.get()
