"""Opens a gzip file, or a zip archive of one recording. Nothing is unpacked to disk."""

import gzip
import re
import zipfile
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePosixPath

from msgspec import structs

from adapters.files.document import MIB, Document, listed, pick
from adapters.files.settings import FileSettings
from adapters.files.wfdb_header import parse_header
from monitor.errors import InputError

GZIP, ZIP = b"\x1f\x8b\x08", (b"PK\x03\x04", b"PK\x05\x06")
# Recordings pack by a factor of 2 to 20. Only a file made to exhaust memory nears 1,000.
FREE_BYTES, MOST_RATIO = 16 * MIB, 200
MOST_BYTES = 64 << 30
WORKBOOKS = ("xl/workbook.xml", "[Content_Types].xml", "mimetype")
NOT_DATA = re.compile(
    r"(^|/)(\.|__MACOSX/)|(^|/)(readme|licen[cs]e|thumbs\.db|desktop\.ini)[^/]*$"
    r"|\.(pdf|png|jpe?g|html?|md|episodes\.csv)$",
    re.IGNORECASE,
)
APPLE_HEALTH = re.compile(r"(apple_health_export/[^/]+(?<!_cda)|export)\.xml", re.IGNORECASE)


def is_packed(opening: bytes) -> bool:
    return opening.startswith((GZIP, *ZIP))


def unpacked(document: Document, settings: FileSettings) -> tuple[Document, FileSettings]:
    """The recording inside `document`, if it is packed, and the settings that are left for it."""
    if document.opening().startswith(ZIP) and (found := _in_zip(document)) is not None:
        names = [each.member for each in found]
        if len(found) > 1 and settings.part is not None:
            found = [found[pick(settings.part, names, "part", document.label)]]
            settings = structs.replace(settings, part=None)
        if len(found) != 1:
            fix = (
                f"give --part one of {listed(names)}" if found else "check that it is the right one"
            )
            raise InputError(f"{document} is a zip archive of {len(found)} recordings; {fix}")
        document = found[0]
    return _in_gzip(document) if document.opening().startswith(GZIP) else document, settings


def members_of(document: Document) -> dict[str, int]:
    """The unpacked size of each file in a zip archive, which reading it cannot exceed."""
    with document.open() as stream, zipfile.ZipFile(stream) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
    _check_size(document, sum(member.file_size for member in members), document.size)
    for member in members:
        if member.flag_bits & 1:
            raise InputError(f"{document} is locked with a password; unpack it first")
        # The other methods cannot be made to stop at the size that they state.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{document} is not packed in zip's usual way; unpack it first")
    return {member.filename: member.file_size for member in members}


def _in_zip(archive: Document) -> list[Document] | None:
    """Its recordings. None for a workbook or NumPy's .npz, which are zip archives too."""
    members = members_of(archive)
    is_npz = members and all(name.endswith(".npy") and "/" not in name for name in members)
    if is_npz or members.keys() & WORKBOOKS:
        return None
    inside = [
        replace(
            archive,
            label=f"{archive}/{name}",
            filename=PurePosixPath(name).name,
            member=name,
            members=members,
        )
        for name in members
        if not NOT_DATA.search(name)
    ]
    # A WFDB record is several files, and Apple Health's export is many.
    headers = [each for each in inside if each.ending == "hea"]
    return (
        [each for each in inside if APPLE_HEALTH.fullmatch(each.member)]
        or [each for each in headers if _lists_segments(each)]
        or headers
        or inside
    )


def _lists_segments(header: Document) -> bool:
    with suppress(InputError):
        return parse_header(header.opening()).is_segmented
    return False


def _in_gzip(document: Document) -> Document:
    """gzip states no size that can be trusted, so the file is read through to find it."""
    size = 0
    with document.open() as packed, gzip.open(packed) as stream:
        while chunk := stream.read(MIB):
            size += len(chunk)
            _check_size(document, size, packed.tell())
    filename = document.name if document.ending in ("gz", "gzip") else document.filename
    return replace(document, filename=filename, gunzipped_size=size)


def _check_size(document: Document, size: int, packed_size: int) -> None:
    if size > min(FREE_BYTES + MOST_RATIO * packed_size, MOST_BYTES):
        raise InputError(
            f"{document} is too large when unpacked: the limit is {MOST_RATIO} times its packed "
            f"size, and {MOST_BYTES >> 30} GiB in all; if it is a recording, unpack it first"
        )
