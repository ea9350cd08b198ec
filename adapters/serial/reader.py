"""The thread that reads one port, and reopens it when it is lost."""

import logging
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress

from serial import Serial

from adapters.serial.address import Address
from adapters.serial.decoder import Decoder
from adapters.serial.handover import Handover
from adapters.serial.port import PORT_ERRORS, is_numbered_pty, open_port
from adapters.serial.track import Finding
from monitor.errors import InputError

log = logging.getLogger("rrwatch")

# Bytes are gathered for this long, so that the page gets 20 batches a second and not 500.
BATCH_S = 0.05
BATCH_BYTES = 4096
# Longer than a USB adapter holds back part of a line, which is 16 ms as a rule.
LISTEN_S = 0.1
FIRST_RETRY_S, LONGEST_RETRY_S = 0.25, 4.0

Batch = list[Finding] | Exception | None
"""None ends the stream."""


def retry_delays_s() -> Iterator[float]:
    delay_s = FIRST_RETRY_S
    while True:
        yield delay_s
        delay_s = min(2 * delay_s, LONGEST_RETRY_S)


class Reader:
    def __init__(self, address: Address, batches: Handover[Batch]) -> None:
        self.rejected: Mapping[str, int] = {}
        self._address = address
        self._batches = batches
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None
        self._delays_s = retry_delays_s()
        self._complaints: set[str] = set()

    def start(self) -> None:
        """Blocks for a moment, and raises `InputError` if the port will not open."""
        port = self._open()
        self._decoder = Decoder(self._address)
        self._listen(port)
        name = f"serial {self._address.name}"
        self._thread = threading.Thread(target=self._run, args=(port,), name=name, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._batches.close()

    def join(self, timeout_s: float) -> None:
        if self._thread:
            self._thread.join(timeout_s)

    def _open(self) -> Serial:
        return open_port(self._address.port, self._address.baud, BATCH_S, write_timeout_s=BATCH_S)

    def _listen(self, port: Serial) -> None:
        """Find out whether the port has opened in mid-flow."""
        silent = False
        with suppress(*PORT_ERRORS):  # the first read will meet the same error
            time.sleep(LISTEN_S)
            silent = not port.in_waiting
        self._decoder.connected(silent)

    def _run(self, first_port: Serial) -> None:
        port: Serial | None = first_port
        try:
            while port is not None:
                self._follow(port)
                port = self._reopen()
        except InputError as error:
            self._batches.put(InputError(f"{self._address.port}: {error}"))
        except Exception as error:
            self._batches.put(error)
        else:
            self._batches.put(None)

    def _follow(self, port: Serial) -> None:
        """Read until the port is lost, or the source is closed."""
        try:
            is_there = True
            while is_there and not self._stopping.is_set():
                _send(port, self._decoder.prompt(time.monotonic()))
                data, arrived_s, is_there = _read_batch(port)
                self._hand_on(self._decoder.feed(data, arrived_s))
        finally:
            _send(port, self._decoder.farewell)
            # A port that is still open when its device returns comes back under another name.
            with suppress(*PORT_ERRORS):
                port.close()

    def _hand_on(self, found: list[Finding]) -> None:
        self.rejected = self._decoder.rejected
        if found:
            self._batches.put(found)
        if self._complaints and self._decoder.is_sound:
            log.info("[%s] %s is back", self._address.name, self._address.port)
            self._complaints.clear()
            self._delays_s = retry_delays_s()

    def _reopen(self) -> Serial | None:
        name = self._address.port
        if self._stopping.is_set() or not self._address.reconnect:
            self._hand_on(self._decoder.finish())
            return None
        self._hand_on(self._decoder.disconnected())
        if is_numbered_pty(name):
            self._complain(
                f"{name} was closed. It is not reopened, as its number may pass to another "
                "terminal; to resume by itself, a stream must name a symlink to the pty"
            )
            self._stopping.wait()
        else:
            self._complain(f"{name} was lost (unplugged, or read by another program); retrying")
        while not self._stopping.wait(next(self._delays_s)):
            try:
                port = self._open()
            except InputError as error:
                self._complain(str(error))
            else:
                self._listen(port)
                return port
        return None

    def _complain(self, message: str) -> None:
        """Once an outage, however many attempts it takes."""
        if message not in self._complaints:
            self._complaints.add(message)
            log.warning("[%s] %s", self._address.name, message)


def _read_batch(port: Serial) -> tuple[bytes, float, bool]:
    """The bytes, when the last of them came, and whether the port is still there."""
    data, arrived_s = b"", time.monotonic()
    deadline_s = arrived_s + BATCH_S
    try:
        # Asking for more than is waiting would lose what had been read, if the port then went.
        while part := port.read(min(max(port.in_waiting, 1), BATCH_BYTES)):
            data, arrived_s = data + part, time.monotonic()
            if arrived_s >= deadline_s or len(data) >= BATCH_BYTES:
                break
    except PORT_ERRORS:
        return data, arrived_s, False
    return data, arrived_s, True


def _send(port: Serial, command: bytes) -> None:
    # A command that fails is sent again, and a lost port shows at the next read.
    if command:
        with suppress(*PORT_ERRORS):
            port.write(command)
