"""What kind of thing a cell holds."""

import math
import re
from typing import Literal

from adapters.files.tables.numbers import number
from adapters.files.tables.stamps import is_stamp

Kind = Literal["number", "stamp", "blank", "missing", "text"]

NO_VALUE = re.compile(
    r"[-+]?(nan|inf(inity)?|∞)|n[/.]?a\.?|null|none|nil|#n/?[av]|#[a-z/0]+[!?]|#{3,}|[-?!]{1,2}",
    re.IGNORECASE,
)
LIST_MARKS = re.compile(r"[\s;|\[\]()]+|,\s+")


def kind_of(cell: str) -> Kind:
    text = cell.strip()
    if not text:
        return "blank"
    if text.isdecimal() or not math.isnan(number(text)):
        return "number"
    if NO_VALUE.fullmatch(text):
        return "missing"
    if is_stamp(text):
        return "stamp"
    parts = parts_of(text)
    if all(not math.isnan(number(part)) for part in parts) and (parts or text == "[]"):
        return "number" if parts else "blank"
    return "text"


def parts_of(cell: str) -> list[str]:
    """The items of a cell that holds a list, such as `812 798` or `[812, 798]`."""
    if "[" in cell or cell.count(",") > 1:
        cell = cell.replace(",", " ")
    return [part for part in LIST_MARKS.split(cell) if part]
