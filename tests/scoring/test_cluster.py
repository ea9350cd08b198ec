"""`--cluster`, with a real dask scheduler and two worker processes on loopback."""

import json
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager

from tests.support import PATIENCE_S, free_port, refusal, rrwatch, running, wait_for

# Workers say when they start on a record, and the one to be killed then waits for it.
PRELOAD = """
import os, pathlib, time
import rrwatch.accuracy.evaluation as evaluation
observe = evaluation.ObservedRecord
def observe_or_hang(*arguments):
    if mark := os.environ.get("HANG_AND_TOUCH"):
        pathlib.Path(mark).touch()
        time.sleep(600)
    return observe(*arguments)
evaluation.ObservedRecord = observe_or_hang
"""


@contextmanager
def dask(log, *arguments, **options):
    command = [sys.executable, "-m", "dask", *map(str, arguments), "--host", "127.0.0.1"]
    command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with log.open("wb") as file, subprocess.Popen(command, stderr=file, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def test_results_equal_the_local_ones_though_a_worker_is_killed(records, tmp_path, monkeypatch):
    folder = shutil.copytree(records, tmp_path / "records")
    (tmp_path / "preload.py").write_text(PRELOAD)
    address, mark = f"tcp://127.0.0.1:{(port := free_port())}", tmp_path / "working"
    worker = (
        "worker",
        address,
        "--nthreads",
        1,
        "--no-nanny",
        "--preload",
        tmp_path / "preload.py",
    )
    with ExitStack() as stack:
        stack.enter_context(dask(tmp_path / "scheduler", "scheduler", "--port", port, cwd=tmp_path))
        stack.enter_context(dask(tmp_path / "survivor", *worker, cwd=tmp_path))
        with monkeypatch.context() as patch:
            patch.setenv("HANG_AND_TOUCH", str(mark))
            victim = stack.enter_context(dask(tmp_path / "victim", *worker, cwd=tmp_path))
        wait_for(lambda: (tmp_path / "scheduler").read_text().count("Register worker") == 2)

        arguments = ("evaluate", folder, "--json")
        with running(
            *arguments, "--cluster", address, log=tmp_path / "log", stdout=subprocess.PIPE
        ) as run:
            wait_for(mark.exists)
            victim.kill()
            on_cluster = json.loads(run.communicate(timeout=PATIENCE_S)[0])
        assert on_cluster == json.loads(rrwatch(*arguments).stdout)
        assert (len(on_cluster["records"]), on_cluster["failed"]) == (4, {})

        tune = ("tune", folder, "--candidates", 20, "--force")
        tuned = rrwatch(*tune, "--cluster", address, cwd=tmp_path).stdout
    assert "Held out" in tuned
    assert tuned == rrwatch(*tune, cwd=tmp_path).stdout


def test_an_address_that_is_no_scheduler_is_named(records):
    assert "cannot reach a dask" in refusal(
        "evaluate", records, "--cluster", "nonsense://127.0.0.1"
    )
