"""The records of the tuning page. Each is measured once, for every viewer, until it changes."""

import asyncio
import logging
import time
from collections import OrderedDict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import takewhile
from pathlib import Path

from monitor.errors import InputError
from monitor.paths import as_unicode, without_folders
from monitor.scoring.record import ObservedRecord, Shelf

log = logging.getLogger("rrwatch")

MAX_RECORDS = 100  # held in memory, at about 5 MB for a day of beats
# An open page has the folders looked through again this often, and a large one less often.
LOOK_EVERY_S, REST_PER_LOOK = 1.0, 30

Measured = dict[str, ObservedRecord | str]
"""By name: the record, or why it cannot be used."""


class Bench:
    def __init__(self, shelf: Shelf) -> None:
        self._shelf = shelf
        self.readers: dict[str, Callable[[], ObservedRecord]] = {}
        """By the name that pages show."""
        self.revision = 0
        """Goes up when a record comes, goes or changes."""
        self._measured: OrderedDict[str, ObservedRecord | str] = OrderedDict()
        self._wanted: list[str] = []
        self._next_look_s = 0.0
        self._looking: asyncio.Task[None] | None = None
        self._measuring: asyncio.Task[None] | None = None
        self._thread = ThreadPoolExecutor(1, "measuring")

    def close(self) -> None:
        for task in filter(None, (self._looking, self._measuring)):
            task.cancel()
        self._thread.shutdown(wait=False, cancel_futures=True)

    def look_if_due(self) -> None:
        if time.monotonic() >= self._next_look_s:
            self._begin_looking()

    async def look_now(self) -> None:
        """Records that failed get another try, as the cause may lie outside their own files."""
        for name in [name for name, each in self._measured.items() if isinstance(each, str)]:
            del self._measured[name]
        await asyncio.shield(self._begin_looking())

    async def listed(self, names: Sequence[str]) -> list[str]:
        """`names`, each once, if they may be opened."""
        names = list(dict.fromkeys(names))
        if not self.readers.keys() >= set(names):
            await asyncio.shield(self._begin_looking())
        if len(names) > MAX_RECORDS or not self.readers.keys() >= set(names):
            raise InputError(f"choose up to {MAX_RECORDS} of the records that are listed")
        return names

    def ready(self, names: Sequence[str]) -> Measured:
        """Those that are measured. Work on the others begins."""
        for name in self._measured.keys() & names:
            self._measured.move_to_end(name)
        if missing := [name for name in names if name not in self._measured]:
            self._wanted = missing
            if self._measuring is None or self._measuring.done():
                self._measuring = asyncio.create_task(self._measure_wanted())
        return {name: self._measured[name] for name in names if name in self._measured}

    async def usable(self, names: Sequence[str]) -> dict[str, ObservedRecord]:
        """Waits until all are measured, and leaves out those that failed."""
        found = self.ready(names)
        while missing := [name for name in names if name in self.readers and name not in found]:
            await asyncio.sleep(0.05)
            found |= self.ready(missing)
        return {name: each for name in names if isinstance(each := found.get(name), ObservedRecord)}

    def _begin_looking(self) -> asyncio.Task[None]:
        if self._looking is None or self._looking.done():
            self._looking = asyncio.create_task(self._look())
        return self._looking

    async def _look(self) -> None:
        readers, cost_s = await asyncio.to_thread(_list, self._shelf)
        self._next_look_s = time.monotonic() + max(LOOK_EVERY_S, REST_PER_LOOK * cost_s)
        if readers != self.readers:
            for name in [n for n in self._measured if readers.get(n) != self.readers.get(n)]:
                del self._measured[name]
            self.readers = readers
            self.revision += 1

    async def _measure_wanted(self) -> None:
        while self._wanted:
            name = self._wanted.pop(0)
            if name in self._measured or not (read := self.readers.get(name)):
                continue
            record = await asyncio.get_running_loop().run_in_executor(self._thread, _measure, read)
            if self.readers.get(name) == read:  # it has not changed meanwhile
                self._measured[name] = record
            if len(self._measured) > MAX_RECORDS:
                self._measured.popitem(last=False)


def _list(shelf: Shelf) -> tuple[dict[str, Callable[[], ObservedRecord]], float]:
    """The readers, and the processor's time that it took to find them.

    Records of one name in several folders go by their paths, less what those share.
    """
    began_s, readers = time.thread_time(), dict(shelf.items())
    paths = {name: Path(name).parts for name in readers if Path(name).is_absolute()}
    levels = zip(*(parts[:-1] for parts in paths.values()), strict=False)
    shared = max(len(list(takewhile(lambda level: len(set(level)) == 1, levels))), 1)
    shown = {"/".join(paths[n][shared:]) if n in paths else n: each for n, each in readers.items()}
    return shown, time.thread_time() - began_s


def _measure(read: Callable[[], ObservedRecord]) -> ObservedRecord | str:
    try:
        return read()
    except Exception as error:  # a reader's fault must not cost the other records
        if not isinstance(error, InputError | OSError):
            log.exception("a record could not be measured for tuning")
        return without_folders(as_unicode(str(error)))
