"""Finds what separates the cells of a line, and splits lines by it."""

import csv
import re

import numpy as np

from adapters.files.tables.cells import kind_of

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " ", "none": "\n"}
SPACE, NONE = SEPARATORS["space"], SEPARATORS["none"]

QUOTED = re.compile(r'"[^"]*"')
SPACED_CELL = re.compile(r'"([^"]*)"|([^ \t]+)')
COMMA_INSIDE = re.compile(r"[-+]?(\d+,\d+([eE][-+]?\d+)?|[1-9],\d{3}\.\d+|[1-9]\.\d{3},\d\d?)")
WHOLE_PAIR = re.compile(r"\s*(-?\d+)[, ](-?\d+)\s*")


def split(line: str, separator: str) -> list[str]:
    if separator == SPACE:
        return [quoted or bare for quoted, bare in SPACED_CELL.findall(line)]
    if "'" in line and line.lstrip().startswith("'"):  # as WFDB's rdsamp quotes
        line = line.replace("'", '"')
    if '"' not in line:
        return line.split(separator)
    if separator == NONE:
        return [line.strip().strip('"')]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def find_separator(lines: list[str], heading: str) -> str:
    """`lines` are typical rows, and `heading` is the line above the first row."""
    bare = [QUOTED.sub("0.0", line).strip(" ") for line in lines]

    def in_most(mark: str) -> bool:
        return sum(mark in line for line in bare) > len(bare) / 2

    if not any(map(str.isdigit, "".join(lines))):  # headings, and no rows
        return next((mark for mark in "\t;|," if in_most(mark)), NONE)
    # Under headings with commas between them, a bar or semicolon is inside a cell.
    has_commas = heading.count(",") > 1 and all(line.count(",") > 1 for line in bare[-3:])
    for mark in "\t;|":
        if has_commas and mark != "\t" and mark not in heading:
            continue
        if in_most(mark) or (mark in heading.strip() and any(mark in line for line in bare)):
            return mark
    if _commas_separate(bare, heading):
        return ","
    if not in_most(" ") or all(kind_of(line) == "stamp" for line in bare):
        return NONE
    spaced = [line for line in bare if " " in line]
    in_thousands = all(re.fullmatch(r"[1-9] \d{3}([.,]\d+)?", line) for line in spaced)
    return NONE if in_thousands and not _are_pairs(spaced) else SPACE


def _commas_separate(lines: list[str], heading: str) -> bool:
    """Otherwise they are decimal commas, or thousands separators."""
    # A remark with a comma in it does not make a table of a plain list.
    with_commas = [line for line in lines if "," in line and re.search(r"\d\W*,|,-?\d", line)]
    words = [word for line in with_commas for word in line.split(" ") if "," in word]
    if sum(not COMMA_INSIDE.fullmatch(word) for word in words) > len(words) / 10:
        return True
    if len(with_commas) <= len(lines) / 2 or any(" " in line for line in with_commas[:3]):
        return False
    return _names_two_columns(heading) or _are_pairs(with_commas)


def _names_two_columns(heading: str) -> bool:
    """`Beat,RR` does. `Unit,µV` and `RR, ms` do not."""
    names = [name.strip().casefold() for name in split(heading, ",")]
    units = ("s", "ms", "sec", "mv", "uv", "μv", "с", "мс")  # noqa: RUF001
    return len(names) >= 2 and names[1] not in units and not re.search(r"\d\d", heading)


def _are_pairs(lines: list[str]) -> bool:
    """Whether lines such as `12,797` make sense as two whole numbers, and not as one."""
    matches = [match for line in lines if (match := WHOLE_PAIR.fullmatch(line))]
    if len(matches) < 2:
        return False
    left, right = np.array([match.groups() for match in matches], np.float64).T
    if any(re.match(r"0\d", match[2]) for match in matches):
        return False
    steps = np.diff(left)
    return bool(
        (right < 0).any()
        or (steps == 1).all()  # a count
        or ((steps >= 0).all() and left[-1] > 2500 and np.median(right) >= 200)  # a time
        or (np.median(np.diff(right)) >= 200 and (np.diff(right) > 0).all())
        or np.median(abs(left * right / 60_000 - 1)) < 0.1  # an interval and its heart rate
    )
