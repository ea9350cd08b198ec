"""Gao 2015 on simulated fractional Gaussian noise: equation 23, Figs. 1 and 2."""

from statistics import fmean

import numpy as np

import rrwatch
from reproduction import plots
from reproduction.data import DataFolder
from reproduction.findings import Experiment, Finding, holds, listed

LENGTH = 2**14
HURSTS = np.array([0.3, 0.5, 0.7, 0.9])
R_VALUES = np.geomspace(0.05, 0.4, 7)
WITHIN = 0.05


def scaling(_: DataFolder, repeats: int = 10) -> Experiment:
    figure, (left, right) = plots.panels(2)
    slopes, estimates = [], []
    for hurst in HURSTS:
        series = [rrwatch.fractional_gaussian_noise(LENGTH, hurst, seed) for seed in range(repeats)]
        by_r = np.mean([rrwatch.entropy_surface(x, 1, r=R_VALUES).entropy for x in series], axis=0)
        by_block = np.mean([rrwatch.mse(x) for x in series], axis=0)
        slopes.append(np.polyfit(np.log(R_VALUES), by_r[:, 0], 1)[0])
        estimates.append(fmean(map(rrwatch.hurst, series)))
        left.plot(np.log(R_VALUES), by_r[:, 0], markersize=4, label=f"H = {hurst}")
        right.plot(np.log(np.arange(1, 21)), by_block, markersize=4, label=f"H = {hurst}")
    plots.label(left, "K2 at block size 1", "ln(tolerance / SD)")
    plots.label(right, "K2 at a tolerance of 0.15 SD", "ln(block size)")
    findings = [
        Finding(
            "Fig. 1",
            "The slope against ln(tolerance) is -1",
            listed(slopes),
            holds(np.abs(np.array(slopes) + 1) <= WITHIN),
        ),
        Finding(
            "Fig. 2",
            f"The slope against ln(block size) gives back H = {listed(HURSTS, '.1f')}",
            listed(estimates),
            holds(np.abs(np.array(estimates) - HURSTS) <= WITHIN),
        ),
    ]
    method = (
        f"{repeats} simulated series of fractional Gaussian noise for each H, {LENGTH:,} long. "
        f"A slope or an exponent counts as reproduced within {WITHIN}."
    )
    return Experiment("The bi-scaling law", method, findings, figure)
