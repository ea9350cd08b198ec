"""FIT files, written here message by message."""

import struct

import pytest
from fitdecode.utils import compute_crc

from tests.files.support import RR_MS, TIME_MS, assert_is_the_series, gaps, read, refused

RECORD, HRV = 20, 78
DEFINITIONS = struct.pack("<BBBHB3B", 0x40, 0, 0, RECORD, 1, 253, 4, 0x86) + struct.pack(
    "<BBBHB3B", 0x41, 0, 0, HRV, 1, 0, 6, 0x84
)


def fit_file(rr_ms, time_ms):
    """A record with the time, and then two intervals and a padding, for every two beats."""
    body = DEFINITIONS
    for t_ms, *pair in zip(time_ms[1::2], rr_ms[::2], rr_ms[1::2], strict=True):
        body += struct.pack("<BIB3H", 0, 10**9 + t_ms // 1000, 1, *pair, 0xFFFF)
    data = struct.pack("<BBHI4s", 12, 16, 2100, len(body), b".FIT") + body
    return data + struct.pack("<H", compute_crc(data))


@pytest.mark.parametrize("name", ["RUN.FIT", "download"])
def test_every_interval_is_read_without_the_padding(tmp_path, name):
    assert_is_the_series(read(tmp_path, fit_file(RR_MS, TIME_MS), name))


def test_a_pause_is_a_gap(tmp_path):
    recording = read(tmp_path, fit_file(RR_MS[:40] + RR_MS[80:], TIME_MS[:40] + TIME_MS[80:]))
    assert gaps(recording) == [(40, pytest.approx(sum(RR_MS[40:80]) / 1000, abs=2))]


def test_refusals(tmp_path):
    data = fit_file(RR_MS, TIME_MS)
    assert "cut short" in refused(tmp_path, data[:300], "run.fit")
    assert "damaged" in refused(tmp_path, data[:-5] + b"\x01" + data[-4:], "run.fit")
    assert "Log HRV" in refused(tmp_path, fit_file([], []), "run.fit")
