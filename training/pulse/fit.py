"""Fits the network to the 2015 Challenge's records, and to simulated pulses."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn

from monitor.pulse.network import INPUTS, SPACINGS, TAPS
from training.fitting import SEED, FitJob, Recipe, Twin, descend
from training.pulse.clips import clip
from training.pulse.examples import PulseExample, filtered, recorded, simulated

STEPS = 8000
WIDTH = 16
RECORDED_CLIPS, SIMULATED_CLIPS = 12, 4  # in each step
SIMULATED_EXAMPLES = 1000
RECIPE = Recipe(peak_rate=6e-3, weight_decay=0.02, fused=False)


class PulseTwin(Twin):
    PROBE_SHAPE = (1, 300, INPUTS)

    def __init__(self) -> None:
        super().__init__()
        self.embed, self.read_out = nn.Conv1d(INPUTS, WIDTH, 1), nn.Conv1d(WIDTH, 1, 1)
        self.layers = nn.ModuleList(nn.Conv1d(WIDTH, WIDTH, TAPS, dilation=d) for d in SPACINGS)

    def forward(self, inputs: Tensor) -> Tensor:
        """Map (clip, frame, input) to log-odds (clip, frame)."""
        units = self.embed(inputs.transpose(1, 2))
        for layer, spacing in zip(self.layers, SPACINGS, strict=True):
            units = units + layer(nn.functional.pad(units, ((TAPS - 1) * spacing, 0))).relu()
        return self.read_out(units)[:, 0]

    def export(self) -> dict[str, Tensor]:
        embed, *layers, read_out = (
            torch.vstack((each.weight.permute(2, 1, 0).flatten(0, 1), each.bias))
            for each in (self.embed, *self.layers, self.read_out)
        )
        return {"embed": embed, "layers": torch.stack(layers), "read_out": read_out}


def fit(job: FitJob) -> PulseTwin:
    examples = list(recorded(job.data / "cinc2015"))
    if not examples:
        raise FileNotFoundError(f"no record in {job.data / 'cinc2015'} has a pulse and two leads")
    torch.manual_seed(SEED)
    twin = PulseTwin()
    descend(twin, RECIPE, job.scaled(STEPS), _losses(twin, examples))
    return twin


def _losses(twin: PulseTwin, examples: list[PulseExample]) -> Iterator[Tensor]:
    random = np.random.default_rng(SEED)
    made_up = [simulated(random) for _ in range(SIMULATED_EXAMPLES)]
    examples = examples * 5 + [filtered(each, random) for each in examples]
    made_up = made_up * 2 + [filtered(each, random) for each in made_up]
    while True:
        batch = [examples[i] for i in random.integers(len(examples), size=RECORDED_CLIPS)]
        batch += [made_up[i] for i in random.integers(len(made_up), size=SIMULATED_CLIPS)]
        columns = zip(*(clip(example, random) for example in batch), strict=True)
        inputs, target, weight = (torch.from_numpy(np.array(each, np.float32)) for each in columns)
        yield nn.functional.binary_cross_entropy_with_logits(twin(inputs), target, weight)
