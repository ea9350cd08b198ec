"""An option that cannot affect a file gets a warning, and the file is read."""

import pytest

import rrwatch
from tests.files.support import RR_MS, rows, saved
from tests.support import rrwatch as command_line
from tests.support import shared

FIT, EDF = "samples/recorded/garmin.fit", "samples/recorded/faros.EDF"
ANNOTATED, SIGNAL = "data/ltafdb/00", "data/mitdb/201.dat"


@pytest.mark.parametrize(
    ("path", "options", "ignored"),
    [
        (FIT, {"column": 1}, "--column"),
        (FIT, {"ecg": True, "skip_bad_rows": True}, "--skip-bad-rows and --ecg"),
        (EDF, {"separator": "comma"}, "--separator"),
        (EDF, {"rate_hz": 123}, "--rate"),
        (EDF, {"column": "RR interval"}, "--column"),
        (EDF, {"column": "all"}, "--column"),
        (ANNOTATED, {"column": 1}, "--column"),
        (ANNOTATED, {"rate_hz": 250}, "--rate"),
        ("data/mitdb/201", {"annotator": "atr", "column": 1}, "--column"),
        (SIGNAL, {"annotator": "atr"}, "--annotator"),
    ],
)
def test_a_real_file_gives_the_same_beats(caplog, path, options, ignored):
    expected = rrwatch.read(shared(path)).rr_ms.tolist()
    caplog.clear()
    assert rrwatch.read(shared(path), **options).rr_ms.tolist() == expected
    assert f"ignoring {ignored}: " in caplog.text


def test_a_channel_that_is_missing_is_still_refused():
    with pytest.raises(rrwatch.InputError, match="has no channel 'V9'"):
        rrwatch.read(shared(EDF), channel="V9")


@pytest.mark.parametrize("is_piped", [False, True])
@pytest.mark.parametrize("option", [("--annotator", "qrs"), ("--rate", "250"), ("--part", "1")])
def test_the_command_warns_once_and_lists_the_beats(tmp_path, is_piped, option):
    text = rows("{ms}", "RR")
    result = command_line("beats", "-" if is_piped else saved(tmp_path, text), *option, stdin=text)
    assert result.returncode == 0
    assert [int(line.split(",")[1]) for line in result.stdout.splitlines()[1:]] == RR_MS
    assert result.stderr.count(f"ignoring {option[0]}: ") == 1


def test_analyze_warns_and_measures_the_same(tmp_path):
    path = saved(tmp_path, rows("{ms}"))
    arguments = ("analyze", path, "--measure", "sampen")
    result = command_line(*arguments, "--annotator", "qrs")
    assert (result.returncode, result.stdout) == (0, command_line(*arguments).stdout)
    assert "ignoring --annotator: " in result.stderr
