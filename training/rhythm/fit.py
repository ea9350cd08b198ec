"""Fits the network by truncated back-propagation through time, on many streams at once."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn

from monitor.arrays import Bools, Singles
from monitor.rhythm.features import N_FEATURES, describe_all, new_feature_state
from monitor.rhythm.network import CELL_LIMIT, RhythmWeights
from training.precision import short_floats
from training.records import LabelledRecord
from training.rhythm.clips import ClipSampler

EMBEDDING_SIZE = 64
HIDDEN_SIZE = 64
STREAMS = 96
STEP_BEATS = 96
CLIP_BEATS = 8 * STEP_BEATS
COLD_START_SHARE = 0.4  # the other clips continue a stream, so the network learns to run forever
STRIP_SHARE = 0.7  # of cold starts. A strip is short, so strips make few of the beats
LEARNING_RATE = 8e-3
WEIGHT_DECAY = 0.05


class RhythmTwin(nn.Module):
    """The trainable twin of `monitor.rhythm.network.advance`."""

    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.Linear(N_FEATURES, EMBEDDING_SIZE)
        self.lstm = nn.LSTM(EMBEDDING_SIZE, HIDDEN_SIZE)
        self.read_out = nn.Linear(HIDDEN_SIZE, 1)

    def forward(self, features: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        """Map features (beat, stream, feature) to log-odds (beat, stream) and the next state."""
        hidden, next_state = self.lstm(self.embed(features).relu(), (state[:1], state[1:]))
        return self.read_out(hidden)[..., 0], torch.cat(next_state).detach().float().clamp(
            -CELL_LIMIT, CELL_LIMIT
        )

    def export(self) -> RhythmWeights:
        """Return the weights in the layout of the run-time kernel."""
        p = self.state_dict()
        layers = (
            (p["embed.weight"], p["embed.bias"]),
            (
                torch.hstack([p["lstm.weight_ih_l0"], p["lstm.weight_hh_l0"]]),
                p["lstm.bias_ih_l0"] + p["lstm.bias_hh_l0"],
            ),
            (p["read_out.weight"], p["read_out.bias"]),
        )
        return RhythmWeights(*(torch.vstack([weight.T, bias]).numpy() for weight, bias in layers))


def fit(records: list[LabelledRecord], steps: int, seed: int) -> RhythmWeights:
    """Fit a network in so many gradient steps. One seed on one machine gives one result."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    network = RhythmTwin()
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, steps, pct_start=0.1)
    state = torch.zeros(2, STREAMS, HIDDEN_SIZE)
    batches = _batches(records, np.random.default_rng(seed))
    for _ in range(steps):
        features, is_af, is_cold = (torch.from_numpy(array) for array in next(batches))
        state[:, is_cold] = 0
        with short_floats():
            log_odds, state = network(features, state)
        optimiser.zero_grad()
        losses = nn.functional.binary_cross_entropy_with_logits(
            log_odds.float(), is_af.nan_to_num(), weight=is_af.isfinite().float()
        )
        torch.autograd.backward(losses)
        nn.utils.clip_grad_norm_(network.parameters(), 0.5)
        optimiser.step()
        schedule.step()
    torch.set_flush_denormal(False)
    return network.export()


def _batches(
    records: list[LabelledRecord], rng: np.random.Generator
) -> Iterator[tuple[Singles, Singles, Bools]]:
    """Yield each stream's next STEP_BEATS features and labels, and whether it starts anew."""
    sampler = ClipSampler(records, rng)
    streams = [_stream(sampler, rng) for _ in range(STREAMS)]
    for skipped, stream in enumerate(streams):  # out of step, so each batch has some new clips
        for _ in range(skipped % (CLIP_BEATS // STEP_BEATS)):
            next(stream)
    while True:
        features, is_af, is_cold = zip(*(next(stream) for stream in streams), strict=True)
        yield np.stack(features, 1), np.stack(is_af, 1), np.array(is_cold)


def _stream(
    sampler: ClipSampler, rng: np.random.Generator
) -> Iterator[tuple[Singles, Singles, bool]]:
    state = new_feature_state()
    while True:
        is_cold = rng.random() < COLD_START_SHARE
        while is_cold and rng.random() < STRIP_SHARE:
            rr_ms, is_af = sampler.strip()
            rr_ms, is_af = rr_ms[:STEP_BEATS], is_af[:STEP_BEATS]
            features = np.zeros((STEP_BEATS, N_FEATURES), np.float32)
            labels = np.full(STEP_BEATS, np.nan, np.float32)  # the padding has none
            features[: len(rr_ms)] = describe_all(rr_ms, *new_feature_state())
            labels[: len(rr_ms)] = is_af
            yield features, labels, True
        if is_cold:
            state = new_feature_state()
        rr_ms, is_af = sampler.draw(CLIP_BEATS)
        features, labels = describe_all(rr_ms, *state), is_af.astype(np.float32)
        for start in range(0, CLIP_BEATS, STEP_BEATS):
            part = slice(start, start + STEP_BEATS)
            yield features[part], labels[part], is_cold and start == 0
