"""Says what is likely wrong when a port gives nothing that makes sense."""

import re

from adapters.serial.address import Address
from adapters.serial.profiles import PROFILES
from adapters.serial.profiles.profile import Options, Profile
from monitor.errors import InputError

USUAL_BAUDS = (9600, 57600, 115200, 230400)
TEXT = re.compile(rb"[ -~\t\r\n]*")
CHORDS_FRAMES = re.compile(rb"(?:\x01\xc7\x7c.{3,129}?){3}", re.DOTALL)
FRAMES_TO_BE_SURE = 2
QUOTED_CHARACTERS = 40
# An Arduino restarts when its port opens, and may then print a banner.
SILENCE_TO_EXPLAIN_S = 5.0
RUBBISH_TO_EXPLAIN_S = 2.0
LEAST_RUBBISH_BYTES, MOST_RUBBISH_BYTES = 16, 1024


class Noise:
    """What a port has given since it last made sense."""

    def __init__(self) -> None:
        self.recent = b""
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


def explain_silence(address: Address) -> str:
    others = "".join(f", or try baud={b}" for b in address.profile.bauds if b != address.baud)
    return f"nothing has arrived; check that the device is on, and that this is its port{others}"


def explain_rubbish(address: Address, recent: bytes) -> str:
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
