"""Long scoring for the tuning page: on a thread, giving way to the ward, and easy to stop."""

import asyncio
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, TypeVar

from monitor.scoring.record import ObservedRecord
from monitor.scoring.tally import Judge, Tally
from monitor.settings import EngineSettings

Result = TypeVar("Result")

# The rules hold the GIL. So after this long the thread waits until the ward's loop has had a turn:
# however busy the ward is, scoring takes no more than this from each of its turns.
SLICE_S = 0.005
# Not the loop's own threads, which pages need for reading the store.
_THREADS = ThreadPoolExecutor(3, "tuning")


class Errand:
    def __init__(self, records: Iterable[ObservedRecord]) -> None:
        self.judges: list[Judge] = [partial(self._judge, record) for record in records]
        self.scored = 0
        """How many times a record has been scored so far."""
        self._loop = asyncio.get_running_loop()
        self._is_over, self._may_go_on = False, threading.Event()
        self._slice_ends_s = 0.0

    async def run(self, work: Callable[[], Result]) -> Result:
        """`work` scores through this errand's judges. Cancelling stops it at the next score."""
        try:
            return await self._loop.run_in_executor(_THREADS, work)
        finally:
            self._is_over = True
            self._may_go_on.set()

    def on_every_record(self, job: Callable[[Judge], Any]) -> list[Any]:
        return [job(judge) for judge in self.judges]

    def _judge(self, record: ObservedRecord, settings: EngineSettings) -> Tally:
        if time.monotonic() >= self._slice_ends_s:
            self._may_go_on.clear()
            if not self._is_over:
                self._loop.call_soon_threadsafe(self._may_go_on.set)
                self._may_go_on.wait()
            self._slice_ends_s = time.monotonic() + SLICE_S
        if self._is_over:
            raise asyncio.CancelledError
        self.scored += 1
        return record.tally(settings)
