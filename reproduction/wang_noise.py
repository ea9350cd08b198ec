"""Wang 2022 on simulated noise: Fig. 4 and Table 2."""

from functools import partial

import numpy as np

import rrwatch
from reproduction import plots
from reproduction.curves import REPEATS, CurveMeasure, means, measured, simulated
from reproduction.data import DataFolder
from reproduction.findings import Experiment, Finding, by_scale, close_in_ratio

LENGTH = 10_000
MEASURES: dict[str, CurveMeasure] = {
    "MSE": rrwatch.mse,
    "RCMDE": partial(rrwatch.rcmde, m=2, classes=6),
    "MIE": partial(rrwatch.mie, m=2, R=2),
}
# Table 2, at scale 10, for 1/f, white and Brownian noise.
PUBLISHED_CV = {
    "MSE": (0.0325, 0.0297, 0.5501),
    "RCMDE": (0.0099, 0.0128, 0.0715),
    "MIE": (0.0058, 0.0197, 0.0166),
}


def noises(_: DataFolder, repeats: int = REPEATS) -> Experiment:
    series = {
        "1/f": simulated(1, LENGTH, repeats),
        "white": simulated(0, LENGTH, repeats),
        "Brownian": [rrwatch.brownian_noise(LENGTH, seed=seed) for seed in range(repeats)],
    }
    measures = MEASURES | {"RCMPE": partial(rrwatch.rcmpe, m=5)}
    panels = {name: measured(measure, series) for name, measure in measures.items()}
    mse, rcmde, mie, rcmpe = map(means, panels.values())
    falling = np.diff(mie["Brownian"], prepend=np.nan) < 0
    findings = [
        by_scale("Fig. 4", "MIE: 1/f is above white noise", mie["1/f"] > mie["white"]),
        by_scale("Fig. 4", "MIE: Brownian noise falls at every step", falling, 2),
        by_scale(
            "Fig. 4", "MIE: Brownian is below 1/f from scale 3", mie["Brownian"] < mie["1/f"], 3
        ),
        by_scale("Fig. 4", "MSE: 1/f is above white from scale 4", mse["1/f"] > mse["white"], 4),
        by_scale(
            "Fig. 4", "RCMDE: 1/f is above white from scale 4", rcmde["1/f"] > rcmde["white"], 4
        ),
        by_scale("Fig. 4", "RCMPE: 1/f is below white noise", rcmpe["1/f"] < rcmpe["white"]),
    ]
    for name, published_cvs in PUBLISHED_CV.items():
        for (kind, table), published in zip(panels[name].items(), published_cvs, strict=True):
            cv = float(table[:, 9].std(ddof=1) / table[:, 9].mean())
            claim = f"CV of {name}, {kind} noise: {published:.4f}"
            findings.append(Finding("Table 2", claim, f"{cv:.4f}", close_in_ratio(cv, published)))
    method = (
        f"{repeats} simulated series of each kind, of {LENGTH:,} points. The coefficient of "
        "variation (CV) is taken at scale 10. MIE keeps an increment's sign and size apart."
    )
    return Experiment(
        "Noise and stability", method, findings, plots.figure_by_scale(panels, rows=2)
    )
