"""Keeps one viewer's verdict from erasing what another has saved meanwhile."""

from dataclasses import replace

import msgspec
from msgspec import UNSET, UnsetType
from tornado.web import HTTPError

from monitor.store.verdicts import Verdict

FIELD_WORDS = {"verdict": "verdict", "kind": "kind", "onset_s": "onset", "end_s": "end"}


class Seen(msgspec.Struct, forbid_unknown_fields=True):
    """The values that the sender started from. A field that is left out is simply replaced."""

    verdict: str | UnsetType | None = UNSET
    kind: str | UnsetType = UNSET
    onset_s: float | UnsetType | None = UNSET
    end_s: float | UnsetType | None = UNSET
    note: str | UnsetType = UNSET


def merged_verdict(sent: Verdict, seen: Seen, held: Verdict) -> tuple[Verdict, str]:
    """`held` with the sender's changes, and a warning where both changed the same field."""
    before = msgspec.to_builtins(seen)
    changed_by_others = [name for name, value in before.items() if getattr(held, name) != value]
    if sent.verdict == "withdrawn":
        if changed_by_others:
            raise HTTPError(409, "another viewer has just changed this verdict; look at it again")
        return sent, ""
    kept, warnings = {}, []
    for name in changed_by_others:
        own, theirs = getattr(sent, name), getattr(held, name)
        if own in (before[name], theirs):
            kept[name] = theirs
        elif name != "note":
            warnings.append(f"This replaced another viewer's {FIELD_WORDS[name]}")
        elif theirs:
            kept[name] = f"{theirs} / {own}" if own else theirs
            warnings.append("Another viewer's note was kept too")
    return replace(sent, **kept), ". ".join(warnings)
