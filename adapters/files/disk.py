"""Reads a file's bytes, and says in plain words why it could not."""

from pathlib import Path

from monitor.errors import InputError


def read_bytes(path: Path) -> bytes:
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist; check the path") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder; name a file or record inside it") from None
    except OSError as error:
        reason = error.strerror or error
        raise InputError(
            f"cannot read {path}: {reason}; check the path and its permissions"
        ) from None
    if not data:
        raise InputError(f"{path} is empty; copy or export it again")
    return data


def looks_like_web_page(data: bytes) -> bool:
    opening = data[:256].removeprefix(b"\xef\xbb\xbf").lstrip().lower()
    return opening.startswith((b"<!doctype", b"<html", b"<head", b"<?xml"))
