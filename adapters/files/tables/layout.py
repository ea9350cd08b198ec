"""Works out from a text's first lines where its rows start, and how they are split and headed."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from adapters.files.settings import FileSettings
from adapters.files.tables.cells import Kind, kind_of
from adapters.files.tables.preamble import Preamble, empatica_header, read_preamble

TYPICAL_ROWS = 60
COMMENT = re.compile(r"^\s*(#(?!N/?[AV]\b|[A-Z/0]+[!?]|##+\s*$)|%|//|```)")
REMARK = re.compile(r"\s#(\s.*)?$")
EXCEL_SEPARATOR = re.compile(r'"?sep=(.)"?\W*$', re.IGNORECASE)
UNIT_CELL = re.compile(
    r"\W*(-|[mnuµμ]?s|m?sec|(milli)?seconds|min|[muµμ]?V|bpm|1/min|hh:mm:ss\S*|unit|%"
    r"|no.units?|a\.?u|nu|adc|counts?|(milli|m|u)?volts?|hz|m?g|mmhg|°[cf]|deg\w*( \w+)?|k?ohms?"
    r"|(m|deg|rad|l|ml)/\S+|local.flux)?\W*",
    re.IGNORECASE,
)

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " ", "none": "\n"}
SPACE, NONE, LABELLED = SEPARATORS["space"], SEPARATORS["none"], "="

QUOTED = re.compile(r'"[^"]*("|$)')
BARE_LIST = re.compile(r"\[[-+\d.,eE ]*+(\]|$)")
SPACED_UNIT = re.compile(r"(?<=\d) (ms|s|bpm|[mu]V)(?=,|$)")
SPACED_CELL = re.compile(r'"([^"]*)"|([^ \t]+)')
COMMA_INSIDE = re.compile(r"[-+]?(\d+,\d+([eE][-+]?\d+)?|[1-9],\d{3}\.\d+|[1-9]\.\d{3},\d\d?)")
PAIR = re.compile(r"([^\W\d][\w ]{0,30}+)[=:] ?([-+]?\d(?:[\d., ]*\d)?+)")
PAIRS = re.compile(rf"(\S+ -> )?(?P<pairs>([\s,;|]*+{PAIR.pattern})++)[^\d=:]*")
WHOLE_PAIR = re.compile(r"\s*(-?\d+)[, ](-?\d+)\s*")


@dataclass(frozen=True)
class Layout:
    separator: str
    start: int
    """How many lines come before the first row."""
    headings: tuple[str, ...]
    """One for each column, and empty where the file gives none."""
    values: dict[int, Kind]
    """The columns that hold numbers or times, and which of the two."""
    above: tuple[str, ...]
    """The lines before the first row."""
    preamble: Preamble

    def cells(self, line: str) -> list[str]:
        if self.separator != LABELLED:
            return _cells(line, self.separator)
        pairs = _labelled(line)
        cells = [pairs.get(name, "") for name in self.headings]
        return cells if any(cells) else [line]


def find_layout(lines: list[str], settings: FileSettings) -> Layout:
    first = min(settings.skip_lines, len(lines))
    top = first + 2 * bool(empatica_header(lines[first : first + 2]))
    used = [n for n in range(top, len(lines)) if re.search(r'[^\s,;|"]', lines[n])]
    numeric = [n for n in used if re.search(r"\d", lines[n]) and not COMMENT.match(lines[n])]
    typical = _typical([lines[n] for n in numeric])
    names = [tuple(_labelled(line)) for line in typical]
    labels = max(names, key=names.count, default=())
    if labels and names.count(labels) > 0.9 * len(names) and not settings.separator:
        start = next(n for n in numeric if tuple(_labelled(lines[n])) == labels)
        kinds: dict[int, Kind] = dict.fromkeys(range(len(labels)), "number")
        titles = tuple(lines[first:start])
        return Layout(LABELLED, start, labels, kinds, titles, read_preamble(titles))
    separator = _stated_separator([lines[n] for n in used[:3]], settings) or find_separator(
        [REMARK.sub("", line) for line in typical or [lines[n] for n in used]],
        _likely_heading([lines[n] for n in used]),
    )
    rows = [_cells(line, separator) for line in typical]
    values = _value_columns(rows)
    if values and 0 not in values:
        end = _end_of_details(lines, used, separator, max(values) + 1)
        numeric = [n for n in numeric if n > end]
    start = next((n for n in numeric if _fit(lines[n], separator, values) == 1), len(lines))

    # Rows with a damaged cell may come before the first whole one.
    above = [n for n in used if n < start]
    whole = _cells(lines[start], separator) if start < len(lines) else []
    while above and _is_damaged_row(lines[above[-1]], separator, values, whole):
        start = above.pop()
    width = Counter(map(len, rows)).most_common(1)[0][0] if values else 1
    # R writes quoted row numbers, and gives them no heading.
    is_numbered = width > 1 and start < len(lines) and lines[start].startswith('"1"')
    candidates = [lines[n] for n in above[-4:]]
    if is_numbered and candidates and len(split(candidates[-1], separator)) == width - 1:
        candidates[-1] = f'""{separator}{candidates[-1]}'
    headings, preamble = _headings(candidates, separator, width), read_preamble(lines[first:start])
    if preamble.headings:
        # They name the last columns. A time, and even a date, may stand before those.
        filled = max(values, default=0) + 1
        headings = (*["time"] * (filled - len(preamble.headings)), *preamble.headings)
    return Layout(separator, start, headings, values, tuple(lines[first:start]), preamble)


def _labelled(line: str) -> dict[str, str]:
    """The values of a line such as `IR=144800, RED=120000`, as Arduino sketches print them."""
    return dict(PAIR.findall(row["pairs"])) if (row := PAIRS.fullmatch(line[:1000])) else {}


def _cells(line: str, separator: str) -> list[str]:
    return split(REMARK.sub("", line) if "#" in line else line, separator)


def _typical(lines: list[str]) -> list[str]:
    """Lines from the later half, which is clear of titles; without prose, which may be a footer."""
    plain = [line for line in lines if not re.match(r"\W*[^\W\d]{3}", line)]
    lines = plain if len(plain) >= min(3, len(lines) / 3) else lines
    later = lines[len(lines) // 2 :] if len(lines) > 6 else lines
    return later[:TYPICAL_ROWS]


def _stated_separator(opening: list[str], settings: FileSettings) -> str | None:
    if settings.separator:
        return SEPARATORS[settings.separator]
    matches = (EXCEL_SEPARATOR.match(line) for line in opening)
    return next((match[1] for match in matches if match and match[1] in ",;\t|"), None)


def _likely_heading(lines: list[str]) -> str:
    """The line above the first that has no letter."""
    first = next((n for n, line in enumerate(lines) if not re.search(r"[^\W\d]", line)), 0)
    if not first and len(lines) > 1 and not re.search(r"\d", lines[0]):
        first = int(lines[0].count(",") > 1)  # every row has letters, as dates and labels do
    return lines[first - 1] if first and not re.match(r"\s*#.*, ", lines[first - 1]) else ""


def _value_columns(rows: list[list[str]]) -> dict[int, Kind]:
    values: dict[int, Kind] = {}
    for column, cells in enumerate(zip_longest(*(row[:64] for row in rows), fillvalue="")):
        kinds = Counter(map(kind_of, cells))
        kind: Kind = "number" if kinds["number"] >= kinds["stamp"] else "stamp"
        if kinds[kind] and kinds[kind] + kinds["missing"] >= len(cells) / 2:
            values[column] = kind
    return values


def _end_of_details(lines: list[str], used: list[int], separator: str, width: int) -> int:
    """Tells `Age,45` from a row like `N,797`: its name does not recur, and headings follow."""
    names: set[str] = set()
    end = -1
    for n in used[:TYPICAL_ROWS]:
        name, *others = _cells(lines[n], separator) or [""]
        if name in names or kind_of(name) != "text":
            break
        names.add(name)
        if len(others) + 1 >= width and not re.search(r"\d", lines[n]):
            end = n
    return end


def _fit(line: str, separator: str, values: dict[int, Kind]) -> float:
    """The share of the value columns that `line` fills as a row would."""
    cells = _cells(line, separator)
    fits = [n < len(cells) and kind_of(cells[n]) == kind for n, kind in values.items()]
    return sum(fits) / max(len(fits), 1)


def _is_damaged_row(line: str, separator: str, values: dict[int, Kind], whole: list[str]) -> bool:
    """`whole` is the first row that is not damaged."""
    if COMMENT.match(line) or not values:
        return False
    cells = _cells(line, separator)
    kinds = [kind_of(cells[n]) if n < len(cells) else "blank" for n in values]
    in_values = [cells[n].strip()[:100] for n in values if n < len(cells)]
    are_units = all(UNIT_CELL.fullmatch(cell) for cell in in_values)
    if len(cells) > 1 and are_units and any(re.search(r"\w|^-$", cell) for cell in in_values):
        return False  # a row of units
    labels = [n for n, cell in enumerate(whole) if n not in values and cell.strip()]
    if labels and len(cells) == len(whole) and all(cells[n] == whole[n] for n in labels):
        return True
    if 0 not in values and len(values) > 1 and kinds[-1] == values[max(values)] == "stamp":
        return True  # an event whose value is a word
    words = [cells[n] for n, kind in zip(values, kinds, strict=True) if kind == "text"]
    if any(not re.search(r"\d", word) for word in words):
        return False  # a heading, or a detail such as `Age,45`
    if len(values) == 1:
        is_mistyped = re.fullmatch(r"[^\w]*\d[\d.,]*[^\s\d]{0,2}\d*\s*", "".join(words))
        return bool(is_mistyped) or (kinds == ["missing"] and "--" not in line)
    if separator != SPACE and len(cells) <= max(values) and kinds[0] != "number":
        return False  # a date, as a title
    return _fit(line, separator, values) > 0 and (len(cells) > 1 or separator == SPACE)


def _headings(above: list[str], separator: str, width: int) -> tuple[str, ...]:
    """The nearest line that can head the columns, joined with a row of units below it."""
    units: list[str] = []
    candidates = [_names(COMMENT.sub("", line, count=1), separator, width) for line in above]
    for n, (line, names) in reversed([*enumerate(zip(above, candidates, strict=True))]):
        if not any(re.search(r"\w", name) for name in names) or EXCEL_SEPARATOR.match(line):
            continue
        known = [bool(UNIT_CELL.fullmatch(name[:100])) for name in names if name]
        is_below_names = n > 0 and len(candidates[n - 1]) == len(names)
        if not units and (all(known) or (is_below_names and sum(known) > len(known) / 2)):
            units = names
        elif _can_head(names, separator, width):
            pairs = zip_longest(names, units, [""] * width, fillvalue="")
            return tuple(_with_unit(name, unit) for name, unit, _ in pairs)
    return tuple(name for name, _ in zip_longest(units, [""] * width, fillvalue=""))


def _can_head(names: list[str], separator: str, width: int) -> bool:
    if separator == SPACE:
        return len(names) == width
    is_detail = any(kind_of(name) == "number" for name in names)
    return len(names) >= width or (len(names) > 1 and not is_detail)


def _with_unit(name: str, unit: str) -> str:
    unit = re.sub(r"^[(\[](.*)[)\]]$", r"\1", unit).strip("- ")
    return f"{name} ({unit})" if unit else name


def _names(line: str, separator: str, width: int) -> list[str]:
    if separator == SPACE:
        # Headings have spaces of their own: `Time (s)  RR interval (ms)`.
        ways = (r"\s{2,}|\t", r"\s+(?![(\[])", r"(?<=[)\]])\s+", r"\s+(?![(\[]|[iI]nterval)")
        splits = [re.split(way, line.strip()) for way in ways]
        names = next((names for names in splits if len(names) == width), splits[0])
    else:
        names = split(line, separator)
    return [name.strip().strip("\"'") for name in names]


def split(line: str, separator: str) -> list[str]:
    if separator == SPACE:
        return [quoted or bare for quoted, bare in SPACED_CELL.findall(line)]
    if "'" in line and line.lstrip().startswith("'"):  # as WFDB's rdsamp quotes
        line = line.replace("'", '"')
    if "[" in line and separator == "," and '"' not in line:
        line = BARE_LIST.sub(r'"\g<0>"', line)
    if '"' not in line:
        return line.split(separator)
    if separator == NONE:
        return [line.strip().strip('"')]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # a cell is longer than that module allows
        cell = rf'(?:^|{re.escape(separator)}) *(?:"([^"]*)"?|([^{re.escape(separator)}]*))'
        return [quoted or bare for quoted, bare in re.findall(cell, line)]


def find_separator(lines: list[str], heading: str) -> str:
    """`lines` are typical rows, and `heading` is the line above the first row."""
    bare = [SPACED_UNIT.sub("", QUOTED.sub("0.0", line)).strip(" ") for line in lines]

    def in_most(mark: str) -> bool:
        return sum(mark in line for line in bare) > len(bare) / 2

    if not any(map(str.isdigit, "".join(lines))):  # headings, and no rows
        return next((mark for mark in "\t;|," if in_most(mark)), NONE)
    # Under headings with commas between them, a bar or semicolon is inside a cell.
    has_commas = heading.count(",") > 1 and all(line.count(",") > 1 for line in bare[-3:])
    for mark in "\t;|":
        if has_commas and mark not in heading and (mark != "\t" or len(bare) == 1):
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
