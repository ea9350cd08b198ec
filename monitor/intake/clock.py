"""A stream's own time, and what a live device's stamps and arrivals say is missing from it.

Stream time is the sum of the values and the gaps. No other clock sets it: stamps and arrivals can
only show a gap, and give the stream a date.
"""

import math
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, NamedTuple

from monitor.feed import Gap, Packet
from monitor.intake.limits import (
    LATEST_S,
    LATEST_SAMPLES_S,
    LONGEST_GAP_S,
    RATE_ERROR,
    SHORTEST_GAP_S,
)
from monitor.intake.repeats import Stamp
from monitor.intake.steps import Steps

DROPOUT = "the device's clock shows a dropout"
SILENCE = "the device fell silent"
# A stream that has kept pace with its arrivals for this long is in real time, and not a backlog.
REAL_TIME_AFTER_S = 20.0
# In a backlog, arrivals cannot confirm a dropout. One up to this long is taken on trust.
LONGEST_TRUSTED_S = 600.0
# A stamp before this is no date: it counts from when the device was switched on.
FIRST_DATE = datetime(1980, 1, 1, tzinfo=UTC).timestamp()
LAST_DATE = datetime(2200, 1, 1, tzinfo=UTC).timestamp()
FURTHEST_AHEAD_S = 30 * 86_400.0
LARGEST_DATE_ERROR_S = 60.0


class _Jump(NamedTuple):
    """A stamp that is not believed until the next one agrees with it."""

    offset_s: float
    gap_s: float
    """What is then missing. It is 0 if the device's clock was only set."""


