"""Rebuilds the reproduction page and its plots."""

import argparse
import sys
from pathlib import Path

import rrwatch
from reproduction import (
    awan_noise,
    awan_records,
    gao_noise,
    gao_records,
    han_noise,
    han_records,
    tutorial,
    wang_noise,
    wang_records,
)
from reproduction.data import DataFolder
from reproduction.findings import Paper
from reproduction.page import write_page

PAGE = Path(__file__).parents[1] / "docs" / "reproduction.md"

PAPERS = (
    Paper(
        "Costa's tutorial",
        "Costa, Goldberger and Peng, *Multiscale Entropy Analysis (MSE)*, PhysioNet.",
        (tutorial.tables, tutorial.noise),
    ),
    Paper(
        "Han 2020",
        "*Power-Law Exponent Modulated Multiscale Entropy: A Complexity Measure Applied to "
        "Physiologic Time Series*, doi:10.1109/ACCESS.2020.3000439.",
        (
            han_noise.exponents,
            han_noise.separation,
            han_records.criteria,
            han_records.diseases,
            han_records.paroxysm,
        ),
    ),
    Paper(
        "Wang 2022",
        "*Multiscale increment entropy: An approach for quantifying the physiological complexity "
        "of biomedical time series*.",
        (wang_noise.noises, wang_records.eeg, wang_records.heart, wang_records.oxygen),
    ),
    Paper(
        "Awan 2018",
        "*Studying the dynamics of interbeat interval time series of healthy and congestive heart "
        "failure subjects using scale based symbolic entropy analysis*, "
        "doi:10.1371/journal.pone.0196823.",
        (awan_noise.noises, awan_records.separation, awan_records.classes, awan_records.artefacts),
    ),
    Paper(
        "Gao 2015",
        "*Multiscale entropy analysis of biological signals: a fundamental bi-scaling law*, "
        "doi:10.3389/fncom.2015.00064.",
        (gao_noise.scaling, gao_records.heart, gao_records.eeg),
    ),
)


def main() -> None:
    parser = argparse.ArgumentParser("python -m reproduction", description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_FOLDER", help="holds the databases")
    parser.add_argument("--page", type=Path, default=PAGE, help="default: docs/reproduction.md")
    arguments = parser.parse_args()
    try:
        data = DataFolder(arguments.data)
        data.check()
        write_page(arguments.page, PAPERS, data)
    except (rrwatch.InputError, OSError) as error:
        parser.exit(2, f"error: {error}\n")
    print(f"wrote {arguments.page}", file=sys.stderr)


if __name__ == "__main__":
    main()
