"""Which parts of a series are measured."""

from dataclasses import dataclass

from monitor.errors import InputError


@dataclass(frozen=True)
class Segments:
    skip: int = 0
    length: int | None = None
    window: int | None = None
    step: int | None = None

    def __post_init__(self) -> None:
        for name, least in (("skip", 0), ("length", 1), ("window", 1), ("step", 1)):
            if (value := getattr(self, name)) is not None and value < least:
                raise InputError(f"--{name} must be {least} or more, not {value}")
        if self.step and not self.window:
            raise InputError("--step is the distance between windows; add --window N")
        if self.window and self.length and self.window > self.length:
            raise InputError(f"--length {self.length} holds no window of {self.window}; raise it")

    def spans(self, count: int, label: str) -> list[tuple[int, int]]:
        """Each [start, end) in a series of `count` values. A last, partial window is dropped."""
        end = min(count, self.skip + (self.length or count))
        window = self.window or max(end - self.skip, 1)
        starts = range(self.skip, end - window + 1, self.step or window)
        if not starts:
            wanted = {"--skip": self.skip, "--window": self.window}
            flags = " and ".join(f"{flag} {value}" for flag, value in wanted.items() if value)
            raise InputError(f"{label} has {count:,} values, too few for {flags}; ask for fewer")
        return [(start, start + window) for start in starts]
