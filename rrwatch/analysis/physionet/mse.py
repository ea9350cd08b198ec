"""One run of `rrwatch mse`, from its input to its output."""

import logging
import sys
from pathlib import Path

import numpy as np

from adapters.files.disk import MOST_BYTES, read_bytes
from monitor.errors import InputError
from rrwatch.analysis.physionet.mse_grid import ParameterGrid, entropies
from rrwatch.analysis.physionet.mse_input import DEFAULT_LAST_LINE, read_names, read_segment
from rrwatch.analysis.physionet.mse_layout import lay_out

log = logging.getLogger("rrwatch")


def run_mse(
    grid: ParameterGrid, listing: Path | None, first_line: int, last_line: int | None
) -> bytes:
    """The output for the files named in `listing`, or else for standard input."""
    _check_segment(first_line, DEFAULT_LAST_LINE if last_line is None else last_line)
    names = read_names(listing) if listing else ["standard input"]
    tables = []
    for name in names:
        data = read_bytes(Path(name)) if listing else _standard_input()
        table, unmatched_scales = entropies(read_segment(data, name, first_line, last_line), grid)
        if unmatched_scales:
            log.warning(
                "%s: no templates match at scale %s, so what is printed there is ln(n(n - 1)) "
                "and not an entropy; use a longer series or a larger r",
                *(name, ", ".join(map(str, unmatched_scales))),
            )
        tables.append(table)
    return lay_out(grid, names, np.array(tables))


def _check_segment(first_line: int, last_line: int) -> None:
    if first_line < 0:
        raise InputError(f"-i counts lines from 0, so it cannot be {first_line}")
    if last_line <= first_line:
        raise InputError(f"the last line, {last_line}, must come after -i {first_line}; raise -I")


def _standard_input() -> bytes:
    if sys.stdin.isatty():
        raise InputError("mse reads standard input; write rrwatch mse < FILE, or give -F LIST")
    data = sys.stdin.buffer.read(MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise InputError(f"standard input is larger than {MOST_BYTES >> 20} MiB; give mse less")
    return data
