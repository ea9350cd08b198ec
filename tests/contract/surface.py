"""Describes what rrwatch offers to other programs, as plain data that can be compared."""

import inspect
import json
import re
import subprocess
import tomllib
import urllib.request
from datetime import date

import edfio
import numpy as np
import typer

import rrwatch
from adapters.ecg_simulator import simulate_ecg
from rrwatch.cli import app
from tests.support import parse_events, running, wait_for
from tests.support import rrwatch as command_line

PAGES = ("", "stream?name=bed", "tune", "report?name=bed", "healthz", "metrics", "assets/style.css")
DATA = ("api/ping", "api/ward", "api/stream?name=bed", "api/recordings", "healthz")
EXPORTS = (
    "beats",
    "windows",
    "alerts",
    "gaps",
    "recordings",
    "verdicts",
    "episodes",
    "corrections",
)


def commands():
    """For each command, whether each of its flags takes a value."""
    return {
        name: {
            flag: not parameter.is_flag
            for parameter in command.params
            if parameter.param_type_name == "option"
            for flag in (*parameter.opts, *parameter.secondary_opts)
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def signatures():
    """The parameters of every public function, class and method: name, kind and default."""
    found = {name: getattr(rrwatch, name) for name in rrwatch.__all__}
    found |= {f"Engine.{name}": value for name, value in vars(rrwatch.Engine).items()}
    return {
        name: [
            [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
            for each in inspect.signature(value).parameters.values()
        ]
        for name, value in found.items()
        if callable(value) and "._" not in name and not _is_exception(value)
    }


def _is_exception(value):
    return isinstance(value, type) and issubclass(value, Exception)


def write_record(folder):
    """Simulated sinus rhythm, a dropout, AF and sinus rhythm again, with its labels."""
    random = np.random.default_rng(1)
    rr_ms = 850 + 30 * np.sin(np.arange(3000) / 0.7) + random.normal(0, 4, 3000).cumsum() / 4
    rr_ms[2200:2600] = 320 + random.gamma(5, 90, 400)
    rr_ms = rr_ms.round()
    time_s = rr_ms.cumsum() / 1000 + 60 * (np.arange(3000) > 500)
    rows = (f"{time:.3f},{rr:.0f}\n" for time, rr in zip(time_s, rr_ms, strict=True))
    (folder / "bed.csv").write_text("time_s,rr_ms\n" + "".join(rows))
    (folder / "bed.episodes.csv").write_text(f"start_s,end_s\n{time_s[2200]},{time_s[2600]}\n")
    return folder / "bed.csv"


def write_waveforms(folder):
    """A dated ECG with an arrest, and an optical pulse that is too fast."""
    beats_s = np.delete(np.arange(0.5, 119, 0.8), range(100, 110))
    ecg = np.resize(simulate_ecg(beats_s, 250), 120 * 250)
    pulse = np.exp(np.sin(2 * np.pi * np.arange(120 * 100) / 40))
    for name, signal in (
        ("ecg", edfio.EdfSignal(ecg, 250, label="ECG II", physical_dimension="mV")),
        ("pulse", edfio.EdfSignal(pulse, 100, label="PPG")),
    ):
        dated = edfio.Recording(startdate=date(2024, 3, 9))
        edfio.Edf([signal], recording=dated).write(folder / f"{name}.edf")
    return folder / "ecg.edf", folder / "pulse.edf"


def fields(value, path=""):
    """The path of every field in some JSON, such as `.tiles[].name`."""
    if isinstance(value, list):
        return {field for each in value for field in fields(each, f"{path}[]")}
    if isinstance(value, dict):
        inner = (fields(each, f"{path}.{key}") | {f"{path}.{key}"} for key, each in value.items())
        return set().union(*inner)
    return set()


def outputs(folder):
    """What a monitor of some records gives out: events, routes, metrics, exports and scores."""
    (labelled := folder / "labelled").mkdir()
    record, waveforms = write_record(labelled), write_waveforms(folder)
    store, events, log = (folder / name for name in "sel")
    flags = ("--speed", "max", "--port", 0, "--store", store, "--events", events)
    sources = (record, *waveforms, "-", "--records", labelled)
    with running("run", *sources, *flags, log=log, stdin=subprocess.PIPE) as monitor:
        monitor.stdin.write(b"rr_ms\n800\n810\n")  # only a live bed can be discharged
        monitor.stdin.flush()
        url = wait_for(lambda: re.search(r"http://\S+/", log.read_text()))[0]
        wait_for(lambda: events.exists() and events.read_text().count('"ended"') == 3)
        wait_for(lambda: '"stdin"' in events.read_text())
        pages = {path: _fetch(url + path) for path in PAGES}
        found = {path: fields(json.loads(_fetch(url + path))) for path in DATA}
        found["metrics"] = set(re.findall(r"# TYPE (rrwatch_\w+)", pages["metrics"]))
        answer = _fetch(url + "api/acknowledge", {"alerts": [["bed", "bed-1"]]})
        found["api/acknowledge"] = {f"acknowledged {json.loads(answer)['acknowledged']}"}
        change = {"speed": "max", "paused": False, "seek_s": None}
        found["api/replay"] = fields(json.loads(_fetch(url + "api/replay?name=bed", change)))
        found |= _review(url) | _tuning(url) | _controls(url)
        wait_for(lambda: '"discharged"' in events.read_text())
    for event in parse_events(events.read_text()):
        found.setdefault(f"{event['type']} event", set()).update(fields(event))
    found["evaluate"] = fields(json.loads(command_line("evaluate", record, "--json").stdout))
    found["hrv()"] = set(rrwatch.hrv(rrwatch.read(record).rr_ms))
    found = {name: sorted(values) for name, values in found.items()}
    for what, stream in (*((what, "bed") for what in EXPORTS), ("waveform", "ecg")):
        table = command_line("export", store, "--what", what, "--stream", stream).stdout
        found[f"export {what}"] = table.splitlines()[0].split(",")
    return found


def _review(url):
    span = {"onset_s": 10, "end_s": 20}
    return _answers(
        url,
        ("api/moment?name=ecg&at=50&start=45&span=10", None),
        ("api/moment?name=bed", None),
        ("api/verdict?name=bed", {"verdict": "confirm", "id": "bed-1", "note": "seen"}),
        ("api/verdict?name=bed", {"verdict": "missed", "kind": "af", **span}),
        ("api/verdict?name=bed", {"verdict": "reviewed", **span}),
        ("api/episodes?name=bed", None),
    )


def _tuning(url):
    values = {"rhythm.bias": 0.75}
    question = {"records": ["bed"], "values": values, "focus": "bed", "with_beats": True}
    wait_for(lambda: not json.loads(_fetch(url + "api/tuning", question))["waiting"])
    config = tomllib.loads(_fetch(url + "api/tuning/config?rhythm.bias=0.75"))
    requests = ("api/tuning", question), ("api/tuning/apply", {"values": values})
    return _answers(url, *requests) | {"api/tuning/config": fields(config)}


def _controls(url):
    return _answers(
        url,
        ("api/thresholds?name=bed", {"thresholds": {"bradycardia": {"limit_bpm": 45}}}),
        ("api/thresholds", {"reset": True}),
        ("api/thresholds", None),
        ("api/bed?name=stdin", {"label": "Room 2"}),
        ("api/bed?name=stdin", {"pause_s": 60}),
        ("api/bed?name=stdin", {"discharge": True}),
    )


def _answers(url, *requests):
    """The fields that each route answers with. A request with a body is a POST."""
    found = {}
    for path, body in requests:
        answer = json.loads(_fetch(url + path, body))
        found.setdefault(path.partition("?")[0], set()).update(fields(answer))
    return found


def _fetch(url, body=None):
    data = None if body is None else json.dumps(body).encode()
    request = urllib.request.Request(url, data, {"Content-Type": "application/json"})
    with urllib.request.urlopen(request) as response:
        return response.read().decode()
