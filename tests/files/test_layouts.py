"""However a series is written, it reads as the plain list does."""

import codecs
import subprocess
import sys

import numpy as np
import pytest

from tests.files.layouts import LAYOUTS, PLAIN, wrapped
from tests.files.support import (
    RR_MS,
    START,
    TIME_MS,
    assert_is_the_series,
    read,
    refused,
    rows,
    saved,
)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout_reads_as_the_plain_list(tmp_path, layout):
    assert_is_the_series(read(tmp_path, LAYOUTS[layout]))


@pytest.mark.parametrize(
    "encoding",
    ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp1251", "cp932"],
)
def test_encodings(tmp_path, encoding):
    text = rows("{bpm};{ms}", "Übersicht Сводка 概要\nHR;RR").encode(encoding, "ignore")
    assert_is_the_series(read(tmp_path, text, "EXPORT.CSV"))


def test_source_names_the_column_and_the_unit(tmp_path):
    source = read(tmp_path, LAYOUTS["French"]).source
    assert source.endswith("beats.csv: intervals in seconds, from column 'Intervalle R-R (s)'")
    assert read(tmp_path, LAYOUTS["rate and interval"]).source.endswith("in ms, from column 2")
    assert "beat times in ms" in read(tmp_path, LAYOUTS["beat times in ms"]).source


def test_dated_stamps_give_the_origin(tmp_path):
    assert read(tmp_path, rows("{at:%Y-%m-%dT%H:%M:%S.%f};{ms}", "time;rr")).origin == START
    assert read(tmp_path, LAYOUTS["Suunto sdf"]).origin == START


@pytest.mark.parametrize("cell", ["{} {}", '"[{}, {}]"', "{}|{}", "{},{}"])
def test_every_interval_of_a_packet_is_kept(tmp_path, cell):
    pairs = zip(TIME_MS[1::2], RR_MS[::2], RR_MS[1::2], strict=True)
    lines = [f"{t_ms},66,{cell.format(*pair)}" for t_ms, *pair in pairs]
    assert_is_the_series(read(tmp_path, "\n".join(["time,hr,rr", *lines])))


def test_rows_between_beats_are_not_gaps(tmp_path):
    text = rows("{unix_ms},66,\n{unix_ms},66,{ms}", "time,hr,rr")
    assert_is_the_series(read(tmp_path, text))


def test_sample_counts_need_their_unit_and_rate(tmp_path):
    counts = "".join(f"{ms // 8}\n" for ms in RR_MS)
    assert "--unit samples --rate HZ" in refused(tmp_path, counts)
    assert "--unit samples" in refused(tmp_path, counts, rate_hz=125)
    recording = read(tmp_path, counts, unit="samples", rate_hz=125)
    assert recording.rr_ms.tolist() == [ms // 8 * 8 for ms in RR_MS]


def test_peak_positions_need_their_rate(tmp_path):
    text = "peak_sample\n0\n" + "".join(f"{2 * t_ms}\n" for t_ms in TIME_MS)
    assert "--rate" in refused(tmp_path, text)
    assert_is_the_series(read(tmp_path, text, rate_hz=2000))


@pytest.mark.parametrize("column", ["2", 2, "right", "RIGHT RR"])
def test_column_settles_a_tie(tmp_path, column):
    text = rows("800,{ms}", "Left RR,Right RR")
    assert "--column one of 1 'Left RR', 2 'Right RR'" in refused(tmp_path, text)
    assert_is_the_series(read(tmp_path, text, column=column))


def test_a_full_grid_is_a_list_only_if_the_user_says_so(tmp_path):
    assert "or all" in refused(tmp_path, wrapped("\t", 10))
    assert_is_the_series(read(tmp_path, wrapped("\t", 10), column="all"))


def test_unit_settles_a_heading_that_contradicts_the_values(tmp_path):
    assert "--unit" in refused(tmp_path, rows("{s}", "RR (ms)"))
    assert_is_the_series(read(tmp_path, rows("{s}", "RR (ms)"), unit="s"))


def test_separator_and_skip_lines_are_obeyed(tmp_path):
    assert_is_the_series(read(tmp_path, rows("{ms},1"), separator="comma"))
    assert_is_the_series(read(tmp_path, f"120\n{PLAIN}", skip_lines=1))


@pytest.mark.parametrize(
    "rr_ms",
    [[800], [800, 810], [600, 800, 1000], [800] * 50, [*range(500, 1500, 10)], [0, 0, 800, 5000]],
)
def test_short_constant_and_rising_lists_are_intervals(tmp_path, rr_ms):
    assert read(tmp_path, "\n".join(map(str, rr_ms))).rr_ms.tolist() == rr_ms


def test_a_long_file_is_read_whole(tmp_path):
    rr_ms = RR_MS * 100
    text = rows("{unix_ms},{ms}", "time,rr", rr_ms, np.cumsum(rr_ms).tolist())
    recording = read(tmp_path, codecs.BOM_UTF8 + text.encode())
    assert (recording.rr_ms.tolist(), recording.marks) == (rr_ms, ())


def test_text_loads_no_heavy_package(tmp_path):
    script = (
        "import sys; from adapters.files.formats import FileSettings, Path, read_file;"
        "read_file(Path(sys.argv[1]), FileSettings()); print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", script, saved(tmp_path, PLAIN)])
    assert not {b"numba", b"edfio", b"fitdecode"} & {*modules.split()}
