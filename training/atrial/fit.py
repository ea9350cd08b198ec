"""Fits the atrial network to single beats."""

import numpy as np
import torch
from torch import Tensor, nn

from monitor.arrays import Singles
from monitor.atrial.features import N_TRACES
from training.atrial.examples import AtrialExamples
from training.precision import short_floats

# Each layer's units, and how many points of the layer below it takes in. Each steps by two points.
LAYERS = ((16, 6), (32, 4), (32, 4), (32, 5))
BATCH_BEATS = 256
LEARNING_RATE = 6e-3
WEIGHT_DECAY = 0.2
DOUBT = 0.02  # some labels are wrong, and some beats hide their P wave


class AtrialTwin(nn.Module):
    """The trainable twin of `monitor.atrial.network.no_p_log_odds`."""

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
        log_odds: Tensor = self.read_out(traces)[:, 0, 0]
        return log_odds

    def export(self) -> tuple[Singles, ...]:
        """Return the weights in the layout of the run-time kernel."""
        layers = (*self.layers, self.read_out)
        return tuple(torch.vstack([each.weight.T, each.bias]).detach().numpy() for each in layers)


def fit(examples: AtrialExamples, steps: int, seed: int) -> tuple[Singles, ...]:
    """Fit a network in so many gradient steps. One seed on one machine gives one result."""
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    network = AtrialTwin()
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, steps, pct_start=0.1)
    traces = torch.from_numpy(examples.traces)
    labels = torch.from_numpy(np.where(examples.is_af, 1 - DOUBT, DOUBT)).float()
    for _ in range(steps):
        batch = torch.randint(len(labels), (BATCH_BEATS,))
        with short_floats():
            log_odds = network(traces[batch].float()).float()
        optimiser.zero_grad()
        torch.autograd.backward(
            nn.functional.binary_cross_entropy_with_logits(log_odds, labels[batch])
        )
        optimiser.step()
        schedule.step()
    return network.export()
