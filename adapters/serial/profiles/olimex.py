"""The Olimex EKG-EMG shield's P2 frame: `A5 5A 02`, counter, six big-endian uint16, switches."""

import struct

from adapters.serial.profiles.frames import CountedFrameParser, whole
from adapters.serial.profiles.profile import Encoder, Options, Profile, Reading
from monitor.errors import InputError

HEADER = b"\xa5\x5a\x02"
FRAME = struct.Struct(">3sB6HB")
CHANNELS = 6
SPAN = (0, 1023)


def _channel_index(options: Options) -> int:
    if options.channel > CHANNELS:
        raise InputError(f"channel must be from 1 to {CHANNELS}, not {options.channel}")
    return options.channel - 1


class OlimexParser(CountedFrameParser):
    header = HEADER
    frame_bytes = FRAME.size

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._index = _channel_index(options)

    def read_frame(self, frame: bytes) -> list[Reading] | None:
        # There is no checksum. A frame that was cut short shows by the next one's header in it.
        if HEADER[:2] in frame[len(HEADER) :]:
            return None
        _, count, *samples, _ = FRAME.unpack(frame)
        return self.counted(count, float(samples[self._index]))


class OlimexEncoder(Encoder):
    span = SPAN
    _count = 0

    def encode(self, value: float) -> bytes:
        samples = [0] * CHANNELS
        samples[_channel_index(self.options)] = whole(value, SPAN)
        self._count = (self._count + 1) % 256
        return FRAME.pack(HEADER, self._count, *samples, 1)


OLIMEX = Profile(
    "Olimex EKG-EMG shield",
    "ecg",
    OlimexParser,
    OlimexEncoder,
    bauds=(57600,),
    options=("rate", "channel"),
    rate_hz=250,  # the sketch says 256, but its timer counts whole milliseconds
)
