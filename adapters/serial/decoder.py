"""Turns a port's bytes into packets, and says what is likely wrong when they make no sense.

It does no I/O, and is told the time.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable
from itertools import groupby

import numpy as np

from adapters.serial.address import PortAddress
from adapters.serial.profiles import PROFILES
from adapters.serial.profiles.profile import Lost, Options, Profile, Reading
from monitor.errors import InputError
from monitor.feed import Channel, Content, Decoded, Gap, Outage, Packet, RawIntervals, Samples
from monitor.intake.numbers import FEWEST_TO_JUDGE
from monitor.warn_once import WarnOnce

# Older Chords firmware takes a command to end at a second's silence.
PROMPT_EVERY_S = 1.5
LATE_READ_S = 1.0
UNPLUGGED = "the port was lost"
UNREADABLE = "unreadable data; check the baud rate and the profile"
LEAD_OFF = "a lead is off"
FIXES = {
    "waveform": "use profile=ecg-text with their rate=; or if they are intervals, state unit=",
    "unclear_unit": "add unit=s if they are seconds. A heart rate in bpm cannot be used",
}

USUAL_BAUDS = (9600, 57600, 115200, 230400)
TEXT = re.compile(rb"[ -~\t\r\n]*")
CHORDS_FRAMES = re.compile(rb"(?:\x01\xc7\x7c.{3,129}?){3}", re.DOTALL)
FRAMES_TO_BE_SURE = 2
QUOTED_CHARACTERS = 40
# An Arduino restarts when its port opens, and may then print a banner.
SILENCE_TO_EXPLAIN_S = 5.0
RUBBISH_TO_EXPLAIN_S = 2.0
LEAST_RUBBISH_BYTES, MOST_RUBBISH_BYTES = 16, 1024


class PortDecoder:
    """It lasts as long as the stream, through any number of connections."""

    def __init__(self, address: PortAddress) -> None:
        self.is_sound = True
        """False from a fault of the link until something makes sense again."""
        self._address = address
        self._profile = profile = address.profile
        self._is_bare = "unit" in profile.options
        self._warn = WarnOnce(address.name)
        self._parser = profile.parser(address.options)
        self._rejected_before: Counter[str] = Counter()
        self._has_spoken = False
        self._read_s = -math.inf
        self._noise = Noise()
        self._last_prompt, self._next_prompt_s = b"", 0.0
        if not profile.clocked:
            self._warn(
                f"the {profile.device} has no timer, so beat times are poor and entropy is "
                "unreliable; docs/serial.md has a timer-driven sketch"
            )

    @property
    def rejected(self) -> Counter[str]:
        return self._rejected_before + self._parser.rejected

    @property
    def is_opening(self) -> bool:
        """Whether these are the first of a run of bare numbers, which may be anything."""
        is_stated = "unit" in self._address.query
        return self._is_bare and not is_stated and self._parser.accepted < FEWEST_TO_JUDGE

    @property
    def farewell(self) -> bytes:
        return self._parser.farewell

    def connected(self, silent: bool) -> None:
        self._rejected_before = self.rejected
        self._parser = self._profile.parser(self._address.options)
        if silent:
            self._parser.start_clean()
        self._noise, self._last_prompt = Noise(), b""

    def disconnected(self) -> list[Decoded]:
        self.is_sound = False
        return [Outage(UNPLUGGED)]

    def prompt(self, now_s: float) -> bytes:
        """What is now due to be sent to the device."""
        prompt = self._parser.prompt()
        if prompt == self._last_prompt and now_s < self._next_prompt_s:
            return b""
        self._last_prompt, self._next_prompt_s = prompt, now_s + PROMPT_EVERY_S
        return prompt

    def feed(self, data: bytes, now_s: float) -> list[Decoded]:
        """Call it several times a second, with no bytes if none have come."""
        accepted, was_late = self._parser.accepted, now_s - self._read_s > LATE_READ_S
        readings, self._read_s = self._parser.feed(data), now_s
        if self._parser.accepted == accepted:
            return self._without_sense(data, now_s)
        queued = was_late and self.is_sound and self._has_spoken
        self._noise, self._next_prompt_s = Noise(), now_s + PROMPT_EVERY_S
        self.is_sound = self._has_spoken = True
        items: list[Decoded] = []
        for is_off, run in groupby(readings, self._is_lead_off):
            items.append(Outage(LEAD_OFF) if is_off else Packet(self._content(run), now_s, queued))
        return items

    def _is_lead_off(self, reading: Reading) -> bool:
        """In a waveform, a lead-off mark takes the place of one sample."""
        is_mark = isinstance(reading, float) and math.isnan(reading)
        return is_mark and self._profile.carries == "intervals"

    def _content(self, readings: Iterable[Reading]) -> tuple[Content, ...]:
        profile, options = self._profile, self._address.options
        known_hz = options.rate or self._parser.rate_hz or (profile.clocked and profile.rate_hz)
        content: list[Content] = []
        for is_lost, run in groupby(readings, lambda reading: isinstance(reading, Lost)):
            if is_lost:
                per_s = 1000 if profile.carries == "intervals" else known_hz or math.inf
                content += [Gap(r.reason, r.amount / per_s) for r in run if isinstance(r, Lost)]
            elif profile.carries == "intervals":
                content.append(self._intervals(list(run)))
            else:
                channels = self._channels(float(known_hz or profile.rate_hz or 0))
                columns = np.array(list(run)).reshape(-1, len(channels)).T.copy()
                content.append(Samples(channels, tuple(columns), clocked=bool(known_hz)))
        return tuple(content)

    def _intervals(self, values: list[Reading]) -> RawIntervals:
        address = self._address
        return RawIntervals(
            np.array(values),
            address.options.unit,
            optical=address.signal == "ppg",
            checked="unit" in address.query or not self._is_bare,
            fixes=FIXES if self._is_bare else {},
        )

    def _channels(self, rate_hz: float) -> tuple[Channel, ...]:
        signal, also = self._address.signal, self._address.options.also
        others = (Channel(f"{kind.upper()} {place}", kind, rate_hz) for place, kind in also)
        return Channel(signal.upper(), signal, rate_hz), *others

    def _without_sense(self, data: bytes, now_s: float) -> list[Decoded]:
        self._noise.add(data, now_s)
        if self._noise.is_rubbish and not self._noise.is_reported:
            self._warn("rubbish", explain_rubbish(self._address, self._noise.recent))
            self._noise.is_reported, self.is_sound = True, False
            return [Outage(UNREADABLE)]
        if self._noise.is_silence and not self._has_spoken:
            self._warn(explain_silence(self._address))
        return []


class Noise:
    """What a port has given since it last made sense."""

    def __init__(self) -> None:
        self.recent = b""
        self.is_reported = False
        self._since_s: float | None = None
        self._lasted_s = 0.0

    def add(self, data: bytes, now_s: float) -> None:
        if self._since_s is None or (data and not self.recent):
            self._since_s = now_s
        self.recent = (self.recent + data)[-MOST_RUBBISH_BYTES:]
        self._lasted_s = now_s - self._since_s

    @property
    def is_rubbish(self) -> bool:
        return len(self.recent) >= LEAST_RUBBISH_BYTES and self._lasted_s >= RUBBISH_TO_EXPLAIN_S

    @property
    def is_silence(self) -> bool:
        return not self.recent and self._lasted_s >= SILENCE_TO_EXPLAIN_S


def explain_silence(address: PortAddress) -> str:
    others = "".join(f", or try baud={b}" for b in address.profile.bauds if b != address.baud)
    return f"nothing has arrived; check that the device is on, and that this is its port{others}"


def explain_rubbish(address: PortAddress, recent: bytes) -> str:
    problem = f"the data is not {address.profile_name}"
    fitting = [name for name, profile in PROFILES.items() if _fits(profile, recent)]
    if CHORDS_FRAMES.search(recent):  # its parser can read nothing until it knows the board
        fitting.append("chords")
    if "ecg-text" in fitting:  # bare numbers fit every text profile alike
        fitting = ["rr-text", "ecg-text"]
    if fitting and address.profile_name not in fitting:
        return f"{problem}; it looks like profile={' or '.join(fitting)}"
    if TEXT.fullmatch(recent):
        lines = recent.decode().strip().splitlines() or [""]
        example = lines[len(lines) // 2][:QUOTED_CHARACTERS]
        settings = ", column= and separator=" if "column" in address.profile.options else ""
        return f"{problem}, but text such as {example!r}; check profile={settings}"
    if fitting:
        return f"{problem} as it is set up; check its options"
    bauds = dict.fromkeys((*address.profile.bauds, *USUAL_BAUDS))
    others = ", ".join(str(baud) for baud in bauds if baud != address.baud)
    return (
        f"the data is unreadable at {address.baud} baud, so the baud rate is probably wrong; "
        f"set baud= to the device's (often {others})"
    )


def _fits(profile: Profile, data: bytes) -> bool:
    parser = profile.parser(Options())
    try:
        parser.feed(data)
    except InputError:
        return False
    return parser.accepted >= FRAMES_TO_BE_SURE + parser.rejected.total()
