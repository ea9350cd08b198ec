"""Rebuild the rhythm rule's weights, or cross-validate the recipe that makes them."""

import argparse
from pathlib import Path

import numpy as np

from monitor.rhythm.network import WEIGHTS_PATH
from monitor.rhythm.scorer import RhythmScorer
from training.figures import log_odds_path, out_of_fold_table
from training.fit import fit
from training.records import DATABASES, Record, load_records, split_into_folds

SEED = 0
STEPS = 4000
FOLDS = 3


def main() -> None:
    """Run the command line."""
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("data", type=Path, help=f"a folder that holds {', '.join(DATABASES)}")
    parser.add_argument("--weights", type=Path, default=WEIGHTS_PATH, help="the file to write")
    parser.add_argument("--steps", type=int, default=STEPS, help="gradient steps of each fit")
    parser.add_argument(
        "--out-of-fold",
        type=Path,
        metavar="FOLDER",
        help="write no weights: cross-validate, and write FOLDER/DATABASE/RECORD.npy of log-odds",
    )
    arguments = parser.parse_args()
    try:
        records = load_records(arguments.data)
    except (OSError, ValueError) as error:
        parser.error(str(error))

    if arguments.out_of_fold:
        cross_validate(records, arguments.steps, arguments.out_of_fold)
    else:
        np.savez(arguments.weights, **fit(records, arguments.steps, SEED)._asdict())
        print(f"wrote {arguments.weights}")


def cross_validate(records: list[Record], steps: int, folder: Path) -> None:
    """Score each record with a network that has not seen it, and print the pooled figures.

    A fold whose log-odds are already in `folder` is not fitted again.
    """
    for number, held_out in enumerate(split_into_folds(records, FOLDS), 1):
        if all(log_odds_path(folder, record).exists() for record in held_out):
            continue
        print(f"fold {number} of {FOLDS}", flush=True)
        names = {record.name for record in held_out}
        weights = fit([record for record in records if record.name not in names], steps, SEED)
        for record in held_out:
            no_gaps = np.zeros(len(record.rr_ms), np.bool_)
            log_odds = RhythmScorer(weights).push(record.rr_ms, no_gaps)
            (folder / record.database).mkdir(parents=True, exist_ok=True)
            np.save(log_odds_path(folder, record), log_odds)
    print(out_of_fold_table(records, folder))


if __name__ == "__main__":
    main()
