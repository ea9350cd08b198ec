"""A pty that stands in for a device, and knows whether anybody is reading it."""

import asyncio
import os
import select
import tty
from contextlib import suppress

from adapters.serial.outlet import Outlet

POLL_S = 0.01


class PtyOutlet(Outlet):
    def __init__(self) -> None:
        self._master, slave = os.openpty()
        self.name = os.ttyname(slave)
        tty.setraw(slave)
        os.close(slave)  # the master can now tell when a reader has it open
        os.set_blocking(self._master, False)
        self._is_greeted = False

    async def has_reader(self) -> bool:
        if self._events() & select.POLLHUP:
            self._is_greeted = False
        elif not self._is_greeted:
            # A reader empties the port just after opening it. Once this empty line has gone,
            # whether read or thrown away, that is over. The next marks the start of a line.
            await self.write(b"\n")
            await self.drain()
            await self.write(b"\n")
            self._is_greeted = True
        return self._is_greeted

    def read(self) -> bytes:
        with suppress(OSError):  # nothing is waiting, or nobody is there
            return os.read(self._master, 4096)
        return b""

    async def write(self, data: bytes) -> None:
        while data:
            try:
                data = data[os.write(self._master, data) :]
            except BlockingIOError:
                await asyncio.sleep(POLL_S)

    async def drain(self) -> None:
        """Closing a pty throws away what has not been read."""
        # Twice, as the kernel moves a backlog up in pieces, and the pty is empty in between.
        for _ in range(2):
            await asyncio.sleep(POLL_S)
            while self._has_unread():  # noqa: ASYNC110 (a pty gives no event for this)
                await asyncio.sleep(POLL_S)

    def close(self) -> None:
        os.close(self._master)

    def _events(self) -> int:
        poll = select.poll()
        poll.register(self._master)
        return sum(events for _, events in poll.poll(0))

    def _has_unread(self) -> bool:
        try:
            slave = os.open(self.name, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError:  # a reader such as screen has locked it, and reads promptly
            return False
        try:
            return bool(select.select([slave], [], [], 0)[0])
        finally:
            os.close(slave)
