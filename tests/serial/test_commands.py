"""Through the real command line."""

import logging
import shlex
import subprocess
from types import SimpleNamespace

import pytest

from adapters.serial import discovery
from adapters.serial.address import parse_url
from adapters.simulator import Patient, simulate
from rrwatch.cli.devices import ports
from tests.support import (
    PATIENCE_S,
    parse_events,
    refusal,
    rrwatch,
    running,
    shared,
    wait_for,
    without_ectopic_share,
)

HEADLESS = ("--no-dashboard", "--no-store")


def judgements(text):
    """Windows and rhythm alerts, timed from the first window: a pty has no sample 0."""
    events = [e for e in parse_events(text) if e["type"] in ("window", "alert")]
    events = [e for e in events if e.get("kind") != "signal_lost"]
    origin_s = events[0]["time"]
    for event in events:
        event.pop("at", None)
        event.pop("id", None)
        for key in event.keys() & {"time", "since"}:
            event[key] = round(event[key] - origin_s, 4)
    return events


def simulated_record(folder):
    recording = simulate("", Patient(af_beats=((2500, 4500),)), 5000, seed=1)
    path = folder / "simulated.txt"
    path.write_text("".join(f"{rr_ms}\n" for rr_ms in recording.rr_ms.tolist()))
    return path


@pytest.mark.parametrize("record", ["simulated", "ltafdb/00"])
def test_a_pty_gives_the_same_windows_and_alerts_as_the_file(record, tmp_path):
    path = simulated_record(tmp_path) if record == "simulated" else shared(f"data/{record}")
    flags = (*HEADLESS, "--events", "-", "--step", 250)
    publishing = ("publish", path, "serial://pty?profile=rr-text", "--speed", "max")
    with running(*publishing, log=tmp_path / "log", stdout=subprocess.PIPE, text=True) as playing:
        from_file = rrwatch("run", path, "--speed", "max", *flags)
        from_pty = rrwatch(*shlex.split(playing.stdout.readline())[1:], *flags)
        assert (playing.wait(PATIENCE_S), from_pty.returncode) == (0, 0), from_pty.stderr
    expected = judgements(from_file.stdout)
    assert "af" in [event.get("kind") for event in expected]
    assert without_ectopic_share(judgements(from_pty.stdout)) == without_ectopic_share(expected)


def test_beats_prints_a_line_as_it_arrives_and_stops_cleanly(device, tmp_path):
    url, log = device.url("profile=rr-text"), tmp_path / "log"
    with running("beats", url, log=log, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "time_s,rr_ms,status\n"
        device.send(b"812\r\n")
        assert process.stdout.readline() == "0.812,812,ok\n"
        device.send(b"7\xff8\r\n800\r\n")
        assert process.stdout.readline() == "1.612,800,after_gap\n"
        process.terminate()
        assert process.wait(PATIENCE_S) == 0
    assert "Traceback" not in log.read_text()


def test_unplugging_raises_signal_lost_until_the_device_is_back(device, tmp_path):
    path = tmp_path / "events"
    path.touch()

    def events(kind):
        return parse_events(path.read_text(), kind)

    def send_a_beat():
        device.send(b"800\n")
        return True

    arguments = ("run", device.url("profile=rr-text"), *HEADLESS, "--events", path)
    with running(*arguments, log=tmp_path / "log"):
        wait_for(lambda: events("stream") and send_a_beat() and events("window"))
        device.unplug()
        wait_for(lambda: events("alert"))
        device.plug_in()
        wait_for(lambda: send_a_beat() and events("gap") and len(events("alert")) > 1)
    alerts = [(e["stream"], e["kind"], e["state"]) for e in events("alert")]
    assert alerts[:2] == [("ttyECG", "signal_lost", state) for state in ("raised", "cleared")]
    assert events("gap")[0]["duration"] > 0


def test_a_missing_port_is_one_message(tmp_path):
    assert "rrwatch ports" in refusal("beats", f"serial://{tmp_path}/gone?profile=rr-text")


def test_ports_gives_urls_by_names_that_last(monkeypatch, tmp_path, capsys):
    class Found(SimpleNamespace):
        def __lt__(self, other):
            return self.device < other.device

    usb = str(tmp_path / "ttyUSB0")
    (tmp_path / "usb-My Board").symlink_to(usb)
    found = [
        Found(device="/COM1", description="n/a", manufacturer=None, vid=None),
        Found(device=usb, description="Uno\x1b", manufacturer="Arduino", vid=1),
    ]
    monkeypatch.setattr(discovery, "comports", lambda: found)
    monkeypatch.setattr(discovery, "LASTING_NAMES", tmp_path)
    ports()
    lines = capsys.readouterr().out.splitlines()
    listed = [parse_url(*shlex.split(line, comments=True)).port for line in lines]
    assert listed == [str(tmp_path / "usb-My Board"), "/COM1"]
    assert lines[0].endswith("Uno, Arduino")


def test_ports_says_when_there_are_none(monkeypatch, capsys, caplog):
    caplog.set_level(logging.INFO)
    monkeypatch.setattr(discovery, "comports", list)
    ports()
    assert capsys.readouterr().out == ""
    assert "No serial ports" in caplog.text
