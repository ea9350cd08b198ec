"""The scripts that make the labeller's weights, on a few simulated clips."""

import numpy as np
import pytest

from monitor.labelling.network import CLASSES
from tests.labels.hearts import RATE_HZ, beat_times_s, leads
from training.labels import clips, examples, simulate

SCRIPT = "N" * 14 + "VN" * 6


@pytest.fixture(scope="module")
def drawn():
    ecg, time_s = leads(SCRIPT).T, beat_times_s(SCRIPT)
    normal = simulate.cut_shapes(ecg, RATE_HZ, time_s[1:12])
    wide = simulate.cut_shapes(ecg, RATE_HZ, time_s[14::2], is_early=True)
    rng, donors = np.random.default_rng(0), simulate.Donors([normal], [normal], [wide])
    noises = [rng.normal(size=200_000)]
    spoiled = (clips.spoiled(rng, clips.simulated_clip(rng, donors), noises) for _ in range(14))
    return [examples.described(clip, examples.find(clip)) for clip in spoiled]


def test_simulated_beats_are_found_where_their_labels_are(drawn):
    features, may_be = map(np.concatenate, zip(*drawn, strict=True))
    shares = dict(zip(CLASSES, may_be.mean(axis=0), strict=True))
    assert np.isfinite(features).all()
    assert min(shares["S"], shares["V"]) > 0.01
    assert shares["?"] < 0.03  # in bursts of noise
    is_early = features[:, 0] > 0.5
    assert is_early[may_be[:, CLASSES.index("S")]].mean() > 3 * is_early[may_be[:, 0]].mean()


def test_a_short_fit_learns_to_tell_ventricular_beats(drawn, monkeypatch):
    torch = pytest.importorskip("torch")
    from training.fitting import FitJob
    from training.labels import fit

    monkeypatch.setattr(fit, "_examples", lambda job, fold: drawn[fold::3])
    twin = fit.fit(FitJob(None, None, scale=0.02))
    features, may_be = map(np.concatenate, zip(*drawn, strict=True))
    found = twin(torch.from_numpy(features).float()[:, None])[:, 0, 0].argmax(-1).numpy()
    assert (found[may_be[:, CLASSES.index("V")]] == CLASSES.index("V")).mean() > 0.7
