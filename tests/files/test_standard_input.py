"""Standard input gives what a file gives, however it arrives."""

import asyncio
import os
import signal
import subprocess
from contextlib import asynccontextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters import standard_input
from adapters.files.settings import FileSettings
from adapters.files.text import LineDecoder, decode
from adapters.recording import interval_recording
from adapters.standard_input import StandardInput
from monitor.errors import InputError
from monitor.feed import Opened
from tests.files.layouts import LAYOUTS
from tests.files.support import RR_MS, TIME_MS, assert_is_the_series, read, rows
from tests.support import PATIENCE_S, running


async def arriving(monkeypatch, chunks, **settings):
    """The recording that results if each read of the pipe returns one of these chunks."""
    pending = iter(chunks)

    async def next_chunk(_, timeout_s=None):
        return next(pending, b"")

    monkeypatch.setattr(standard_input._InputPipe, "read", next_chunk)
    opened, *items = [item async for _, item in StandardInput(FileSettings(**settings))]
    return interval_recording("stdin", opened.source, items)


def in_lines(text):
    return text.encode().splitlines(keepends=True)


@asynccontextmanager
async def piped():
    """The end to write to, and a function that waits for the next item."""
    reading, writing = os.pipe()
    deliveries = aiter(StandardInput(FileSettings(), reading))

    async def next_item():
        return (await asyncio.wait_for(anext(deliveries), PATIENCE_S)).item

    with os.fdopen(reading, "rb"), os.fdopen(writing, "wb", buffering=0) as pipe:
        yield pipe, next_item
        await deliveries.aclose()


@pytest.mark.parametrize("layout", LAYOUTS)
async def test_every_layout_line_by_line(monkeypatch, layout):
    assert_is_the_series(await arriving(monkeypatch, in_lines(LAYOUTS[layout])))


async def test_utf_16_byte_by_byte(monkeypatch):
    data = rows("{n}\t{ms}", "Beat\tIBI").replace("\n", "\r\n").encode("utf-16")
    assert_is_the_series(await arriving(monkeypatch, [bytes([byte]) for byte in data]))


@pytest.mark.parametrize("template", ["{unix_ms},{ms}", "{t},{ms}"])
async def test_gaps_are_those_of_the_file(monkeypatch, tmp_path, template):
    text = rows(template, "time,rr", RR_MS[:40] + RR_MS[60:], TIME_MS[:40] + TIME_MS[60:])
    slow, whole = await arriving(monkeypatch, in_lines(text)), read(tmp_path, text)
    assert len(whole.marks) == 1
    assert (slow.marks, slow.time_s.tolist()) == (whole.marks, whole.time_s.tolist())


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "is empty"), (rows("{bpm}"), "heart rate"), ("800\n790\nNaN\n", "line 3: 'NaN'")],
    ids=["empty", "bpm", "NaN"],
)
async def test_refusals(monkeypatch, text, cause):
    with pytest.raises(InputError, match=f"standard input.*{cause}"):
        await arriving(monkeypatch, in_lines(text))


async def test_a_waveform_without_beats_is_refused_by_the_source(monkeypatch):
    monkeypatch.setattr("tests.files.test_standard_input.interval_recording", lambda *_: None)
    with pytest.raises(InputError, match="fewer than two beats"):
        await arriving(monkeypatch, [b"0.1\n" * 3000], ecg=True, rate_hz=250)


async def test_beats_are_delivered_while_the_pipe_is_open():
    async with piped() as (pipe, next_item):
        pipe.write(b"RR\n812\n")
        assert isinstance(await next_item(), Opened)
        assert (await next_item()).values.tolist() == [812]
        pipe.write(b"798\r")
        assert (await next_item()).values.tolist() == [798]


async def test_a_lone_number_is_delivered_after_a_pause(monkeypatch):
    monkeypatch.setattr(standard_input, "PAUSE_S", 0.01)
    async with piped() as (pipe, next_item):
        pipe.write(b"0.812\n")
        assert "seconds" in (await next_item()).source
        assert (await next_item()).values.tolist() == [812]


def test_a_quiet_pipe_does_not_hold_up_the_exit(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with running("beats", "-", log=tmp_path / "log", **pipes) as process:
        process.stdin.write(b"812\n798\n")
        assert process.stdout.readline() == b"time_s,rr_ms,status\n"
        process.send_signal(signal.SIGTERM)
        process.wait(PATIENCE_S)
    assert "Traceback" not in (tmp_path / "log").read_text()


@given(st.text("8é\r\n"), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]), st.integers(1, 7))
def test_lines_do_not_depend_on_where_the_bytes_are_split(text, encoding, size):
    data = f"RR\n{text}".encode(encoding)
    decoder = LineDecoder(data, "")
    lines = [line for n in range(0, len(data), size) for line in decoder.push(data[n : n + size])]
    assert lines + decoder.push(b"", last=True) == decode(data).split("\n")
