"""Fits the atrial network to single beats."""

import pickle
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn

from monitor.atrial.features import N_TRACES, POINTS
from training.atrial.examples import SHARES, AtrialExamples, draw_examples
from training.fitting import SEED, FitJob, Recipe, Twin, descend, short_floats
from training.records import FOLDS, load_records, read_noises

# Each layer's units, and how many points of the layer below it takes in. Each steps by two points.
LAYERS = ((16, 6), (32, 4), (32, 4), (32, 5))
BATCH_BEATS = 256
STEPS = 9000
STRETCHES = 30_000  # of each fold
RECIPE = Recipe(peak_rate=6e-3, weight_decay=0.2)
DOUBT = 0.02  # some labels are wrong, and some beats hide their P wave


class AtrialTwin(Twin):
    PROBE_SHAPE = (8, POINTS, N_TRACES)

    def __init__(self) -> None:
        super().__init__()
        below = (N_TRACES, *(units for units, _ in LAYERS))
        self.layers = nn.ModuleList(
            nn.Linear(width * inputs, units)
            for (units, width), inputs in zip(LAYERS, below, strict=False)
        )
        self.read_out = nn.Linear(below[-1], 1)

    def forward(self, traces: Tensor) -> Tensor:
        """Map (beat, point, trace) to log-odds (beat)."""
        for layer, (_, width) in zip(self.layers, LAYERS, strict=True):
            size = traces.shape[2]
            traces = layer(traces.flatten(1).unfold(1, width * size, 2 * size)).relu()
        return self.read_out(traces)[:, 0, 0]

    def export(self) -> dict[str, Tensor]:
        layers = enumerate((*self.layers, self.read_out))
        return {f"arr_{i}": torch.vstack([each.weight.T, each.bias]) for i, each in layers}


def fit(job: FitJob) -> AtrialTwin:
    folds = [_examples(job, fold) for fold in range(FOLDS) if fold != job.without_fold]
    examples = AtrialExamples(*map(np.concatenate, zip(*folds, strict=True)))
    torch.manual_seed(SEED)
    twin = AtrialTwin()
    descend(twin, RECIPE, job.scaled(STEPS), _losses(twin, examples))
    return twin


def _examples(job: FitJob, fold: int) -> AtrialExamples:
    kept = job.work / f"atrial-examples-{fold}-{job.scale:g}.pickle"
    if not kept.exists():
        own = [each for each in load_records(job.data, job.work, [*SHARES]) if each.fold == fold]
        drawn = draw_examples(own, read_noises(job.data), job.scaled(STRETCHES), SEED + fold)
        kept.write_bytes(pickle.dumps(drawn))
    return AtrialExamples(*pickle.loads(kept.read_bytes()))


def _losses(twin: AtrialTwin, examples: AtrialExamples) -> Iterator[Tensor]:
    traces = torch.from_numpy(examples.traces)
    labels = torch.from_numpy(np.where(examples.is_af, 1 - DOUBT, DOUBT)).float()
    while True:
        batch = torch.randint(len(labels), (BATCH_BEATS,))
        with short_floats():
            log_odds = twin(traces[batch].float()).float()
        yield nn.functional.binary_cross_entropy_with_logits(log_odds, labels[batch])
