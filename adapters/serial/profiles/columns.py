"""One number in a line of several: `512`, `512,0` or `ecg:512 bpm:70`."""

import re

from adapters.serial.profiles.profile import Options

TEXT_OPTIONS = ("column", "separator", "lead_off")
# Stricter than float(), which also takes "nan", "1_000" and the digits of other scripts.
NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
ANY_SEPARATOR = re.compile(r"[ \t]*[,;][ \t]*|[ \t]+")
AFTER_LABEL = re.compile(r"[ \t]*[:=][ \t]*")


def read_cell(line: str, options: Options) -> float | None:
    """The number in the chosen column, NaN for the lead-off mark, or else None."""
    cell = line if line == options.lead_off else _find_cell(line, options)
    if cell == options.lead_off:
        return float("nan")
    if options.separator not in (None, ","):
        cell = cell.replace(",", ".")
    return float(cell) if NUMBER.fullmatch(cell) else None


def write_cell(cell: str, options: Options) -> bytes:
    if isinstance(options.column, str):
        return f"{options.column}:{cell}\n".encode()
    cells = ["0"] * (options.column - 1) + [cell]
    return f"{(options.separator or ',').join(cells)}\n".encode()


def _find_cell(line: str, options: Options) -> str:
    column, separator = options.column, options.separator
    if isinstance(column, str):
        line = AFTER_LABEL.sub(":", line)
    cells = line.split(separator) if separator else ANY_SEPARATOR.split(line)
    if isinstance(column, int):
        return cells[column - 1].strip() if column <= len(cells) else ""
    labelled = (cell.strip().partition(":") for cell in cells)
    return next((value for label, _, value in labelled if label == column), "")
