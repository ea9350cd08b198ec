"""Gao 2015 on heartbeat intervals (Figs. 3 and 4) and EEG (Figs. 5 to 7)."""

from functools import partial

import numpy as np

import rrwatch
from monitor.arrays import Floats
from reproduction import classifiers, plots
from reproduction.curves import auc, curves, means, measured
from reproduction.data import DataFolder
from reproduction.findings import Experiment, Finding, by_scale, holds
from rrwatch.analysis.groups import compare

BEATS = 30_000
R_VALUES = np.geomspace(0.02, 2, 25)
COARSE_SAMPLE_MS = 1000 / 64
EEG_SETS = {"healthy (Z)": "Z", "between seizures (F)": "F", "seizure (S)": "S"}
EEG_SCALES = np.array([2, 15])


def heart(data: DataFolder) -> Experiment:
    series = {
        "healthy": data.openings("nsrdb", BEATS),
        "heart failure": data.openings("chf2db", BEATS),
    }
    smallest = measured(_smallest_scale_ms, series)
    errors = measured(lambda x: np.array([rrwatch.fit_error(x, increments=True)]), series)
    smallest_auc = auc(smallest["healthy"], smallest["heart failure"])[0]
    error_auc = auc(errors["heart failure"], errors["healthy"])[0]
    coarser = curves(_smallest_scale_ms, map(sampled_coarsely, series["healthy"]))
    findings = [
        Finding(
            "Fig. 3",
            "The smallest resolvable scale is larger in health, with no overlap",
            f"AUC {smallest_auc:.2f}; medians {_medians(smallest, '.1f')} ms",
            holds(smallest_auc == 1),
        ),
        Finding(
            "Fig. 4",
            "The error of the linear fit is smaller in health, with no overlap",
            f"AUC {error_auc:.2f}; medians {_medians(errors, '.3f')}",
            holds(error_auc == 1),
        ),
    ]

    figure, (left, middle, right) = plots.panels(3)
    for colour, (name, group) in zip(plots.COLOURS, series.items(), strict=False):
        for index, x in enumerate(group):
            surface = rrwatch.entropy_surface(x, 1, r=R_VALUES, increments=True)
            look = {"color": colour, "marker": "", "linewidth": 0.7, "label": "" if index else name}
            left.semilogx(surface.tolerance, surface.entropy, **look)
    plots.label(left, "K2 of the increments", "tolerance, ms")
    plots.draw_points(middle, "Smallest resolvable scale, ms", smallest)
    plots.draw_points(right, "Error of the linear fit", errors)
    method = (
        f"Increments of the first {BEATS:,} intervals of `nsrdb` and `chf2db`. The paper gives no "
        "procedure for either quantity; ours are `rrwatch.smallest_scale` and `rrwatch.fit_error`, "
        "with their defaults. On intervals, K2 is a staircase with a step at each multiple of the "
        "sampling period, and both quantities respond to it. The data differ in a way that "
        "matters: both our groups were sampled at 128 Hz, while the paper's healthy group was "
        "sampled at 128 Hz and its patients at 250 Hz. As a control, the healthy records were "
        "rounded to 64 Hz and compared with "
        f"themselves. The smallest scale tells the two copies apart with an AUC of "
        f"{auc(coarser, smallest['healthy'])[0]:.2f}."
    )
    return Experiment("Heart failure", method, findings, figure)


def _smallest_scale_ms(rr_ms: Floats) -> Floats:
    """To a microsecond, so that rounding error cannot rank records that are equal."""
    return np.round([rrwatch.smallest_scale(rr_ms, increments=True)], 3)


def sampled_coarsely(rr_ms: Floats) -> Floats:
    samples: Floats = np.floor(rr_ms.cumsum() / COARSE_SAMPLE_MS)
    return np.diff(samples) * COARSE_SAMPLE_MS


def _medians(groups: dict[str, Floats], layout: str) -> str:
    return " and ".join(format(np.median(values), layout) for values in groups.values())


def eeg(data: DataFolder) -> Experiment:
    recorded = {name: data.eeg(letter) for name, letter in EEG_SETS.items()}
    differenced = {name: list(map(np.diff, group)) for name, group in recorded.items()}
    panels = {
        f"{kind}, r = {r}": measured(partial(rrwatch.mse, r=r), series)
        for kind, series in (("EEG", recorded), ("Differenced", differenced))
        for r in (0.2, 0.05)
    }
    wide, narrow, differenced_wide, _ = panels.values()
    *wide_others, wide_seizure = means(wide).values()
    *narrow_others, narrow_seizure = means(narrow).values()
    p = np.array([comparison.kruskal_p for comparison in compare(wide)])
    plain, better = (
        classifiers.ten_by_ten(
            classifiers.fisher(3),
            *classifiers.labelled(*(table[:, EEG_SCALES - 1] for table in groups.values())),
        )
        for groups in (wide, differenced_wide)
    )
    findings = [
        by_scale("Fig. 5", "The three groups differ (r = 0.2, p < 0.05)", p < 0.05),
        by_scale(
            "Fig. 5", "With r = 0.2, seizure is lowest", wide_seizure < np.min(wide_others, axis=0)
        ),
        by_scale(
            "Fig. 5",
            "With r = 0.05, seizure is highest at larger scales (here, from 11)",
            narrow_seizure > np.max(narrow_others, axis=0),
            11,
        ),
        Finding(
            "Fig. 6",
            "Scales 2 and 15 classify better after differencing",
            f"{better:.1%}, against {plain:.1%} before",
            holds(better > plain),
        ),
    ]
    method = (
        "The paper names neither its Bonn sets nor the unit of its tolerance: we take Z, F and S, "
        "and each segment's SD. The groups are compared by Kruskal-Wallis. Accuracy is that of "
        "Fisher's discriminant with r = 0.2, over 10 x 10 folds. The files do not say which person "
        "a segment is from, so folds cannot be split by subject, and both accuracies flatter. "
        f"With r = 0.05, {np.isnan(list(narrow.values())).mean():.1%} of the EEG's entropies are "
        "undefined and left out of the means; the paper does not say what it did with these."
    )
    return Experiment("EEG", method, findings, plots.figure_by_scale(panels, rows=2))
