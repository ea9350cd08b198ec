"""The first install, on computers that numba has few wheels for, or none."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[2]
DEPENDENCIES = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]


def allows(lines, name, version, system, machine):
    computer = {"sys_platform": system, "platform_machine": machine}
    return all(
        version in each.specifier
        for each in map(Requirement, lines)
        if each.name == name and (not each.marker or each.marker.evaluate(computer))
    )


@pytest.mark.parametrize(
    ("name", "last", "later"), [("numba", "0.62.1", "0.63.0"), ("llvmlite", "0.45.1", "0.46.0")]
)
def test_only_an_intel_mac_is_held_to_its_last_wheels(name, last, later):
    assert allows(DEPENDENCIES, name, last, "darwin", "x86_64")
    assert not allows(DEPENDENCIES, name, later, "darwin", "x86_64")
    assert allows(DEPENDENCIES, name, later, "darwin", "arm64")
    assert allows(DEPENDENCIES, name, later, "linux", "x86_64")


def test_the_lowest_versions_are_still_pinned():
    command = [sys.executable, "tools/lowest_versions.py"]
    lines = subprocess.check_output(command, cwd=ROOT, text=True).splitlines()
    assert allows(lines, "numba", "0.61", "darwin", "x86_64")
    assert not allows(lines, "numba", "0.62", "linux", "x86_64")


@pytest.mark.skipif(os.name != "posix", reason="make's set-up is a shell script")
@pytest.mark.parametrize(
    ("system", "machine", "bits", "minor", "suits"),
    [
        ("linux", "aarch64", 64, 14, True),
        ("linux", "aarch64", 32, 11, False),
        ("linux", "x86_64", 64, 10, False),
        ("darwin", "x86_64", 64, 13, True),
        ("darwin", "x86_64", 64, 14, False),
        ("darwin", "arm64", 64, 14, True),
    ],
)
def test_make_takes_only_a_python_that_has_wheels(tmp_path, system, machine, bits, minor, suits):
    disguise = (
        "import platform, sys; sys.modules['ensurepip'] = sys; "
        f"platform.machine = lambda: '{machine}'; sys.platform = '{system}'; "
        f"sys.maxsize = 2**{bits - 1} - 1; sys.version_info = (3, {minor}, 0)"
    )
    (tmp_path / "python3").write_text(f'#!/bin/sh\nexec "{sys.executable}" -c "{disguise}$2"\n')
    (tmp_path / "python3").chmod(0o755)
    command = [shutil.which("sh"), ROOT / "tools/find-python.sh"]
    found = subprocess.run(command, env={"PATH": str(tmp_path)}, capture_output=True, text=True)
    assert found.stdout == ("python3\n" if suits else "")
    assert ("64-bit Raspberry Pi OS" in found.stderr) != suits
