"""Lays results out as PhysioNet's `mse` does, byte for byte."""

from collections.abc import Iterable, Iterator

import numpy as np

from monitor.arrays import Floats
from rrwatch.analysis.physionet.mse_grid import ParameterGrid

NAME_BYTES = 6
RULE = b"*" * 26


def lay_out(grid: ParameterGrid, names: list[str], values: Floats) -> bytes:
    """`values` are indexed by file, m, r and scale."""
    lines = [b"", *_curves(grid, names, values)]
    if len(names) > 1:
        lines += [b"", RULE, b"Mean and SD over all files", RULE, *_averages(grid, values)]
    return b"".join(line + b"\n" for line in lines)


def _curves(grid: ParameterGrid, names: list[str], values: Floats) -> Iterator[bytes]:
    for m_index, m in enumerate(grid.m):
        for r_index, r in enumerate(grid.r):
            yield from (b"", b"m = %d,  r = %.3f" % (m, r), b"")
            if len(names) > 1:
                yield b"".join(b"\t" + name.encode()[:NAME_BYTES] for name in names)
            yield from map(_row, grid.scales, values[:, m_index, r_index].T)


def _averages(grid: ParameterGrid, values: Floats) -> Iterator[bytes]:
    with np.errstate(invalid="ignore"):  # a placeholder can be infinite
        pairs = np.stack([values.mean(axis=0) + 0.0, values.std(axis=0, ddof=1)], axis=-1)
    for r_index, r in enumerate(grid.r):
        yield b""
        yield b"".join(b"\tm=%d, r=%.3f" % (m, r) for m in grid.m)
        yield b"\tmean\tsd" * len(grid.m)
        for scale_index, scale in enumerate(grid.scales):
            yield _row(scale, pairs[:, r_index, scale_index].flat)


def _row(scale: int, values: Iterable[float]) -> bytes:
    return b"%d\t" % scale + b"".join(b"%.3f\t" % value for value in values)
