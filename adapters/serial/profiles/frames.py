"""Finds frames in bytes, for the binary formats."""

import math
from abc import abstractmethod

from adapters.serial.profiles.profile import Lost, Options, Parser, Reading


class FrameParser(Parser):
    header: bytes
    """The fixed bytes that every frame starts with."""
    frame_bytes: int
    """The size of a frame, or of the usual one if sizes vary."""

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._rest = b""
        self._skipped_bytes = 0

    @abstractmethod
    def read_frame(self, frame: bytes) -> list[Reading] | None:
        """None if the frame is damaged."""

    def size_at(self, data: bytes, start: int) -> int:
        return self.frame_bytes

    def after_damage(self, skipped_bytes: int) -> list[Reading]:
        """What skipped bytes mean. A format with a counter knows better than this estimate."""
        return [Lost("damaged data", round(skipped_bytes / self.frame_bytes))]

    def feed(self, data: bytes) -> list[Reading]:
        data, position = self._rest + data, 0
        readings: list[Reading] = []
        while (start := data.find(self.header, position)) >= 0:
            self._skipped_bytes += start - position
            position, end = start, start + self.size_at(data, start)
            if end > len(data):
                break
            found = self.read_frame(data[start:end])
            if found is None:
                # A true frame may begin inside this false one.
                self._skipped_bytes += 1
                position += 1
            else:
                readings += self._accept(found)
                position = end
        else:
            maybe_header = max(position, len(data) - len(self.header) + 1)
            self._skipped_bytes += maybe_header - position
            position = maybe_header
        self._rest = data[position:]
        return readings

    def _accept(self, found: list[Reading]) -> list[Reading]:
        # Bytes before the first frame are no damage: the port opened in mid-flow.
        if self._skipped_bytes and self.accepted:
            self.rejected["damaged frame"] += 1
            found = self.after_damage(self._skipped_bytes) + found
        self._skipped_bytes = 0
        self.accepted += 1
        return found


class CountedFrameParser(FrameParser):
    """Each frame has one sample, and a byte that counts frames."""

    _last_count: int | None = None

    def after_damage(self, skipped_bytes: int) -> list[Reading]:
        return []

    def counted(self, count: int, sample: float) -> list[Reading]:
        step = 1 if self._last_count is None else (count - self._last_count) % 256
        self._last_count = count
        if step == 0:
            self.rejected["repeated frame"] += 1
            return []
        return [sample] if step == 1 else [Lost("frames were lost", step - 1), sample]


def whole(sample: float, span: tuple[int, int]) -> int:
    """A sample for a format that has no lead-off mark: NaN becomes a flat trace."""
    return (sum(span) + 1) // 2 if math.isnan(sample) else round(sample)
