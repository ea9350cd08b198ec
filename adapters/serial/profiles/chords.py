"""Upside Down Labs' Chords firmware: `C7 7C`, counter, a big-endian uint16 a channel, `01`.

The board is silent until it is sent `START`. Its answer to `WHORU` settles channels and rate.
"""

import re
import struct
from typing import NamedTuple

from adapters.serial.profiles.framing import (
    CountedFrameParser,
    channel_numbers,
    check_channels,
    whole,
)
from adapters.serial.profiles.profile import ANY_SIGNAL, Encoder, Options, Profile, Reading
from monitor.errors import InputError


class BoardModel(NamedTuple):
    channels: int
    rate_hz: float | None
    most_channels: int = 0
    """Where an add-on gives it more. It keeps its name, so only its frames can tell."""


BOARDS = {
    "UNO-R3": BoardModel(6, 250),
    "UNO-CLONE": BoardModel(6, 250),
    "GENUINO-UNO": BoardModel(6, 250),
    "NANO-CLASSIC": BoardModel(8, 250),
    "NANO-CLONE": BoardModel(8, 250),
    "MEGA-2560-R3": BoardModel(16, 250),
    "MEGA-2560-CLONE": BoardModel(16, 250),
    "UNO-R4": BoardModel(6, 500),
    "GIGA-R1": BoardModel(6, 500),
    "RPI-PICO-RP2040": BoardModel(3, 500),
    "NPG-LITE": BoardModel(3, 500, most_channels=6),
    "STM32F4-BLACK-PILL": BoardModel(8, 500),
    "STM32G4-CORE-BOARD": BoardModel(16, 500),
}
HEADER, TAIL = b"\xc7\x7c", b"\x01"
# A board that is already streaming answers between two frames.
BOARD_NAME = re.compile(rb"(?:^|[\n\x01])([A-Z][A-Z0-9]{2,}(?:-[A-Z0-9]+)+)\r?\n")
LONGEST_TALK_BYTES = 64
SPAN = (0, 1023)


def _board(name: str, options: Options) -> BoardModel:
    if options.channels is not None:
        board = BoardModel(options.channels, None)
    elif name in BOARDS:
        board = BOARDS[name]
    else:
        raise InputError(
            f"the Chords board {name} is unknown; state its channels= and rate=, "
            f"or a board= that is like it: {', '.join(BOARDS)}"
        )
    check_channels(options, max(board.channels, board.most_channels))
    return board


def _frame_bytes(channels: int) -> int:
    return len(HEADER) + 1 + 2 * channels + len(TAIL)


class ChordsParser(CountedFrameParser):
    header = HEADER
    frame_bytes = 0  # until the board is known
    farewell = b"STOP\n"

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._talk = b""
        self._longer_bytes = 0
        if options.board or options.channels:
            self._settle(options.board or "")

    def prompt(self) -> bytes:
        return b"START\n" if self.frame_bytes else b"WHORU\n"

    def feed(self, data: bytes) -> list[Reading]:
        if self.frame_bytes:
            return super().feed(data)
        talk = self._talk + data
        self._talk = talk[-LONGEST_TALK_BYTES:]
        if not (name := BOARD_NAME.search(talk)):
            return []
        self._settle(name[1].decode())
        return super().feed(talk[name.end() :])

    def read_frame(self, frame: bytes) -> list[Reading] | None:
        # A sample has 12 bits, so a header within a frame is the next one's.
        if not frame.endswith(TAIL) or (self._longer_bytes and HEADER in frame[3:]):
            return None
        samples = struct.unpack_from(f">{(len(frame) - _frame_bytes(0)) // 2}H", frame, 3)
        if self._longer_bytes:
            self.frame_bytes, self._longer_bytes = len(frame), 0
            check_channels(self.options, len(samples))
        return self.counted(frame[2], samples)

    def size_at(self, data: bytes, start: int) -> int:
        """Until the size is known: the shorter, if the next frame begins there."""
        end = start + self.frame_bytes
        if not self._longer_bytes or data[end - 1 : end + 2] == TAIL + HEADER:
            return self.frame_bytes
        return self._longer_bytes

    def _settle(self, name: str) -> None:
        channels, self.rate_hz, most_channels = _board(name, self.options)
        self.frame_bytes = _frame_bytes(channels)
        self._longer_bytes = _frame_bytes(most_channels) if most_channels else 0


class ChordsEncoder(Encoder):
    span = SPAN
    sending = False

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._name = options.board or "UNO-R3"
        channels, self.rate_hz, most_channels = _board(self._name, options)
        self._channels = most_channels if max(channel_numbers(options)) > channels else channels
        self._heard = b""
        self._count = 0

    def reply(self, heard: bytes) -> bytes:
        *lines, rest = (self._heard + heard).split(b"\n")
        self._heard = rest[-LONGEST_TALK_BYTES:]
        commands = [line.strip() for line in lines]
        for command in commands:
            self.sending = {b"START": True, b"STOP": False}.get(command, self.sending)
        return f"{self._name}\r\n".encode() * commands.count(b"WHORU")

    def encode(self, value: float) -> bytes:
        samples = [0] * self._channels
        samples[self.options.channel - 1] = whole(value, SPAN)
        self._count = (self._count + 1) % 256
        return HEADER + struct.pack(f">B{self._channels}H", self._count, *samples) + TAIL


CHORDS = Profile(
    "Chords firmware",
    "samples",
    ChordsParser,
    ChordsEncoder,
    bauds=(230400, 115200),
    options=("rate", "channel", "channels", "board", "also"),
    signals=ANY_SIGNAL,
)
