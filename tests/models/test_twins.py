"""The torch twins still are the networks that made the shipped probes."""

import numpy as np
import pytest

pytest.importorskip("torch")
from training.__main__ import MODELS


@pytest.mark.parametrize("model", MODELS)
def test_a_twin_saves_the_weights_that_it_loaded_and_the_same_probe(model, tmp_path):
    _, new_twin, path = MODELS[model]
    twin = new_twin()
    twin.load(path)
    twin.save(tmp_path / "weights.npz")
    with np.load(path) as shipped, np.load(tmp_path / "weights.npz") as saved:
        assert saved.files == shipped.files
        for name in shipped:
            tolerance = 1e-4 if name.startswith("probe") else 0
            np.testing.assert_allclose(saved[name], shipped[name], rtol=0, atol=tolerance)
