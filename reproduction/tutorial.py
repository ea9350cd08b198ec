"""The tutorial's three tables, and its figure of white and 1/f noise."""

import numpy as np

import rrwatch
from adapters.settings import SourceSettings
from monitor.arrays import Floats
from reproduction import plots
from reproduction.curves import means, measured, simulated
from reproduction.data import DataFolder
from reproduction.findings import Agreement, Experiment, Finding, by_scale
from rrwatch.analysis.physionet.ann2rr import list_annotation_intervals
from rrwatch.analysis.physionet.mse_grid import entropies, make_grid

PUBLISHED = {
    "nsr040": "0.235 0.192 0.238 0.257 0.277",
    "nsr047": "0.796 1.053 1.218 1.228 1.201",
    "Mean": "0.515 0.623 0.728 0.742 0.739",
    "SD": "0.397 0.609 0.693 0.686 0.654",
    "nsr020": "0.009 0.012 0.012 0.011 0.011 0.011 0.011 0.011 0.010 0.009",
    "nsr020, up to 2 s": "0.734 0.937 1.137 1.138 1.222 1.174 1.204 1.199 1.183 1.186",
    "nsr020, 0.3 to 1 s": "0.734 0.933 1.140 1.144 1.210 1.224 1.186 1.186 1.189 1.212",
}


def tables(data: DataFolder) -> Experiment:
    pair = [_odd_scales(_listed_s(data, name)[:40_000], 10) for name in ("nsr040", "nsr047")]
    rr_s = _listed_s(data, "nsr020")[:30_000]
    filtered = (rr_s, rr_s[rr_s <= 2], rr_s[(rr_s >= 0.3) & (rr_s <= 1)])
    columns = [*pair, np.mean(pair, axis=0), np.std(pair, axis=0, ddof=1)]
    columns += [_odd_scales(each, 20) for each in filtered]
    findings = []
    for (name, published), column in zip(PUBLISHED.items(), columns, strict=True):
        ours = " ".join(f"{value:.3f}" for value in column)
        verdict = Agreement.YES if ours == published else Agreement.NO
        findings.append(Finding(name, published, ours, verdict))
    method = (
        "MSE at scales 1, 3, 5 and so on, as `rrwatch beats -A` and `rrwatch mse` give it. "
        "A column reproduces only if every digit does."
    )
    return Experiment("The three tables", method, findings)


def _listed_s(data: DataFolder, record: str) -> Floats:
    text = list_annotation_intervals(str(data.root / "nsr2db" / record), SourceSettings())
    return np.array(text.split(), np.float64)


def _odd_scales(values: Floats, top_scale: int) -> Floats:
    grid = make_grid((2, 2, 1), (0.15, 0.15, 0.05), top_scale, 2)
    return entropies(values, grid).values.ravel()


def noise(_: DataFolder) -> Experiment:
    mse = measured(rrwatch.mse, {"white": simulated(0, 30_000), "1/f": simulated(1, 30_000)})
    white, pink = means(mse).values()
    findings = [
        by_scale(
            "Fig. 3",
            "MSE of white noise falls at every step",
            np.diff(white, prepend=np.nan) < 0,
            2,
        ),
        by_scale("Fig. 3", "1/f noise is above white noise from scale 5", pink > white, 5),
    ]
    method = f"{len(mse['white'])} simulated series of each kind, of 30,000 points."
    return Experiment("White and 1/f noise", method, findings, plots.figure_by_scale({"MSE": mse}))
