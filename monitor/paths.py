"""Paths and file names as users give them."""

import os
from pathlib import Path


def user_path(text: str | Path) -> Path:
    """With `~` expanded. Unlike `Path.expanduser`, it leaves an unknown user in the path."""
    return Path(os.path.expanduser(text))  # noqa: PTH111


def as_unicode(text: str) -> str:
    """A file's name can be in any encoding, but JSON and SQLite take only valid Unicode."""
    return text.encode(errors="surrogateescape").decode(errors="replace")
