"""Rebuild the weights of the ECG beat detector.

The clues of a peak depend on what the detector made of earlier peaks. So the fit goes in rounds:
each runs the last round's detector on new clips, and learns from the states that it got into.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch

from benchmarks.qrs import nearest
from monitor.arrays import Bools, Floats
from monitor.ecg.detector import Detector
from monitor.ecg.network import HIDDEN, WEIGHTS_PATH, WIDEST_RATIO, ClueNetwork, Networks
from monitor.ecg.peaks import Peak, PeakFinder
from monitor.ecg.tracker import Candidate, Complex, Tracker
from training.detector_clips import Clip, Material, draw_clip, read_material

SEEDS = (0, 1, 2)  # each makes a member. Members that share their clips share their faults too
CLIPS_BY_ROUND = (400, 1000, 2500, 4000, 5000)
ROUNDS_KEPT = 3
EPOCHS = 10
BATCH = 1024
MATCH_S = 0.13
MISTIMED_S = 0.04  # an interval between like beats that is off by more than this is wrong


class ClueExamples(NamedTuple):
    clues: Floats
    answers: Bools


class BySize(ClueNetwork):
    """Stands in for the first round: a peak of half the usual size is a beat."""

    def probability(self, clues: list[float]) -> float:  # type: ignore[override]
        return 1 / (1 + (0.3 / (clues[0] * clues[1])) ** 2)


class ByLastBeat(ClueNetwork):
    """Stands in for the first round: an interval is as doubtful as the beat that ends it."""

    def probability(self, clues: list[float]) -> float:  # type: ignore[override]
        return clues[-2] / 4


class RecordingDetector(Detector):
    """Keeps every peak that a tracker weighs, with its clues."""

    def __init__(self, networks: Networks) -> None:
        super().__init__(networks)
        self.weighed: list[Candidate] = []

    def _new_tracker(self, model: Peak) -> Tracker:
        tracker = RecordingTracker(model, self._start_s, self._networks)
        tracker.weighed = self.weighed
        return tracker


class RecordingTracker(Tracker):
    weighed: list[Candidate]

    def weigh(self, peak: Peak, since_s: float) -> Candidate:
        self.weighed.append(super().weigh(peak, since_s))
        return self.weighed[-1]


def examples_of(clip: Clip, networks: Networks) -> tuple[ClueExamples, ClueExamples] | None:
    """For each network. There are none where the detector or the clip has next to no beats."""
    detector = RecordingDetector(networks)
    peaks = PeakFinder(clip.rate_hz, 0.0).push(clip.ecg)
    found = [beat for peak in peaks for beat in detector.push(peak)]
    if len(found) < 2 or len(clip.beats_s) < 2:
        return None
    peaks_s = np.array([peak.time_s for peak in peaks])
    closest_s = peaks_s[nearest(clip.beats_s, peaks_s)]
    true_peaks_s = closest_s[np.abs(closest_s - clip.beats_s) < MATCH_S]
    is_beat = np.isin([each.peak.time_s for each in detector.weighed], true_peaks_s)
    return (
        ClueExamples(np.array([each.clues for each in detector.weighed]), is_beat),
        ClueExamples(np.array([each.clues for each in found]), wrong_intervals(clip, found)),
    )


def wrong_intervals(clip: Clip, found: list[Complex]) -> Bools:
    """For each beat found. The first ends no interval, and is wrong only if it is no beat."""
    found_s = np.array([beat.time_s for beat in found])
    partner = nearest(found_s, clip.beats_s)
    error_s = found_s - clip.beats_s[partner]
    false, normal = np.abs(error_s) > MATCH_S, clip.normal[partner]
    mistimed = normal[1:] & normal[:-1] & (np.abs(np.diff(error_s)) > MISTIMED_S)
    return np.append(false[0], false[1:] | false[:-1] | (np.diff(partner) != 1) | mistimed)


def joined(parts: list[ClueExamples]) -> ClueExamples:
    clues, answers = zip(*parts, strict=True)
    return ClueExamples(np.concatenate(clues), np.concatenate(answers))


def fit(examples: ClueExamples) -> ClueNetwork:
    inputs = torch.from_numpy(examples.clues).clip(1 / WIDEST_RATIO, WIDEST_RATIO).float().log()
    mean, spread = inputs.mean(0), inputs.std(0) + 0.1
    inputs, answers = (inputs - mean) / spread, torch.from_numpy(examples.answers).float()
    sizes = (inputs.shape[1], *HIDDEN, 1)
    layers = [torch.nn.Linear(*sizes[i : i + 2]) for i in range(3)]
    model = torch.nn.Sequential(layers[0], torch.nn.ReLU(), layers[1], torch.nn.ReLU(), layers[2])
    steps = max(EPOCHS * len(inputs) // BATCH, 1000)
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=0.03, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.01, total_steps=steps)
    for _ in range(steps):
        batch = torch.randint(len(inputs), (BATCH,))
        log_odds = model(inputs[batch])[:, 0]
        optimiser.zero_grad()
        torch.nn.functional.binary_cross_entropy_with_logits(log_odds, answers[batch]).backward()
        optimiser.step()
        schedule.step()
    with torch.no_grad():  # the first layer takes over the scaling of the inputs
        layers[0].weight /= spread
        layers[0].bias -= layers[0].weight @ mean
        rows = [torch.column_stack((each.bias, each.weight)).ravel() for each in layers]
    return ClueNetwork(torch.cat(rows).double().numpy())


def fit_in_rounds(material: Material, clips_by_round: tuple[int, ...], seed: int) -> Networks:
    random = np.random.default_rng(seed)
    torch.manual_seed(seed)
    networks = Networks(BySize(np.empty(0)), ByLastBeat(np.empty(0)))
    peaks: list[ClueExamples] = []
    intervals: list[ClueExamples] = []
    for count in clips_by_round:
        clips = (draw_clip(material, random) for _ in range(count))
        pairs = [pair for clip in clips if (pair := examples_of(clip, networks))]
        peaks.append(joined([pair[0] for pair in pairs]))
        intervals.append(joined([pair[1] for pair in pairs]))
        print(f"{count} clips: {intervals[-1].answers.mean():.2%} of intervals wrong", flush=True)
        # Doubt is fitted on fewer rounds, since it must know the latest detector's errors.
        networks = Networks(fit(joined(peaks[-ROUNDS_KEPT:])), fit(joined(intervals[-2:])))
    return networks


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training.detector", description=__doc__)
    parser.add_argument("data", type=Path, help="holds mitdb, nstdb, cinc2015 and cinc2017")
    parser.add_argument("--weights", type=Path, default=WEIGHTS_PATH, help="the file to write")
    arguments = parser.parse_args()
    try:
        material = read_material(arguments.data)
    except OSError as error:
        parser.error(str(error))
    torch.set_num_threads(1)
    members = [fit_in_rounds(material, CLIPS_BY_ROUND, seed) for seed in SEEDS]
    beat, wrong_interval = (
        np.concatenate([each.weights for each in networks], dtype=np.float32)
        for networks in zip(*members, strict=True)
    )
    np.savez(arguments.weights, beat=beat, wrong_interval=wrong_interval)


if __name__ == "__main__":
    main()
