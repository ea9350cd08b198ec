"""Tells a stream's new messages from its repeats, and a restart of its count from both.

`seq` alone cannot: an old 0 that is delivered again looks just like a new 0. So the latest payloads
are remembered by fingerprint, and beyond those the DUP flag and the device's `time` decide.
"""

import base64
import hashlib
from enum import Enum, auto
from typing import Any

FINGERPRINT_BYTES = 8
REMEMBERED = 128
# Fewer outlive the process, because they are written with every message.
STORED = 32
LAST_BEFORE_WRAP = frozenset(2**bits - 1 for bits in (8, 15, 16, 31, 32))
# A broker cannot have more messages in flight than there are packet ids.
MAX_IN_FLIGHT = 65_535
FIRST_COUNTS = (0, 1)


class Verdict(Enum):
    NEXT = auto()
    JUMP = auto()
    RESTART = auto()
    REPEAT = auto()
    OUT_OF_ORDER = auto()


def fingerprint(payload: bytes) -> bytes:
    return hashlib.blake2b(payload, digest_size=FINGERPRINT_BYTES).digest()


class Sequence:
    def __init__(self, state: dict[str, Any]) -> None:
        self.last: int | None = state.get("seq")
        self._first: int = state.get("first", 0)
        """Where the present count began, as far as we saw, and `_first_print` is that message."""
        self._first_print: str = state.get("first_print", "")
        self._earlier_last: int = state.get("earlier_seq", -1)
        """Where the count before this one ended."""
        self._recent = base64.b64decode(state.get("recent", ""))
        self._out_of_order: int | None = None

    def state(self) -> dict[str, Any]:
        return {
            "seq": self.last,
            "first": self._first,
            "first_print": self._first_print,
            "earlier_seq": self._earlier_last,
            "recent": base64.b64encode(self._recent[-STORED * FINGERPRINT_BYTES :]).decode(),
        }

    def take_unnumbered(self, print_: bytes, *, may_repeat: bool) -> Verdict:
        if may_repeat and print_ in self._recent:
            return Verdict.REPEAT
        self._remember(print_)
        return Verdict.NEXT

    def take(self, seq: int, print_: bytes, *, dup: bool, is_later: bool) -> Verdict:
        """`is_later` says that the message's `time` is after that of the last one taken."""
        last = self.last
        if last is None or (seq == last + 1 and not dup):
            verdict = Verdict.NEXT
        elif print_ in self._recent or (dup and print_.hex() == self._first_print):
            verdict = Verdict.REPEAT
        elif seq > last:
            verdict = self._judge_ahead(seq, last, may_be_old=dup and not is_later)
        else:
            verdict = self._judge_behind(seq, last, dup=dup, is_later=is_later)

        if verdict is Verdict.OUT_OF_ORDER:
            self._out_of_order = seq
        elif verdict is not Verdict.REPEAT:
            if last is None or seq <= last:
                self._first, self._first_print = seq, print_.hex()
                self._earlier_last = -1 if last is None else last
            self.last, self._out_of_order = seq, None
            self._remember(print_)
        return verdict

    def _judge_ahead(self, seq: int, last: int, *, may_be_old: bool) -> Verdict:
        if seq == last + 1:
            return Verdict.NEXT
        # A redelivery can reach back past a restart, to the high numbers that came before it.
        since_restart = last - self._first
        if may_be_old and seq <= self._earlier_last and since_restart < MAX_IN_FLIGHT:
            return Verdict.REPEAT
        return Verdict.JUMP

    def _judge_behind(self, seq: int, last: int, *, dup: bool, is_later: bool) -> Verdict:
        """For a number that is not new, on a payload that we do not remember."""
        if seq == 0 and last in LAST_BEFORE_WRAP:
            return Verdict.NEXT
        if seq == last and seq != 0:
            return Verdict.OUT_OF_ORDER
        if is_later:
            return Verdict.RESTART
        if last - seq >= len(self._recent) // FINGERPRINT_BYTES:
            was_taken = dup and self._first < seq and last - seq < MAX_IN_FLIGHT
            if was_taken:
                return Verdict.REPEAT
            if last - seq >= STORED:
                return Verdict.RESTART
        # A short step back is a straggler, unless it is to the start, or the next one follows it.
        is_restart = seq in FIRST_COUNTS or seq - 1 == self._out_of_order
        return Verdict.RESTART if is_restart else Verdict.OUT_OF_ORDER

    def _remember(self, print_: bytes) -> None:
        self._recent = self._recent[(1 - REMEMBERED) * FINGERPRINT_BYTES :] + print_
