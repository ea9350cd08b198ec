"""A program written against a release keeps working. Each file in `releases/` is one, and stays.

Fields, flags and optional parameters may be added. Nothing that is listed there may go or move.
"""

import json
from pathlib import Path

import numpy as np
import pytest
import tomli_w

import rrwatch
from adapters.sources import open_source
from rrwatch.config import load_config
from tests.contract import surface

RELEASES = sorted((Path(__file__).parent / "releases").glob("*.json"))
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text("utf-8"))


def test_commands_keep_their_flags(release):
    commands = surface.commands()
    for name, flags in release["commands"].items():
        assert flags.items() <= commands[name].items(), name


def test_python_names_keep_their_parameters(release):
    assert set(release["names"]) <= set(rrwatch.__all__)
    signatures = surface.signatures()
    for name, released in release["signatures"].items():
        present = signatures[name]
        by_position = [each for each in released if each[1] in BY_POSITION]
        assert present[: len(by_position)] == by_position, name
        assert all(each in present for each in released), name
        added = [each for each in present if each not in released]
        assert all(default or kind.startswith("VAR") for _, kind, default in added), name


def test_a_record_keeps_its_attributes(release, tmp_path):
    record = rrwatch.read(surface.write_record(tmp_path))
    assert set(release["record"]) <= set(dir(record))
    assert len(record.rr_ms) == len(record.time_s) == 3000
    assert [index for index, _ in record.marks] == [501]
    assert np.concatenate([each.rr_ms for each in record.items() if hasattr(each, "rr_ms")]).size


def test_a_waveform_record_keeps_its_attributes(release, tmp_path):
    record = rrwatch.read(surface.write_waveforms(tmp_path)[0])
    assert {*release["record"], *release.get("waveform_record", ())} <= set(dir(record))
    assert len(record.samples()) == 120 * 250


def test_every_config_key_is_still_read(release, tmp_path):
    for table, keys in release["config"].items():
        (tmp_path / "config.toml").write_text(tomli_w.dumps({table: keys}))
        section = getattr(load_config(tmp_path / "config.toml"), table)
        for key, value in keys.items():
            assert getattr(section, key) == (tuple(value) if isinstance(value, list) else value)
    if top_level := release.get("config_top_level"):
        (tmp_path / "config.toml").write_text(tomli_w.dumps(top_level))
        assert load_config(tmp_path / "config.toml").sources == tuple(top_level["sources"])


def test_presets_and_source_urls_are_still_taken(release):
    for preset in release["presets"]:
        assert rrwatch.Engine(preset).beat == 0
    for url in release["urls"]:
        assert open_source(url, load_config())  # it checks the URL, and connects to nothing


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    return surface.outputs(tmp_path_factory.mktemp("outputs"))


def test_events_routes_and_exports_keep_their_fields(release, outputs):
    for name, released in release["outputs"].items():
        if name.startswith("export"):
            assert outputs[name][: len(released)] == released, name
        else:
            assert set(released) - set(outputs[name]) == set(), name
