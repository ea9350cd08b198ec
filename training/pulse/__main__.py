"""Rebuild the pulse detector's weights, from the 2015 Challenge's records and simulated pulses."""

import argparse
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from monitor.pulse.network import INPUTS, SPACINGS, TAPS, WEIGHTS_PATH, PulseWeights
from training.pulse.clips import clip
from training.pulse.examples import PulseExample, recorded, simulated

SEED = 0
STEPS = 8000
WIDTH = 16
RECORDED_CLIPS, SIMULATED_CLIPS = 12, 4  # in each step
SIMULATED_EXAMPLES = 1000
LEARNING_RATE = 6e-3


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training.pulse", description=__doc__)
    parser.add_argument("data", type=Path, help="a folder that holds cinc2015")
    parser.add_argument("--weights", type=Path, default=WEIGHTS_PATH, help="the file to write")
    parser.add_argument("--steps", type=int, default=STEPS, help="gradient steps")
    arguments = parser.parse_args()
    examples = list(recorded(arguments.data / "cinc2015"))
    if not examples:
        parser.error(f"{arguments.data / 'cinc2015'} holds no record with a pulse and two leads")
    np.savez(arguments.weights, **fit(examples, arguments.steps)._asdict())
    print(f"wrote {arguments.weights}, from {len(examples)} recorded pulses")


def fit(examples: list[PulseExample], steps: int) -> PulseWeights:
    torch.manual_seed(SEED)
    torch.set_num_threads(1)
    random = np.random.default_rng(SEED)
    made_up = [simulated(random) for _ in range(SIMULATED_EXAMPLES)]
    embed, read_out = torch.nn.Conv1d(INPUTS, WIDTH, 1), torch.nn.Conv1d(WIDTH, 1, 1)
    layers = [torch.nn.Conv1d(WIDTH, WIDTH, TAPS, dilation=spacing) for spacing in SPACINGS]
    parameters = torch.nn.ModuleList([embed, *layers, read_out]).parameters()
    optimiser = torch.optim.AdamW(parameters, weight_decay=0.02)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, steps, pct_start=0.1)
    for _ in range(steps):
        batch = [examples[i] for i in random.integers(len(examples), size=RECORDED_CLIPS)]
        batch += [made_up[i] for i in random.integers(len(made_up), size=SIMULATED_CLIPS)]
        columns = zip(*(clip(example, random) for example in batch), strict=True)
        inputs, target, weight = (torch.from_numpy(np.array(each, np.float32)) for each in columns)
        units = embed(inputs.transpose(1, 2))
        for layer, spacing in zip(layers, SPACINGS, strict=True):
            units = units + layer(functional.pad(units, ((TAPS - 1) * spacing, 0))).relu()
        loss = functional.binary_cross_entropy_with_logits(read_out(units)[:, 0], target, weight)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return PulseWeights(_rows(embed), np.stack([_rows(layer) for layer in layers]), _rows(read_out))


def _rows(layer: torch.nn.Conv1d) -> np.typing.NDArray[np.float32]:
    """As `PulseWeights` holds a layer."""
    taps = layer.weight.permute(2, 1, 0).flatten(0, 1)
    return np.ascontiguousarray(torch.cat((taps, layer.bias[None])).detach().numpy(), np.float32)


if __name__ == "__main__":
    main()
