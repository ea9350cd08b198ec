"""Han 2020 on simulated power-law noise: Figs. 1 to 3."""

import numpy as np

import rrwatch
from reproduction import plots
from reproduction.curves import REPEATS, curves, means, measured, simulated
from reproduction.data import DataFolder
from reproduction.findings import Experiment, Finding, by_scale, close, holds, listed

LENGTH = 30_000
BETAS = np.linspace(0, 2, 11)
GOOD_ESTIMATE = 0.1


def exponents(_: DataFolder, repeats: int = REPEATS) -> Experiment:
    estimates, pse = np.empty((2, len(BETAS), repeats))
    for index, beta in enumerate(BETAS):
        series = simulated(beta, LENGTH, repeats)
        estimates[index] = curves(rrwatch.beta, series).mean(axis=1)
        pse[index] = [rrwatch.pse(each, beta) for each in series]
    estimate, peak = estimates.mean(axis=1), BETAS[pse.mean(axis=1).argmax()]
    correlation = np.corrcoef(BETAS, estimate)[0, 1]
    is_good = np.abs(estimate - BETAS)[:-1] <= GOOD_ESTIMATE
    findings = [
        Finding("Fig. 1", "pSE peaks near β = 1", f"at β = {peak:.1f}", holds(abs(peak - 1) < 0.3)),
        Finding(
            "Fig. 2",
            "The estimate of β is good, except very near 2",
            f"within {GOOD_ESTIMATE} for β = {listed(BETAS[:-1][is_good], '.1f')}; "
            f"never above {estimate.max():.2f}",
            holds(is_good),
        ),
        Finding("Fig. 2", "R = 0.986", f"R = {correlation:.3f}", close(correlation, 0.986)),
    ]

    figure, (left, right) = plots.panels(2)
    left.plot(BETAS, pse.mean(axis=1), markersize=4)
    plots.label(left, "pSE, with β known", "β")
    right.plot(BETAS, estimate, markersize=4, label="estimate")
    right.plot(BETAS, BETAS, "--", marker="", color="grey", label="truth")
    plots.label(right, "β from the MSE curve, mean over scales", "β")
    method = (
        f"{repeats} simulated series of {LENGTH:,} points for each β from 0 to 2, in steps of 0.2. "
        "Our noise is shaped by FFT; the paper's came from a Matlab toolbox."
    )
    return Experiment("Estimating the exponent", method, findings, figure)


def separation(_: DataFolder, repeats: int = REPEATS) -> Experiment:
    series = {f"β = {beta:g}": simulated(beta, LENGTH, repeats) for beta in (0, 0.3, 0.8, 1)}
    mse, pmse = measured(rrwatch.mse, series), measured(rrwatch.pmse, series)
    mean_pmse, mean_mse = np.array(list(means(pmse).values())), means(mse)
    apmse = mean_pmse.mean(axis=1)
    findings = [
        Finding("Fig. 3", "apMSE rises with β", listed(apmse), holds(np.diff(apmse) > 0)),
        by_scale("Fig. 3", "pMSE is in the order of β", np.diff(mean_pmse, axis=0).min(axis=0) > 0),
        by_scale("Fig. 3", "MSE puts β = 0.8 above 1", mean_mse["β = 0.8"] > mean_mse["β = 1"]),
    ]
    method = f"{repeats} simulated series of {LENGTH:,} points for each of β = 0, 0.3, 0.8 and 1."
    figure = plots.figure_by_scale({"MSE": mse, "pMSE": pmse})
    return Experiment("Ordering power-law noise", method, findings, figure)
