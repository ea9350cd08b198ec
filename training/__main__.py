"""Rebuild a model's weights, or cross-validate the AF rule's models and the labeller."""

import argparse
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import torch

from benchmarks.labels import PARTS, Bench
from monitor.atrial import network as atrial_network
from monitor.ecg import network as ecg_network
from monitor.errors import InputError
from monitor.labelling import network as label_network
from monitor.pulse import network as pulse_network
from monitor.rhythm import network as rhythm_network
from training import figures
from training.atrial import fit as atrial
from training.detector import fit as detector
from training.fitting import FitJob
from training.labels import fit as labels
from training.pulse import fit as pulse
from training.records import FOLDS, load_records
from training.rhythm import fit as rhythm

# How each is fitted, its twin, and its shipped weights.
MODELS = {
    "detector": (detector.fit, detector.DetectorTwin, ecg_network.WEIGHTS_PATH),
    "atrial": (atrial.fit, atrial.AtrialTwin, atrial_network.WEIGHTS_PATH),
    "labels": (labels.fit, labels.new_twin, label_network.WEIGHTS_PATH),
    "pulse": (pulse.fit, pulse.PulseTwin, pulse_network.WEIGHTS_PATH),
    "rhythm": (rhythm.fit, rhythm.new_twin, rhythm_network.WEIGHTS_PATH),
}
BY_FOLD = ("rhythm", "atrial", "labels")
SCORED = (*figures.DATABASES, *PARTS)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    add = parser.add_argument
    add("model", choices=(*MODELS, "cross-validate"))
    add("data", type=Path, nargs="?", help="a folder with a folder for each database")
    add("work", type=Path, nargs="?", help="keeps beats, examples and folds' weights between runs")
    add("--weights", type=Path, help="the file to write, in place of the shipped one")
    add("--scale", type=float, default=1.0, help="the share of the steps and examples to use")
    add("--probe", action="store_true", help="fit nothing: save the weights with a new probe")
    add("--score", nargs="+", choices=SCORED, help="what cross-validate scores")
    arguments = parser.parse_args()
    if bool(arguments.data) == (arguments.probe and arguments.model in MODELS):
        parser.error("give either DATA, or a model and --probe")
    torch.set_num_threads(1)  # so that one seed on one machine gives one result
    try:
        with TemporaryDirectory() as scratch:
            job = FitJob(arguments.data, arguments.work or Path(scratch), arguments.scale)
            job.work.mkdir(parents=True, exist_ok=True)
            if arguments.model not in MODELS:
                return cross_validate(job, arguments.score or list(SCORED))
            fit, new_twin, shipped = MODELS[arguments.model]
            twin = new_twin() if arguments.probe else fit(job)
            if arguments.probe:
                twin.load(arguments.weights or shipped)
            twin.save(arguments.weights or shipped)
    except (OSError, InputError) as error:
        parser.error(str(error))


def cross_validate(job: FitJob, scored: list[str]) -> None:
    """Score each record with models that have not seen it, and print the pooled figures."""
    models = []
    for fold in range(FOLDS):
        paths = {name: job.work / f"{name}-{fold}-{job.scale:g}.npz" for name in BY_FOLD}
        for name, path in paths.items():
            if not path.exists():
                MODELS[name][0](job._replace(without_fold=fold)).save(path)
        rhythm_path, atrial_path, labels_path = paths.values()
        models.append(
            (
                rhythm_network.load_weights(rhythm_path),
                atrial_network.load_weights(atrial_path),
                label_network.load_weights(labels_path),
            )
        )

    @cache
    def folds(database: str) -> dict[str, int]:
        return {each.name: each.fold for each in load_records(job.data, job.work, [database])}

    bench = Bench(job.data, lambda path: figures.in_use(models[folds(path.parent.name)[path.name]]))
    for name in scored:
        if name in PARTS:
            PARTS[name](bench)
        else:
            records = load_records(job.data, job.work, [name])
            print(figures.out_of_fold_table(records, job.data, models), flush=True)


if __name__ == "__main__":
    main()
