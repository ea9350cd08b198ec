"""Turns what happens on a port into the monitor's items. It does no I/O, and is told the time."""

import logging
import math
from collections import Counter
from itertools import groupby

import numpy as np

from adapters.serial.address import Address
from adapters.serial.diagnosis import Noise, explain_rubbish, explain_silence
from adapters.serial.interval_track import IntervalTrack
from adapters.serial.profiles.profile import Lost, Reading
from adapters.serial.track import Finding, Track
from monitor.feed import Signal

log = logging.getLogger("rrwatch")

# Older Chords firmware takes a command to end at a second's silence.
PROMPT_EVERY_S = 1.5
UNPLUGGED = "the port was lost"
UNREADABLE = "unreadable data; check the baud rate and the profile"


class Decoder:
    def __init__(self, address: Address) -> None:
        self._address = address
        self._warned: set[str] = set()
        self._track = self._new_track()
        self._parser = address.profile.parser(address.options)
        self._rejected_before: Counter[str] = Counter()
        self._quality = Signal("good")
        """The track's last word on the signal. A fault of the link hides it while it lasts."""
        self._fault: str | None = None
        self._outage: str | None = None
        self._last_value_s: float | None = None
        self._idle_until_s = -math.inf
        self._noise = Noise()
        self._last_prompt, self._next_prompt_s = b"", 0.0

    @property
    def rejected(self) -> Counter[str]:
        return self._rejected_before + self._parser.rejected

    @property
    def is_sound(self) -> bool:
        """False from a fault of the link until something makes sense again."""
        return self._fault is None

    @property
    def farewell(self) -> bytes:
        return self._parser.farewell

    def connected(self, silent: bool) -> None:
        self._rejected_before = self.rejected
        self._parser = self._address.profile.parser(self._address.options)
        if silent:
            self._parser.start_clean()
        self._noise, self._last_prompt = Noise(), b""

    def disconnected(self) -> list[Finding]:
        self._outage = UNPLUGGED
        return self.finish() + self._fail(UNPLUGGED)

    def finish(self) -> list[Finding]:
        return self._note_quality(self._track.finish())

    def prompt(self, now_s: float) -> bytes:
        """What is now due to be sent to the device."""
        prompt = self._parser.prompt()
        if prompt == self._last_prompt and now_s < self._next_prompt_s:
            return b""
        self._last_prompt, self._next_prompt_s = prompt, now_s + PROMPT_EVERY_S
        return prompt

    def feed(self, data: bytes, now_s: float) -> list[Finding]:
        """Call it several times a second, with no bytes if none have come."""
        accepted = self._parser.accepted
        readings = self._parser.feed(data)
        self._track.learn_rate(self._parser.rate_hz)
        if self._parser.accepted == accepted:
            self._idle_until_s = now_s
            return self._without_sense(data, now_s)
        self._noise, self._next_prompt_s = Noise(), now_s + PROMPT_EVERY_S
        found = self._note_quality(self._bridge(readings, now_s))
        if self._fault:
            self._fault = None
            found.append(self._quality)
        return found + self._note_quality(self._take(readings, now_s))

    def warn(self, message: str, subject: str | None = None) -> None:
        """Once for each subject, which by default is the message itself."""
        if (subject or message) not in self._warned:
            self._warned.add(subject or message)
            log.warning("[%s] %s", self._address.name, message)

    def _new_track(self) -> Track:
        if self._address.profile.carries == "intervals":
            return IntervalTrack(self._address, self.warn)
        # Imported here, so that a source of intervals does not wait for numba.
        from adapters.serial.ecg_track import EcgTrack

        return EcgTrack(self._address, self.warn)

    def _bridge(self, readings: list[Reading], now_s: float) -> list[Finding]:
        """A gap for whatever time has passed that the readings do not account for."""
        values = [reading for reading in readings if not isinstance(reading, Lost)]
        is_ecg = self._address.profile.carries == "ecg"
        if not (values if is_ecg else any(not math.isnan(value) for value in values)):
            self._idle_until_s = now_s
            return []
        last_s, self._last_value_s = self._last_value_s, now_s
        outage, self._outage = self._outage, None
        if last_s is None:
            return []
        # Only time in which the port was seen to be idle counts: a late reader has lost nothing.
        missing_s = (now_s if outage else self._idle_until_s) - last_s
        if outage:
            return self._track.skip(missing_s, outage)
        if missing_s > self._track.longest_silence_s:
            missing_s -= self._track.span_s(readings)
        if missing_s > self._track.longest_silence_s:
            return self._track.skip(missing_s, "the device fell silent")
        return []

    def _take(self, readings: list[Reading], now_s: float) -> list[Finding]:
        found: list[Finding] = []
        for lost, run in groupby(readings, lambda r: r if isinstance(r, Lost) else None):
            if isinstance(lost, Lost):
                found += self._track.skip(self._track.span_s(list(run)), lost.reason)
            else:
                found += self._track.push(np.array(list(run), np.float64), now_s)
        return found

    def _without_sense(self, data: bytes, now_s: float) -> list[Finding]:
        self._noise.add(data, now_s)
        if self._noise.is_rubbish and self._fault != UNREADABLE:
            self.warn(explain_rubbish(self._address, self._noise.recent), "rubbish")
            return self._fail(UNREADABLE)
        if self._noise.is_silence and self._last_value_s is None and not self._parser.accepted:
            self.warn(explain_silence(self._address))
        return []

    def _fail(self, reason: str) -> list[Finding]:
        is_news, self._fault = reason != self._fault, reason
        return [Signal("lost", reason)] if is_news else []

    def _note_quality(self, found: list[Finding]) -> list[Finding]:
        for item in found:
            if isinstance(item, Signal):
                self._quality = item
        return found
