"""Fits the network to short stretches of beats, each of which goes on from another's memory."""

import pickle
from collections.abc import Iterator

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from monitor.arrays import Floats
from monitor.labelling.features import IS_READ, N_SHAPE, N_TIMING, RATE, rate_feature
from monitor.labelling.network import CLASSES
from monitor.recent_leads import MOST_LEADS
from training.fitting import SEED, FitJob, Members, Recipe, Twin, descend, short_floats
from training.labels.clips import DATABASES
from training.labels.examples import LabelExamples, described, draw_clips, find
from training.records import FOLDS, load_records
from training.rhythm.fit import HIDDEN_SIZE, RhythmTwin

LOWER, UPPER = 64, 40
STREAMS, STEP_BEATS = 96, 24
SETTLING_BEATS = 3  # after a change of patient, which no real stream has
MEMBERS, STEPS = 3, 3000
RECIPE = Recipe(peak_rate=6e-3, weight_decay=0.1, largest_gradient=1.0)
RUN_WEIGHT = 3.0  # one wrong label in a ventricular run would hide it from the alert
FIRST_LABEL_WEIGHT = 0.5  # it is revised at the next beat


class LabelTwin(Twin):
    PROBE_SHAPE = (24, 1, N_TIMING + MOST_LEADS * N_SHAPE)

    def __init__(self) -> None:
        super().__init__()
        self.lower = nn.Linear(N_SHAPE + N_TIMING, LOWER)
        self.upper = nn.Linear(LOWER, UPPER)
        self.recurrent = RhythmTwin(2 * UPPER + N_TIMING, 2 * len(CLASSES))

    def forward(self, features: Tensor, state: Tensor | None = None) -> Tensor:
        """Map (beat, stream, feature) to log-odds (beat, stream, this beat or the last, class)."""
        timing, one, other = features.split((N_TIMING, N_SHAPE, N_SHAPE), -1)
        one = torch.where(one[..., IS_READ, None] != 0, one, other)
        other = torch.where(other[..., IS_READ, None] != 0, other, one)
        pair = [
            self.upper(self.lower(torch.cat((shape, timing), -1)).relu()).relu()
            for shape in (one, other)
        ]
        pooled = torch.cat((torch.maximum(*pair), torch.minimum(*pair), timing), -1)
        return self.recurrent(pooled, state).unflatten(-1, (2, -1))

    def export(self) -> dict[str, Tensor]:
        layers = {"lower": self.lower, "upper": self.upper}
        own = {name: torch.vstack([each.weight.T, each.bias]) for name, each in layers.items()}
        return own | self.recurrent.export()


def new_twin() -> Members:
    return Members(LabelTwin() for _ in range(MEMBERS))


def fit(job: FitJob) -> Members:
    folds = (_examples(job, fold) for fold in range(FOLDS) if fold != job.without_fold)
    clips = [clip for fold in folds for clip in fold if len(clip.may_be) >= STEP_BEATS]
    torch.set_flush_denormal(True)
    torch.manual_seed(SEED)
    twin, rng = new_twin(), np.random.default_rng(SEED)
    for member in twin.members:
        descend(member, RECIPE, job.scaled(STEPS), _losses(member, clips, rng))
    torch.set_flush_denormal(False)
    return twin


def _examples(job: FitJob, fold: int) -> list[LabelExamples]:
    kept = job.work / f"label-examples-{fold}-{job.scale:g}.pickle"
    if not kept.exists():
        own = [each for each in load_records(job.data, job.work, [*DATABASES]) if each.fold == fold]
        drawn = [described(clip, find(clip)) for clip in draw_clips(job, own, SEED + fold)]
        kept.write_bytes(pickle.dumps(drawn))
    return list(pickle.loads(kept.read_bytes()))


def _losses(member: LabelTwin, clips: list[LabelExamples], rng: Generator) -> Iterator[Tensor]:
    features, may_be = (torch.from_numpy(np.concatenate(each)) for each in zip(*clips, strict=True))
    chances = np.concatenate([_chances(clip) for clip in clips]).cumsum()
    is_first = torch.from_numpy(np.concatenate([np.arange(len(c.may_be)) == 0 for c in clips]))
    weights = torch.from_numpy(np.concatenate([_weights(clip) for clip in clips])).float()
    state = torch.zeros(2, STREAMS, HIDDEN_SIZE)
    offsets = torch.arange(STEP_BEATS)[:, None]
    while True:
        starts = torch.from_numpy(np.searchsorted(chances, rng.random(STREAMS) * chances[-1]))
        state[:, is_first[starts]] = 0
        counts = ((offsets >= SETTLING_BEATS) | is_first[starts]) * weights[starts + offsets]
        inputs, right = features[starts + offsets].float(), may_be[starts + offsets]
        with short_floats():
            log_p = member(inputs, state).float().log_softmax(-1)
        first = log_p[:, :, 0].masked_fill(~right, -30).logsumexp(-1) * counts
        final = log_p[1:, :, 1].masked_fill(~right[:-1], -30).logsumexp(-1) * counts[:-1]
        yield -(FIRST_LABEL_WEIGHT * first.mean() + final.mean())


def _chances(clip: LabelExamples) -> Floats:
    """That a stretch starts at each beat. One that is all normal teaches little."""
    window = np.ones(STEP_BEATS)
    is_known, is_ectopic = ~clip.may_be.all(axis=1), ~clip.may_be[:, 0]
    known = np.convolve(is_known, window, "valid") / STEP_BEATS
    has_ectopy = np.convolve(is_ectopic, window, "valid") > 0
    chances = np.sqrt(known) * (1 + has_ectopy)
    chances[0] *= 4  # a cold start
    return np.append(chances, np.zeros(STEP_BEATS - 1))


def _weights(clip: LabelExamples) -> Floats:
    is_ventricular = clip.may_be[:, CLASSES.index("V")] & (clip.may_be.sum(axis=1) == 1)
    is_fast = clip.features[:, RATE] < rate_feature(0.6)
    is_middle = np.convolve(is_ventricular & is_fast, np.ones(3), "same") == 3
    in_run = is_ventricular & (np.convolve(is_middle, np.ones(5), "same") > 0)
    return np.where(in_run, RUN_WEIGHT, 1.0)
