"""FIT's hrv messages written out as text. Each has five places, and the unused ones are padded."""

import logging
import math
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain

from msgspec import structs

from adapters.files.document import Document
from adapters.files.settings import FileSettings, ignoring
from adapters.files.tables import reader
from adapters.files.tables.cells import number
from adapters.files.tables.layout import SPACE, split
from adapters.files.vendors import fit
from adapters.recording import Recording
from monitor.errors import InputError

log = logging.getLogger("rrwatch")

PLACES = 5
_UNUSED = r"(65[., \xa0\u202f]?535(\.0+)?|6[.,]55\d*[eE]\+?0?[14])"
_VALUE = rf"(\d{{3,4}}(\.0+)?|\d[.,]\d+([eE][-+]?\d+)?|{_UNUSED})"
_NEXT = r'"?[,;|\t ] ?"?'
PADDING = re.compile(rf"{_UNUSED}|None|nan|", re.IGNORECASE)
# A row of five that ends in padding, perhaps after its number or time; or a tuple, as Python's
# FIT libraries give it.
PADDED = (
    rf'(.*\n)?([^,;\t\n]*[,;\t] ?)?"?(?!{_UNUSED}){_VALUE}({_NEXT}{_VALUE}?){{2}}'
    rf'({_NEXT}{_UNUSED}){{2}}[",; ]*\r?\n'
    rf"|.*[(\[]{_VALUE}(, ?({_VALUE}|None)){{3}}, ?({_UNUSED}|None)[)\]]"
)
TOOL = r"(?i)(.*\n)?[^\w\n]*(Type\W+Local Number\W+Message|Data\W+\d+\W+hrv\W+time)\b"
BRACKETED = re.compile(r"[(\[]([\d.]+,[^()\[\]]*)[)\]]")


def read_padded(document: Document, settings: FileSettings) -> Recording:
    if settings.kind or settings.rate_hz:  # five channels, with some at the top of their range
        return reader.read(document, settings)
    if settings.picked is not None:
        log.warning("%s", ignoring(["column"], f"every cell of {document} is one of FIT's places"))
    as_lists = structs.replace(settings, separator="none", column=None, channel=None)
    return reader.read_lines(document, partial(_unpadded, document), as_lists)


def _unpadded(document: Document) -> Iterator[list[str]]:
    """Each row as a list in one cell. Other lines stay, for the table reader to judge."""
    has_begun = False
    for lines in document.lines():
        for n, line in enumerate(lines):
            values = _intervals_in(line)
            has_begun |= values is not None
            if values is not None:
                lines[n] = f"[{' '.join(values)}]" if len(values) > 1 else "".join(values)
            elif not has_begun and re.search(rf"{_UNUSED}|None", line):
                lines[n] = "?"  # a damaged first row must not pass for a title
            elif not has_begun:
                lines[n] = ""  # the field is called `time`, which is no heading for intervals
        yield lines


def _intervals_in(line: str) -> list[str] | None:
    if bracketed := BRACKETED.findall(line):
        cells = ",".join(bracketed).split(",")
    else:
        cells = _cells(line)
        while len(cells) > PLACES and not cells[-1]:
            cells.pop()
        cells = cells[len(cells) == PLACES + 1 :]
    values = [cell.strip() for cell in cells if not PADDING.fullmatch(cell.strip())]
    if len(cells) < PLACES or values == [*"01234"]:  # pandas numbers its columns
        return None
    if cells[0].casefold() in ("", "nan") or any(math.isnan(number(each)) for each in values):
        return None
    return ["".join(each.split()).replace(",", ".") for each in values]


def _cells(line: str, marks: str = ";|\t,") -> list[str]:
    bare = re.sub(r'"[^"]*"', "", line)
    mark = next((mark for mark in marks if mark in bare), SPACE)
    return [cell.strip() for cell in split(line, mark)]


def read_tool(document: Document, _: FileSettings) -> Recording:
    """The CSV of Garmin's FitCSVTool: a row a message, with each field's name, value and unit."""
    return fit.recording_of(document, list(_tool_beats(document)))


def _tool_beats(document: Document) -> Iterator[tuple[float, float]]:
    stamp_s = math.nan
    for line_number, line in enumerate(chain.from_iterable(document.lines()), 1):
        if not re.search(r"hrv|record", line[:60], re.IGNORECASE):
            continue
        kind, _, message, *cells = [*_cells(line.casefold(), ";\t,"), "", ""]
        fields = dict(zip(cells[::3], cells[1::3], strict=False))
        if kind != "definition" and message == "record":
            stamp_s = number(fields.get("timestamp", ""))
        if kind == "definition" or message != "hrv":
            continue
        for cell in fields.get("time", "").split("|"):
            if not PADDING.fullmatch(cell):
                if not (rr_s := number(cell)) >= 0:
                    raise InputError(
                        f"{document}, line {line_number}: {cell[:40]!r} is not an interval; "
                        "correct that line, or give the FIT file itself"
                    )
                yield rr_s, stamp_s
