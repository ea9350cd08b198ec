"""MATLAB and NumPy files. Their arrays are laid out, and read, as a table. No pickle is loaded."""

import io
import warnings
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from msgspec import structs
from numpy.typing import NDArray

from adapters.files.archives import members_of
from adapters.files.channels import NAMES
from adapters.files.document import MIB, Document, listed, pick
from adapters.files.settings import FileSettings
from adapters.files.tables.columns import MOST_COLUMNS, read_heading
from adapters.files.tables.reader import Lines, read_lines, series_in
from adapters.files.text import BATCH_LINES
from adapters.recording import Recording
from monitor.arrays import Floats
from monitor.errors import InputError

NUMPY = r"\x93NUMPY|PK\x03\x04.{26}[^/\0]{1,200}\.npy"
# Level 4 has no signature. It opens with a type, a shape, 0 for real, and a name with its length.
MATLAB = r"MATLAB 5|[\0\x0a\x14\x1e\x28\x32]\0{3}.{8}\0{4}[\x02-\x40]\0{3}[A-Za-z]"
MATLAB_HEADER_BYTES, MATLAB_COMPRESSED = 128, 15
MOST_UNPACKED_BYTES = 256 * MIB
DWARFS = 20  # an array this many times longer than any other is the recording

Array = NDArray[Any]


def read(document: Document, settings: FileSettings) -> Recording:
    return read_lines(document, *_as_table(document, settings))


def read_series(document: Document, settings: FileSettings) -> Floats:
    return series_in(document, *_as_table(document, settings))


def _as_table(document: Document, settings: FileSettings) -> tuple[Lines, FileSettings]:
    """The array with the beats, beside the others of its length: its times, and other leads."""
    arrays = _arrays(document)
    columns = {
        heading: column for name in arrays for heading, column in _columns(name, arrays[name])
    }
    if not columns:
        raise InputError(
            f"{document} holds no series: no list of real numbers, nor a matrix with up to "
            f"{MOST_COLUMNS} of them; save the signal or the intervals as one"
        )
    chosen = _chosen(columns, settings, document.label)
    table = {name: each for name, each in columns.items() if len(each) == len(columns[chosen])}
    column = None if settings.picked is None else [*table].index(chosen) + 1
    rates_hz = {
        each.item()
        for name, each in arrays.items()
        if each.size == 1 and read_heading(name.rpartition(".")[2]).role == "rate"
    }
    # Of several rates, none is known to be this signal's.
    above = [f"# sample rate {rates_hz.pop()}"] if len(rates_hz) == 1 else []
    above += ["\t".join(table)] if any(table) else []
    lines = partial(_lines, above, [*table.values()])
    return lines, structs.replace(settings, column=column, channel=None, separator="tab")


def _chosen(columns: dict[str, Array], settings: FileSettings, label: str) -> str:
    names = [*columns]
    if settings.picked is not None:
        return names[pick(settings.picked, names, "array", label)]
    for role in [settings.kind] if settings.kind else ["interval", *NAMES]:
        if named := [name for name in names if read_heading(name).role == role]:
            names = named
            break
    longest, *others = sorted({len(columns[name]) for name in names}, reverse=True)
    if others and longest < DWARFS * others[0]:
        raise InputError(
            f"{label}: cannot tell which array holds the intervals or the waveform; "
            f"give --column one of {listed([*columns])}"
        )
    return next(name for name in names if len(columns[name]) == longest)


def _columns(name: str, array: Array) -> Iterator[tuple[str, Array]]:
    """Time runs along a matrix's longer side."""
    if array.ndim == 1 and array.size:
        yield name, array
    elif array.ndim == 2 and min(array.shape) <= MOST_COLUMNS:
        for n, column in enumerate(array.T if len(array) >= array.shape[1] else array, 1):
            yield f"{name or 'column'} #{n}", column


def _lines(above: list[str], columns: list[Array]) -> Iterator[list[str]]:
    for first in range(0, len(columns[0]), BATCH_LINES):
        cells = (each[first : first + BATCH_LINES].astype(str).tolist() for each in columns)
        yield [*([] if first else above), *map("\t".join, zip(*cells, strict=True))]


def _arrays(document: Document) -> dict[str, Array]:
    data = document.whole()
    try:
        with warnings.catch_warnings(action="ignore"):
            return dict(_numeric(_variables(document, data), ""))
    except InputError:
        raise
    except Exception as error:  # the libraries let through whatever damaged data causes
        if "allow_pickle" in str(error):
            raise InputError(
                f"{document} holds pickled Python objects, which could run code and are never "
                "loaded; save plain arrays of numbers, with numpy.save or numpy.savez"
            ) from None
        raise InputError(f"{document} is damaged or cut short ({error}); save it again") from None


def _variables(document: Document, data: bytes) -> Any:
    if data.startswith(b"\x93NUMPY"):
        return np.load(io.BytesIO(data), allow_pickle=False)
    is_zip = data.startswith(b"PK")
    if sum(members_of(document).values() if is_zip else _inflated(data)) > MOST_UNPACKED_BYTES:
        raise InputError(
            f"{document} is over {MOST_UNPACKED_BYTES // MIB} MiB when unpacked, the limit for a "
            "file of its kind; split it, or export it as CSV or EDF"
        )
    if is_zip:
        with np.load(io.BytesIO(data), allow_pickle=False) as archive:
            return dict(archive)
    from scipy.io import loadmat

    variables = loadmat(io.BytesIO(data), simplify_cells=True)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _inflated(data: bytes) -> Iterator[int]:
    """The sizes of a MATLAB file's compressed variables, which SciPy unpacks with no limit."""
    start, room = MATLAB_HEADER_BYTES, MOST_UNPACKED_BYTES
    order = "<" if data[start - 2 : start] == b"IM" else ">"
    while data.startswith(b"MATLAB") and start + 8 <= len(data):
        kind, size = np.frombuffer(data, f"{order}u4", 2, start).tolist()
        packed, start = data[start + 8 : start + 8 + size], start + 8 + size
        inflater = zlib.decompressobj()
        while kind == MATLAB_COMPRESSED and packed and not inflater.eof and room >= 0:
            yield (length := len(inflater.decompress(packed, 4 * MIB)))
            packed, room = inflater.unconsumed_tail, room - length


def _numeric(value: Any, path: str) -> Iterator[tuple[str, Array]]:
    """The arrays of real numbers, under names such as `data.ecg` inside structs and cells."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {name: value[name] for name in value.dtype.names}
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        value = dict(enumerate(value, 1))
    if isinstance(value, dict):
        for key, child in value.items():
            name = " ".join(str(key).split())
            yield from _numeric(child, f"{path}.{name}" if path else name)
    elif (array := np.squeeze(value)).dtype.kind in "iuf":
        yield path, array
