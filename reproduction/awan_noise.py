"""Awan 2018 on simulated noise: Figs. 3 and 4."""

import numpy as np

import rrwatch
from reproduction import plots
from reproduction.curves import curves, means, measured, simulated
from reproduction.data import DataFolder
from reproduction.findings import Experiment, Finding, by_scale, holds

LENGTH, SHORT_LENGTH = 20_000, 100


def noises(_: DataFolder, repeats: int = 40) -> Experiment:
    series = {"white": simulated(0, LENGTH, repeats), "1/f": simulated(1, LENGTH, repeats)}
    panels = {"MSE": measured(rrwatch.mse, series), "MNCSE": measured(rrwatch.mncse, series)}
    white, pink = means(panels["MNCSE"]).values()
    order = by_scale("Fig. 3", "MNCSE: 1/f is above white noise", pink > white)
    levels = f"means {pink.mean():.2f} and {white.mean():.2f}"
    short = [each[:SHORT_LENGTH] for group in series.values() for each in group]
    mse_gaps, mncse_gaps = (np.isnan(curves(f, short)).mean() for f in (rrwatch.mse, rrwatch.mncse))
    findings = [
        order._replace(ours=f"{order.ours}; {levels}"),
        Finding(
            "Fig. 4",
            f"On {SHORT_LENGTH} points MSE has undefined values, and MNCSE none",
            f"{mse_gaps:.0%} and {mncse_gaps:.0%} undefined",
            holds(mse_gaps > 0 and mncse_gaps == 0),
        ),
    ]
    method = (
        f"{repeats} simulated series of each kind, of {LENGTH:,} points. By the paper's own "
        "equations, Fig. 3 cannot come out: in white noise all words are equally likely, which "
        "gives the greatest possible value, 1."
    )
    return Experiment("Noise", method, findings, plots.figure_by_scale(panels))
