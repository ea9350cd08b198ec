"""The machinery of the reproduction page: its verdicts, its validation and its writing."""

import sys

import numpy as np
import pytest

from reproduction import classifiers, plots
from reproduction.__main__ import main
from reproduction.data import DataFolder
from reproduction.findings import Experiment, Finding, Paper, by_scale, close, close_in_ratio, holds
from reproduction.page import write_page


def test_verdicts_follow_the_stated_rules():
    assert [holds([1, 1, 1]), holds([1, 1, 0]), holds([1, 0])] == ["Yes", "In part", "No"]
    assert [close(x, 0.8) for x in (0.81, 0.76, 0.7, 0.9)] == ["Yes", "Near", "No", "No"]
    assert [close_in_ratio(x, 10) for x in (9, 6, 21)] == ["Yes", "Near", "No"]
    assert close(np.nan, 0.8) == "No"


def test_a_statement_names_the_scales_at_which_it_fails():
    finding = by_scale("Fig. 1", "claim", np.array([0, 1, 0, 1, 1], bool), first_scale=2)
    assert finding[2:] == ("at 3 of 4 scales; not at 3", "In part")


def test_the_scale_is_chosen_without_the_row_that_is_tested():
    # Scale 1 fails on the first row only, and scale 2 on the last only. With either row left out,
    # its own misleading scale looks perfect. A choice made on all rows would get one of them right.
    healthy = [[20.0, 0], [1, 1], [2, 2], [3, 3]]
    patients = [[11.0, 11], [12, 12], [13, 13], [14, -6]]
    rows = classifiers.labelled(np.array(healthy), np.array(patients))
    model = classifiers.at_best_scale(classifiers.fisher())
    assert classifiers.correct_when_left_out(model, *rows).tolist() == [0, 1, 1, 1, 1, 1, 1, 0]


def test_scale_1_is_kept_beside_the_best_scale():
    first, second = np.random.default_rng(0).normal(size=(2, 20, 5))
    second[:, [2, 3]] += [1, 5]
    model = classifiers.at_best_scale(classifiers.fisher(), with_scale_1=True)
    model.fit(*classifiers.labelled(first, second))
    assert model[0].get_support(indices=True).tolist() == [0, 3]


def test_the_page_lists_failures_first_and_links_its_plots(tmp_path):
    def experiment(_):
        findings = [Finding("Fig. 2", f"claim {x}", str(x), close(x, 0.9)) for x in (0.9, 0.1)]
        figure = plots.figure_by_scale({"MSE": {"made up": np.eye(3)}})
        return Experiment("Trial", "Method.", findings, figure)

    write_page(tmp_path / "page.md", [Paper("Doe 2000", "", [experiment])], DataFolder(tmp_path))
    summary, body = (tmp_path / "page.md").read_text().split("\n## Doe 2000")
    assert "(#doe-2000) | 1 | 0 | 0 | 1 |" in summary
    assert ("claim 0.1" in summary, "claim 0.9" in summary) == (True, False)
    assert "| Fig. 2 | claim 0.9 | 0.9 | Yes |" in body
    assert "](page/doe-2000-trial.png)" in body
    assert (tmp_path / "page/doe-2000-trial.png").read_bytes().startswith(b"\x89PNG")


def test_a_folder_without_the_databases_is_refused_before_any_work(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path), "--page", str(tmp_path / "page.md")])
    with pytest.raises(SystemExit, match="2"):
        main()
    assert "has no records in nsrdb, nsr2db" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
