"""Where `rrwatch publish` writes: an existing port, or a pty of its own."""

import asyncio
import os
import select
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from adapters.serial.port import PORT_ERRORS, open_port
from monitor.errors import InputError

POLL_S = 0.01
MOST_HEARD_BYTES = 4096


class Writer(ABC):
    name: str

    @abstractmethod
    def read(self) -> bytes:
        """What the reader has sent, without waiting."""

    @abstractmethod
    async def write(self, data: bytes) -> None:
        """Waits for room, and drops nothing."""

    @abstractmethod
    async def drain(self) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    async def has_reader(self) -> bool:
        """A real port cannot tell."""
        return True


class PortWriter(Writer):
    def __init__(self, name: str, baud: int) -> None:
        self.name = name
        self._port = open_port(name, baud, timeout_s=0, write_timeout_s=None)

    def read(self) -> bytes:
        with self._explained():
            return self._port.read(self._port.in_waiting)

    async def write(self, data: bytes) -> None:
        writing = asyncio.ensure_future(asyncio.to_thread(self._port.write, data))
        with self._explained():
            try:
                await asyncio.shield(writing)
            except asyncio.CancelledError:
                # The thread must have let go of the port before it is closed.
                self._port.cancel_write()
                await asyncio.gather(writing, return_exceptions=True)
                raise

    async def drain(self) -> None:
        with self._explained():
            while self._port.out_waiting:  # noqa: ASYNC110 (a port gives no event for this)
                await asyncio.sleep(0.02)

    def close(self) -> None:
        with suppress(*PORT_ERRORS):
            self._port.close()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except PORT_ERRORS:
            raise InputError(f"{self.name} was lost; connect it and publish again") from None


class PtyWriter(Writer):
    """A pty that stands in for a device, and knows whether anybody is reading it."""

    def __init__(self) -> None:
        import tty  # Windows has none

        self._master, slave = os.openpty()
        self.name = os.ttyname(slave)
        tty.setraw(slave)
        os.close(slave)  # the master can now tell when a reader has it open
        os.set_blocking(self._master, False)
        self._is_greeted = False
        self._heard = b""

    async def has_reader(self) -> bool:
        if not self._listen():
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
        self._listen()
        heard, self._heard = self._heard, b""
        return heard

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

    def _listen(self) -> bool:
        """Whether the other end is open. A read tells, where macOS cannot `poll` a device."""
        try:
            data = os.read(self._master, MOST_HEARD_BYTES)
        except BlockingIOError:
            return True
        except OSError:  # how Linux reports a closed end; macOS gives an empty read
            return False
        self._heard = (self._heard + data)[-MOST_HEARD_BYTES:]
        return bool(data)

    def _has_unread(self) -> bool:
        try:
            slave = os.open(self.name, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError:  # a reader such as screen has locked it, and reads promptly
            return False
        try:
            return bool(select.select([slave], [], [], 0)[0])
        finally:
            os.close(slave)
