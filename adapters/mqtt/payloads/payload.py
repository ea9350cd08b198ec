"""The bytes of a message, as text and as JSON, worked out once for all the formats to try."""

from typing import Any

import msgspec

from adapters.mqtt.reading import RefusedError

MAX_NESTING = 16


class Payload:
    def __init__(self, raw: bytes) -> None:
        self.raw = raw
        # Firmware in C often sends a string's closing NUL, and Windows a byte-order mark.
        self.text = raw.removeprefix(b"\xef\xbb\xbf").rstrip(b"\0").strip()
        self.document: Any = _decode(self.text) if self.text.startswith((b"{", b"[")) else None


def _decode(text: bytes) -> Any:
    try:
        document = msgspec.json.decode(text)
        is_too_deep = text.count(b"{") + text.count(b"[") > MAX_NESTING and _is_too_deep(document)
    except RecursionError:
        is_too_deep = True
    except ValueError as error:
        raise RefusedError("malformed", f"it is not valid JSON ({error})") from None
    if is_too_deep:
        raise RefusedError("too_deep", f"its JSON is nested more than {MAX_NESTING} deep")
    return document


def _is_too_deep(document: Any) -> bool:
    level = [document]
    for _ in range(MAX_NESTING):
        children = (node.values() if isinstance(node, dict) else node for node in level)
        level = [child for group in children for child in group if isinstance(child, dict | list)]
    return bool(level)
