"""The package, installed outside the checkout. Its dependencies are those already present."""

import os
import shutil
import site
import subprocess
import sys
import zipfile

import pytest

from tests.made import paroxysm, write_intervals
from tests.support import ROOT, parse_events, program, unavailable

PACKAGES = ("rrwatch", "monitor", "adapters", "dashboard", "configs")


def run(*command, **options):
    result = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_every_file_of_the_packages(wheel):
    files = (path for package in PACKAGES for path in (ROOT / package).rglob("*.*"))
    expected = {
        path.relative_to(ROOT).as_posix() for path in files if "__pycache__" not in path.parts
    }
    with zipfile.ZipFile(wheel) as archive:
        assert expected <= set(archive.namelist())


def test_demo_and_run_work_with_their_presets_from_a_wheel_and_from_git(wheel, tmp_path):
    program("git")
    if not (ROOT / ".git").exists():
        unavailable("this is not a git checkout")
    target = tmp_path / "site"  # the same for both, so that the kernels compile once
    offline = ("--no-deps", "--no-build-isolation", "--no-index", "--no-compile")
    # Without `site`, Python does not follow the editable install back to the checkout.
    packages = os.pathsep.join([str(target), *site.getsitepackages()])
    environment = {**os.environ, "PYTHONPATH": packages, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    flags = ("--config", "paper", "--speed", "max", "--no-dashboard", "--events", "-")
    path = write_intervals(tmp_path / "a.txt", paroxysm(10_000).rr_ms)

    for origin in (wheel, f"git+{ROOT.as_uri()}"):
        run(sys.executable, "-m", "pip", "install", *offline, "--target", target, origin)
        for source in target.rglob("*.py"):
            os.utime(source, (0, 0))  # numba takes a new date for a new kernel
        command = (sys.executable, "-S", shutil.which("rrwatch", path=target / "bin"))
        for arguments in (["run", path], ["demo"]):
            result = run(*command, *arguments, *flags, cwd=tmp_path, env=environment)
            windows = parse_events(result.stdout, "window")
            assert next(each["beat"] for each in windows if not each["provisional"]) == 10_000
        shutil.rmtree(target)
