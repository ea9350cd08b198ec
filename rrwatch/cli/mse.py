"""`rrwatch mse`."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer


def _flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


def mse(
    top_scale: Annotated[int, _flag("-n", "N", "The largest scale.")] = 20,
    scale_step: Annotated[int, _flag("-a", "N", "The step between scales.")] = 1,
    lowest_m: Annotated[int, _flag("-m", "N", "The smallest template length, m.")] = 2,
    highest_m: Annotated[int, _flag("-M", "N", "The largest m.")] = 2,
    m_step: Annotated[int, _flag("-b", "N", "The step between values of m.")] = 1,
    lowest_r: Annotated[float, _flag("-r", "X", "The smallest tolerance, r, in SDs.")] = 0.15,
    highest_r: Annotated[float, _flag("-R", "X", "The largest r.")] = 0.15,
    r_step: Annotated[float, _flag("-c", "X", "The step between values of r.")] = 0.05,
    first_line: Annotated[int, _flag("-i", "N", "The first line to use, from 0.")] = 0,
    last_line: Annotated[int | None, _flag("-I", "N", "The last line.  [default: 39999]")] = None,
    listing: Annotated[Path | None, _flag("-F", "LIST", "A file that names data files.")] = None,
) -> None:
    """Stand in for PhysioNet's mse program, with its flags and its output.

    Reads the first number on each line of standard input, or of each file named in LIST.
    """
    from rrwatch.analysis.physionet.mse import run_mse
    from rrwatch.analysis.physionet.mse_grid import make_grid

    m, r = (lowest_m, highest_m, m_step), (lowest_r, highest_r, r_step)
    output = run_mse(make_grid(m, r, top_scale, scale_step), listing, first_line, last_line)
    with suppress(BrokenPipeError):
        sys.stdout.buffer.write(output)