class StreamClock:
    def __init__(self, unix_now: Callable[[], float] | None) -> None:
        self.now_s = 0.0
        self.origin_unix: float | None = None
        """The date of second 0."""
        self.stopped_unix: float | None = None
        """When an earlier run last heard the stream, until this one does."""
        self.announced_s = 0.0
        """The gaps that the device has told of since its last value. They explain its silence."""
        self._unix_now, self.is_live = unix_now, unix_now is not None
        self._offset_s: float | None = None
        """The device's time less stream time."""
        self._first_stamp_s = math.inf
        self._jump: _Jump | None = None
        self._steps = Steps()
        self._arrival_s: float | None = None
        self._lag_s, self._lag_since_s = math.inf, 0.0
        """Arrival time less stream time, and when that lag last changed by much."""
        self.is_real_time = False
        self._was_silent = False
        """A silence has been passed over, as the packets might only have been held up."""

    def state(self) -> dict[str, Any]:
        if self._offset_s is None:
            return {"now_s": self.now_s}
        stamps = {"clock_s": self._offset_s + self.now_s, "first_clock_s": self._first_stamp_s}
        return {"now_s": self.now_s, **stamps}

    def restore(self, state: dict[str, Any], now_s: float) -> None:
        self.now_s = now_s
        if (stamp_s := state.get("clock_s")) is not None:
            self._offset_s, self._first_stamp_s = stamp_s - now_s, state.get("first_clock_s", 0.0)

    def place_of(self, packet: Packet) -> Stamp:
        stamp_s = packet.stamp_s
        if stamp_s is None or self._offset_s is None:
            return Stamp.UNKNOWN
        last_s = self._offset_s + self.now_s
        if stamp_s > last_s + 1e-3:
            return Stamp.LATER
        # An undated clock restarts with its device, so an old stamp does not prove a repeat.
        is_covered = stamp_s >= self._first_stamp_s and self._is_date(last_s)
        return Stamp.COVERED if is_covered else Stamp.UNKNOWN

    def elapsed_s(self, packet: Packet) -> float:
        """How long it is since the last value, by any clock that can tell. NaN if none can."""
        if (stamp_s := packet.stamp_s) is not None and self._offset_s is not None:
            return stamp_s - self._offset_s - self.now_s
        if self.is_real_time and not packet.queued:
            return self._since_last_s(packet)
        return math.nan

    def gap_before(
        self, packet: Packet, span_s: float, broken: str, outage: str, is_sampled: bool
    ) -> Gap | None:
        """`broken` says why values are known to be missing, and `outage` why they may be."""
        silence_s = self._since_last_s(packet) - self.announced_s - span_s
        missing_s = self._missing_by_stamp(packet, span_s, silence_s, bool(broken))
        self._arrival_s, self.stopped_unix, self.announced_s = packet.arrival_s, None, 0.0
        if missing_s is not None:
            reason = broken or (missing_s > _slack_s(packet, span_s) and (outage or DROPOUT))
            if reason:
                return Gap(reason, max(missing_s, 0.0))
            if not is_sampled or packet.seq is not None or _is_exact(packet):
                return None
            if outage and not packet.queued and missing_s > SHORTEST_GAP_S:
                return Gap(outage, missing_s)
            lost_s = self._steps.lost_s(missing_s, span_s)
            return Gap(DROPOUT, lost_s) if lost_s else None
        is_silence = silence_s > (LATEST_SAMPLES_S if is_sampled else LATEST_S)
        if not broken and packet.seq is None and not packet.queued:
            broken = outage or (SILENCE if is_silence else "")
        if outage and packet.seq is None and not is_sampled:
            silence_s += span_s  # such a gap is never shorter than its outage
        if broken:
            return Gap(broken, silence_s if silence_s > 0 else 0.0)
        if is_silence:
            self._was_silent, self.is_real_time = True, False
        return self._pause(span_s) if self._was_silent and self.is_real_time else None

    def heard(self, packet: Packet) -> bool:
        """Call once `now_s` is at the packet's end. Returns whether `origin_unix` changed."""
        stamp_s = None if self._jump else packet.stamp_s
        if stamp_s is not None:
            self._offset_s = stamp_s - self.now_s
            if stamp_s < self._first_stamp_s:
                self._first_stamp_s = stamp_s
        elif self._jump and packet.stamp_s is not None:
            self._jump = self._jump._replace(offset_s=packet.stamp_s - self.now_s)
        if (arrival_s := packet.arrival_s) is not None:
            if abs(arrival_s - self.now_s - self._lag_s) > LATEST_S:
                self._lag_s, self._lag_since_s = arrival_s - self.now_s, arrival_s
            self.is_real_time = arrival_s - self._lag_since_s >= REAL_TIME_AFTER_S
        origin_unix = self._date(packet)
        if origin_unix is None or origin_unix == self.origin_unix:
            return False
        self.origin_unix = origin_unix
        return True

    def _since_last_s(self, packet: Packet) -> float:
        if self.stopped_unix is not None and self._unix_now:
            return self._unix_now() - self.stopped_unix
        if packet.arrival_s is None or self._arrival_s is None:
            return math.nan
        return packet.arrival_s - self._arrival_s

    def _missing_by_stamp(
        self, packet: Packet, span_s: float, silence_s: float, is_broken: bool
    ) -> float | None:
        """None if the stamp cannot tell: there is none, or it is not believed."""
        stamp_s = packet.stamp_s
        if stamp_s is None or self._offset_s is None:
            return None
        offset_s, slack_s = stamp_s - self.now_s - span_s, _slack_s(packet, span_s)
        jump, self._jump, owed_s = self._jump, None, 0.0
        missing_s = offset_s - self._offset_s
        if jump and -slack_s <= offset_s - jump.offset_s < min(abs(missing_s), LONGEST_TRUSTED_S):
            missing_s, owed_s = offset_s - jump.offset_s, jump.gap_s
            self._offset_s = jump.offset_s - owed_s
            if not owed_s:
                self._first_stamp_s = stamp_s
        if -slack_s <= missing_s <= slack_s or 0 < missing_s <= silence_s + LATEST_S:
            return owed_s + missing_s
        may_be_dropout = 0 < missing_s <= LONGEST_GAP_S and (packet.queued or not self.is_real_time)
        if may_be_dropout and missing_s <= LONGEST_TRUSTED_S:
            return owed_s + missing_s
        # A stamp in the future shows a wrong clock, and not a dropout.
        if self._unix_now and stamp_s > self._unix_now() + LONGEST_TRUSTED_S:
            may_be_dropout = False
        if may_be_dropout and is_broken:
            return owed_s + missing_s
        self._jump = _Jump(offset_s, missing_s if may_be_dropout else 0.0)
        return None

    def _pause(self, span_s: float) -> Gap | None:
        """After a silence and any backlog, the time that the stream still lags by is a gap."""
        self._was_silent = False
        if self._unix_now is None or self.origin_unix is None:
            return None
        behind_s = self._unix_now() - self.origin_unix - self.now_s - span_s
        return Gap(SILENCE, behind_s) if LATEST_S < behind_s <= LONGEST_GAP_S else None

    def _date(self, packet: Packet) -> float | None:
        unix_s = packet.unix_time_s
        if unix_s is not None and self._is_date(unix_s) and packet.device_time_s is None:
            return None if self._jump else unix_s - self.now_s
        if self._unix_now is None or (self._jump and self.origin_unix is not None):
            return None
        # Values come late and never early, so the packet that was least late dates a stream best.
        is_stamped = unix_s is not None and self._is_date(unix_s)
        origin_unix = max((unix_s if is_stamped and unix_s else self._unix_now()) - self.now_s, 0)
        if self.origin_unix is None or origin_unix < self.origin_unix:
            return origin_unix
        # Only a clock that was set, or that has drifted, leaves a stream in real time so far out.
        is_far_out = origin_unix - self.origin_unix > LARGEST_DATE_ERROR_S
        return origin_unix if is_far_out and self.is_real_time and not self._was_silent else None

    def _is_date(self, stamp_s: float) -> bool:
        last_s = self._unix_now() + FURTHEST_AHEAD_S if self._unix_now else LAST_DATE
        return FIRST_DATE <= stamp_s <= last_s


def _is_exact(packet: Packet) -> bool:
    return packet.device_time_s is not None and not packet.stamped_late


def _slack_s(packet: Packet, span_s: float) -> float:
    if _is_exact(packet):
        return SHORTEST_GAP_S + RATE_ERROR * span_s
    return LATEST_SAMPLES_S if packet.stamped_late else LATEST_S
