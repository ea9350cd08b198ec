"""Rebuild the AF rule's two models, or cross-validate the recipe that makes them."""

import argparse
import pickle
from pathlib import Path

import numpy as np

from monitor.atrial import network as atrial_network
from monitor.errors import InputError
from monitor.rhythm import network as rhythm_network
from training import figures
from training.atrial import examples
from training.atrial import fit as atrial
from training.records import FOLDS, joined, load_records, waveform
from training.rhythm import clips
from training.rhythm import fit as rhythm

SEED = 0
RHYTHM_STEPS = 9000
ATRIAL_STEPS = 9000
ATRIAL_STRETCHES = 30_000  # of each fold


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("job", choices=("rhythm", "atrial", "cross-validate"))
    parser.add_argument("data", type=Path, help="a folder with a folder for each database")
    parser.add_argument(
        "work",
        type=Path,
        help="keeps beats, examples and the folds' weights between runs; empty it to start afresh",
    )
    parser.add_argument(
        "--score",
        nargs="+",
        choices=figures.DATABASES,
        default=figures.DATABASES,
        help="what cross-validate scores",
    )
    arguments = parser.parse_args()
    data, work = arguments.data, arguments.work
    try:
        work.mkdir(parents=True, exist_ok=True)
        if arguments.job == "rhythm":
            fit_rhythm(data, work, rhythm_network.WEIGHTS_PATH)
        elif arguments.job == "atrial":
            fit_atrial(data, work, atrial_network.WEIGHTS_PATH)
        else:
            cross_validate(data, work, arguments.score)
    except (OSError, InputError) as error:
        parser.error(str(error))


def fit_rhythm(data: Path, work: Path, path: Path, without_fold: int | None = None) -> None:
    records = load_records(data, work, [*clips.DATABASE_SHARES, clips.STRIPS])
    kept = [record for record in records if record.fold != without_fold]
    np.savez(path, **rhythm.fit(kept, RHYTHM_STEPS, SEED)._asdict())
    print(f"wrote {path}", flush=True)


def fit_atrial(data: Path, work: Path, path: Path, without_fold: int | None = None) -> None:
    folds = [_atrial_examples(data, work, fold) for fold in range(FOLDS) if fold != without_fold]
    together = examples.AtrialExamples(*map(np.concatenate, zip(*folds, strict=True)))
    np.savez(path, *atrial.fit(together, ATRIAL_STEPS, SEED))
    print(f"wrote {path}", flush=True)


def _atrial_examples(data: Path, work: Path, fold: int) -> examples.AtrialExamples:
    kept = work / f"atrial-examples-{fold}.pickle"
    if not kept.exists():
        records = load_records(data, work, list(examples.SHARES))
        own = [record for record in records if record.fold == fold]
        noises = (waveform(data / "nstdb" / name, "noise1") for name in ("bw", "em", "ma"))
        noise = [joined(each.decoded()) for each in noises]
        drawn = examples.draw_examples(own, noise, ATRIAL_STRETCHES, SEED + fold)
        kept.write_bytes(pickle.dumps(drawn))
    return examples.AtrialExamples(*pickle.loads(kept.read_bytes()))


def cross_validate(data: Path, work: Path, databases: list[str]) -> None:
    """Score each record with models that have not seen it, and print the pooled figures."""
    models = []
    for fold in range(FOLDS):
        paths = work / f"rhythm-{fold}.npz", work / f"atrial-{fold}.npz"
        for fit, path in zip((fit_rhythm, fit_atrial), paths, strict=True):
            if not path.exists():
                fit(data, work, path, fold)
        models.append(
            (rhythm_network.load_weights(paths[0]), atrial_network.load_weights(paths[1]))
        )
    for database in databases:
        records = load_records(data, work, [database])
        print(figures.out_of_fold_table(records, data, models), flush=True)


if __name__ == "__main__":
    main()
