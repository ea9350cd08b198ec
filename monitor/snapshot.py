"""Copies a stream's running state to bytes and back.

A snapshot is only ever a shortcut. It is tied to the exact code and settings that made it, and is
ignored by any other.
"""

import hashlib
from functools import cache
from pathlib import Path

import msgspec

from monitor.alerts.register import AlertChange
from monitor.stream import Stream
from monitor.ward import Ward


def capture(ward: Ward, stream: Stream) -> bytes:
    assert ward.engine
    state = (ward.engine.state(stream.slot), list(stream.alerts.open.values()))
    return _fingerprint(stream) + msgspec.msgpack.encode(state)


def restore(ward: Ward, stream: Stream, snapshot: bytes) -> bool:
    """False, with nothing changed, for a snapshot made by other code or settings."""
    assert ward.engine
    if not snapshot.startswith(fingerprint := _fingerprint(stream)):
        return False
    state, alerts = msgspec.msgpack.decode(snapshot.removeprefix(fingerprint))
    ward.engine.restore(stream.slot, state)
    stream.alerts.open = {alert[1]: AlertChange(*alert) for alert in alerts}
    return True


def _fingerprint(stream: Stream) -> bytes:
    return hashlib.sha256(_code_digest() + msgspec.json.encode(stream.settings)).digest()[:16]


@cache
def _code_digest() -> bytes:
    files = (path for path in sorted(Path(__file__).parent.rglob("*.*")) if path.is_file())
    sources = (path.read_bytes() for path in files if "__pycache__" not in path.parts)
    return hashlib.sha256(b"".join(sources)).digest()
