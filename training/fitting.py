"""What all models share: the fitting loop, and the way that weights are saved."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

SEED = 0


class FitJob(NamedTuple):
    data: Path
    work: Path
    scale: float = 1.0
    without_fold: int | None = None

    def scaled(self, count: int) -> int:
        """Of steps or examples. The floor leaves the schedule room to warm up."""
        return max(round(count * self.scale), 20)


class Recipe(NamedTuple):
    """AdamW, with a learning rate that rises to its peak and then falls."""

    peak_rate: float
    weight_decay: float
    rising_share: float = 0.1
    fused: bool = True
    largest_gradient: float | None = None


def descend(model: nn.Module, recipe: Recipe, steps: int, losses: Iterator[Tensor]) -> None:
    """Take a gradient step on each of the first `steps` losses."""
    optimiser = torch.optim.AdamW(
        model.parameters(), weight_decay=recipe.weight_decay, fused=recipe.fused
    )
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, recipe.peak_rate, steps, pct_start=recipe.rising_share
    )
    for _ in range(steps):
        optimiser.zero_grad()
        next(losses).backward()
        if recipe.largest_gradient:
            nn.utils.clip_grad_norm_(model.parameters(), recipe.largest_gradient)
        optimiser.step()
        schedule.step()


def short_floats() -> torch.autocast:
    """16-bit arithmetic, which halves the time of a fit on a processor that has it."""
    return torch.autocast("cpu", enabled=bool(torch.cpu.get_capabilities().get("avx512_bf16")))


class Twin(nn.Module):
    """The torch form of a network that the monitor runs as a kernel. It gives log-odds."""

    PROBE_SHAPE: tuple[int, ...]

    def export(self) -> dict[str, Tensor]:
        """The parameters, rearranged into the arrays that the kernel reads."""
        raise NotImplementedError

    def save(self, path: Path) -> None:
        """Write the weights with a probe: random inputs, and the outputs the kernel must match."""
        inputs = torch.randn(self.PROBE_SHAPE, generator=torch.Generator().manual_seed(SEED))
        arrays = self.export() | {"probe_inputs": inputs, "probe_log_odds": self(inputs)}
        np.savez(path, **{name: each.detach().numpy() for name, each in arrays.items()})
        print(f"wrote {path}", flush=True)

    def load(self, path: Path) -> None:
        """`export` only moves values about, so its gradient moves the stored ones back."""
        arrays, parameters = self.export(), list(self.parameters())
        with np.load(path) as file:
            stored = [torch.from_numpy(file[name]) for name in arrays]
        values = torch.autograd.grad([*arrays.values()], parameters, stored, materialize_grads=True)
        for parameter, value in zip(parameters, values, strict=True):
            parameter.detach().copy_(value)


class Members(Twin):
    """The mean of several networks that were fitted alike, since one alone is erratic on
    unfamiliar patients. Each of its arrays has a row for each member."""

    def __init__(self, members: Iterable[Twin]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)
        self.PROBE_SHAPE = self.members[0].PROBE_SHAPE

    def forward(self, inputs: Tensor) -> Tensor:
        return torch.stack([member(inputs) for member in self.members]).mean(0)

    def export(self) -> dict[str, Tensor]:
        arrays = [member.export() for member in self.members]
        return {name: torch.stack([each[name] for each in arrays]) for name in arrays[0]}
