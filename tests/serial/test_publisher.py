import asyncio
import errno
import logging
import os
import select
import shlex
from contextlib import closing

import numpy as np
import pytest

from adapters.recording import Recording
from adapters.serial import publisher
from adapters.serial.playback import Burst, interval_frames, resampled
from adapters.serial.profiles import PROFILES
from adapters.serial.writers import PtyWriter
from adapters.settings import ReplaySettings, SourceSettings
from adapters.sources import load_recording
from monitor.errors import InputError
from monitor.feed import Beats, Gap
from monitor.pace import Pace
from tests.serial.devices import (
    encoder_for,
    eventually,
    intervals_ms,
    of_kind,
    parser_for,
    reader_threads,
    watching,
)
from tests.support import shared

AT_ONCE = SourceSettings(replay=ReplaySettings("max"))
RR_MS = np.random.default_rng(0).integers(700, 1000, 25).tolist()


@pytest.fixture
def record(tmp_path):
    path = tmp_path / "night.txt"
    path.write_text("".join(f"{rr_ms}\n" for rr_ms in RR_MS))
    return str(path)


async def rehearse(source, query, capsys):
    """Publish to a new pty, and read it by the URL that is printed."""
    playing = asyncio.create_task(publisher.publish(source, f"serial://pty?{query}", AT_ONCE))
    command = await eventually(lambda: capsys.readouterr().out or (playing.done() and "failed"))
    async with watching(shlex.split(command)[2]) as watch:
        items = await watch.to_the_end()
    await playing
    return items


@pytest.mark.parametrize("name", PROFILES)
async def test_every_profile_carries_a_record(name, record, capsys, caplog):
    caplog.set_level(logging.INFO)
    items = await rehearse(record, f"profile={name}", capsys)
    is_ecg = PROFILES[name].carries == "samples"
    assert items[0].simulated == ("simulated ECG" in caplog.text) == is_ecg
    if is_ecg:
        assert intervals_ms(items)[-20:] == pytest.approx(RR_MS[-20:], abs=4)
    else:
        assert intervals_ms(items) == RR_MS


async def test_a_real_ecg_is_played_at_the_rate_of_the_device(capsys, caplog):
    caplog.set_level(logging.INFO)
    path = str(shared("data/mitdb/101"))
    items = await rehearse(path, "profile=bioamp", capsys)
    assert "resampled from 360 Hz" in caplog.text
    assert not items[0].simulated
    found_s = np.concatenate([beats.time_s for beats in of_kind(Beats, items)])
    true_s = load_recording(path, AT_ONCE).time_s
    distance_s = np.abs(found_s[:, None] - true_s)
    assert min(np.mean(distance_s.min(axis) < 0.15) for axis in (0, 1)) > 0.98


async def test_an_existing_port_gets_the_bare_format(device, record):
    await publisher.publish(record, device.url("profile=rr-text"), AT_ONCE)
    expected, received = "".join(f"{rr_ms}\n" for rr_ms in RR_MS).encode(), b""
    while len(received) < len(expected):
        received += os.read(device.master, 1000)
    assert received == expected


@pytest.mark.parametrize("ending", ["stop", "unplug"])
async def test_a_publisher_that_waits_on_a_full_port_can_end(ending, device, record):
    url = device.url("profile=healthypi&rate=2000")
    playing = asyncio.create_task(publisher.publish(record, url, AT_ONCE))
    await asyncio.to_thread(os.read, device.master, 1)
    await asyncio.sleep(0.1)
    playing.cancel() if ending == "stop" else device.unplug()
    with pytest.raises(asyncio.CancelledError if ending == "stop" else InputError):
        await playing


async def test_a_pulse_is_played_and_read_as_one(record, capsys):
    items = await rehearse(record, "profile=ecg-text&signal=PPG&rate=50", capsys)
    assert all(beats.optical for beats in of_kind(Beats, items))
    assert intervals_ms(items)[-15:] == pytest.approx(RR_MS[-15:], abs=20)


@pytest.mark.parametrize("system", ["linux", "macos"])
async def test_a_pty_knows_when_its_reader_comes_and_goes(system, monkeypatch):
    def read_as_macos_does(descriptor, size, read=os.read):
        try:
            return read(descriptor, size)
        except OSError as error:
            if error.errno == errno.EIO:
                return b""
            raise

    if system == "macos":
        monkeypatch.delattr(select, "poll")  # it does not work on devices
        monkeypatch.setattr(os, "read", read_as_macos_does)
    with closing(PtyWriter()) as writer:
        for rr_ms in (800, 900):
            assert not await writer.has_reader()
            async with watching(f"serial://{writer.name}?profile=rr-text") as watch:
                assert await writer.has_reader()
                await writer.write(b"%d\n" % rr_ms)
                await watch.until(intervals_ms)
            assert intervals_ms(watch.items) == [rr_ms]
            await eventually(lambda: not reader_threads())


class SlowWriter:
    """Each write takes 0.3 s of a made-up clock, and nobody reads from 10 s to 20 s."""

    name = "slow"

    def __init__(self):
        self.now_s = 0.0
        self.written_s = []

    async def sleep(self, duration_s):
        self.now_s += duration_s

    async def has_reader(self):
        return not 9.5 < self.now_s < 19.5

    def read(self):
        return b""

    async def write(self, data):
        self.written_s.append(self.now_s)
        self.now_s += 0.3


async def test_slow_writes_cause_no_drift_and_a_missing_reader_pauses_the_record(monkeypatch):
    writer = SlowWriter()
    monkeypatch.setattr(asyncio, "sleep", writer.sleep)
    frames = (Burst(2.0 * n, b"x") for n in range(100))
    await publisher.play(
        frames, encoder_for("profile=rr-text"), writer, Pace(2, lambda: writer.now_s)
    )
    assert writer.written_s == pytest.approx([*range(10), *range(20, 110)], abs=0.15)


@pytest.mark.parametrize("name", ["rr-text", "zephyr-hxm"])
def test_a_gap_in_the_record_reaches_the_reader(name):
    rr_ms, time_s = np.array([800.0, 900.0]), np.array([100.8, 104.2])
    recording = Recording("r", "r", rr_ms, time_s, marks=((1, Gap("lead off", 2.5)),))
    frames = list(interval_frames(recording, encoder_for(f"profile={name}")))
    first, lost, second = parser_for(f"profile={name}").feed(b"".join(p.data for p in frames))
    assert (first, lost.amount, second) == (800, 2500, 900)
    assert frames[-1].time_s == pytest.approx(4.2)


@pytest.mark.parametrize(("to_hz", "too_high"), [(125, 1), (512, 0)])
def test_resampling_keeps_time_and_does_not_alias(to_hz, too_high):
    def wave(frequency_hz, rate_hz, count):
        return np.sin(2 * np.pi * frequency_hz * np.arange(count) / rate_hz)

    samples = wave(7, 360, 72_001) + too_high * wave(110, 360, 72_001)
    result = np.concatenate(list(resampled(np.split(samples, [1, 5, 5, 9000]), 360, to_hz)))
    assert len(result) == pytest.approx(200 * to_hz + 1, abs=1)
    assert np.abs(result - wave(7, to_hz, len(result)))[20:-20].max() < 0.01
