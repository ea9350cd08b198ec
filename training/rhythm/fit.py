"""Fits the network by truncated back-propagation through time, on many streams at once."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn

from monitor.arrays import Singles
from monitor.rhythm.features import N_FEATURES, describe_all, new_feature_state
from monitor.rhythm.network import CELL_LIMIT, N_OUTPUTS
from training.fitting import SEED, FitJob, Members, Recipe, Twin, descend, short_floats
from training.records import LabelledRecord, load_records
from training.rhythm.clips import DATABASE_SHARES, STRIPS, ClipSampler

EMBEDDING_SIZE = 64
HIDDEN_SIZE = 64
STREAMS = 96
STEP_BEATS = 96
CLIP_BEATS = 8 * STEP_BEATS
COLD_START_SHARE = 0.4  # the other clips continue a stream, so the network learns to run forever
STRIP_SHARE = 0.7  # of cold starts. A strip is short, so strips make few of the beats
AF_PRIOR_LOG_ODDS = 0.4  # uneven rhythms without AF are more common in the clips than in patients
MEMBERS, STEPS = 2, 9000
RECIPE = Recipe(peak_rate=8e-3, weight_decay=0.05, largest_gradient=0.5)


class RhythmTwin(Twin):
    PROBE_SHAPE = (48, 1, N_FEATURES)  # too few beats for a cell to reach CELL_LIMIT

    def __init__(self, inputs: int = N_FEATURES, outputs: int = N_OUTPUTS) -> None:
        super().__init__()
        self.embed = nn.Linear(inputs, EMBEDDING_SIZE)
        self.lstm = nn.LSTM(EMBEDDING_SIZE, HIDDEN_SIZE)
        self.read_out = nn.Linear(HIDDEN_SIZE, outputs)

    def forward(self, features: Tensor, state: Tensor | None = None) -> Tensor:
        """Map features (beat, stream, feature) to log-odds (beat, stream, 2). Update `state`."""
        before = None if state is None else state.clone().split(1)
        hidden, after = self.lstm(self.embed(features).relu(), before)
        if state is not None:
            state[:] = torch.cat(after).detach().float().clamp(-CELL_LIMIT, CELL_LIMIT)
        return self.read_out(hidden)

    def export(self) -> dict[str, Tensor]:
        lstm = self.lstm
        bias = lstm.bias_ih_l0 + lstm.bias_hh_l0.detach()  # so `load` puts the sum in the first
        return {
            "embed": torch.vstack([self.embed.weight.T, self.embed.bias]),
            "gates": torch.vstack([lstm.weight_ih_l0.T, lstm.weight_hh_l0.T, bias]),
            "read_out": torch.vstack([self.read_out.weight.T, self.read_out.bias]),
        }


def new_twin() -> Members:
    return Members(RhythmTwin() for _ in range(MEMBERS))


def fit(job: FitJob) -> Members:
    return Members(fit_member(job, SEED + member) for member in range(MEMBERS))


def fit_member(job: FitJob, seed: int) -> RhythmTwin:
    records = load_records(job.data, job.work, [*DATABASE_SHARES, STRIPS])
    kept = [record for record in records if record.fold != job.without_fold]
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    twin = RhythmTwin()
    descend(twin, RECIPE, job.scaled(STEPS), _losses(twin, kept, seed))
    torch.set_flush_denormal(False)
    twin.read_out.bias.detach()[0] += AF_PRIOR_LOG_ODDS
    return twin


def _losses(twin: RhythmTwin, records: list[LabelledRecord], seed: int) -> Iterator[Tensor]:
    """Each is over the next STEP_BEATS of every stream."""
    rng, state = np.random.default_rng(seed), torch.zeros(2, STREAMS, HIDDEN_SIZE)
    sampler = ClipSampler(records, rng)
    streams = [_stream(sampler, rng) for _ in range(STREAMS)]
    for skipped, stream in enumerate(streams):  # out of step, so each batch has some new clips
        for _ in range(skipped % (CLIP_BEATS // STEP_BEATS)):
            next(stream)
    while True:
        features, truths, is_cold = zip(*(next(stream) for stream in streams), strict=True)
        labels = torch.from_numpy(np.stack(truths, 1))
        state[:, torch.from_numpy(np.array(is_cold))] = 0
        with short_floats():
            log_odds = twin(torch.from_numpy(np.stack(features, 1)), state).float()
        yield nn.functional.binary_cross_entropy_with_logits(
            log_odds, labels.nan_to_num(), weight=labels.isfinite().float(), reduction="sum"
        ) / (STEP_BEATS * STREAMS)


def _stream(
    sampler: ClipSampler, rng: np.random.Generator
) -> Iterator[tuple[Singles, Singles, bool]]:
    state = new_feature_state()
    while True:
        is_cold = rng.random() < COLD_START_SHARE
        while is_cold and rng.random() < STRIP_SHARE:
            strip = sampler.strip()
            rr_ms, truths = strip.rr_ms[:STEP_BEATS], np.transpose(strip[1:])[:STEP_BEATS]
            features = np.zeros((STEP_BEATS, N_FEATURES), np.float32)
            labels = np.full((STEP_BEATS, N_OUTPUTS), np.nan, np.float32)  # the padding has none
            features[: len(rr_ms)] = describe_all(rr_ms, *new_feature_state())
            labels[: len(rr_ms)] = truths
            yield features, labels, True
        if is_cold:
            state = new_feature_state()
        clip = sampler.draw(CLIP_BEATS)
        features, labels = describe_all(clip.rr_ms, *state), np.array(clip[1:], np.float32).T
        for start in range(0, CLIP_BEATS, STEP_BEATS):
            part = slice(start, start + STEP_BEATS)
            yield features[part], labels[part], is_cold and start == 0
