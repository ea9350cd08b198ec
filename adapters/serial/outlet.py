"""Where `rrwatch publish` writes, and the case of an existing port."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from adapters.serial.port import PORT_ERRORS, open_port
from monitor.errors import InputError


class Outlet(ABC):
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


class PortOutlet(Outlet):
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
