import io
import logging
import sys
from typing import NamedTuple

import pytest
import typer

from monitor.errors import InputError
from rrwatch.cli import app


class Outcome(NamedTuple):
    status: int
    output: str
    log: str


@pytest.fixture
def cli(monkeypatch, capsys, caplog, tmp_path):
    """Runs a command in this process, in an empty folder. That saves loading numba each time."""
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "rrwatch")
    command = typer.main.get_command(app)

    def run(*arguments, stdin=""):
        data = stdin.encode() if isinstance(stdin, str) else stdin
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        caplog.clear()
        try:
            status = command.main(list(map(str, arguments)), standalone_mode=False) or 0
        except InputError as error:
            return Outcome(2, capsys.readouterr().out, str(error))
        return Outcome(status, capsys.readouterr().out, "\n".join(caplog.messages))

    return run
