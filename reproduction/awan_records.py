"""Awan 2018 on heartbeat intervals: Table 1, the classifications (Fig. 7) and Fig. 8."""

from collections.abc import Callable
from functools import cache, partial
from itertools import product

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

import rrwatch
from monitor.arrays import Floats
from reproduction import classifiers, plots
from reproduction.curves import Groups, auc, measured
from reproduction.data import DataFolder, age_years, nyha_class, opening
from reproduction.findings import Experiment, Finding, by_scale, close, holds

BEATS, SCALES, YOUNG_UP_TO_YEARS = 20_000, 15, 55
MEASURES: dict[str, Callable[..., Floats]] = {"MNCSE": rrwatch.mncse, "MSE": rrwatch.mse}
OTHERS = ("old", "heart failure")
# Table 1: the peak AUC, young against the other group, and its scale.
PUBLISHED_AUC = {
    ("MNCSE", "old"): (0.94, 3),
    ("MSE", "old"): (0.79, 13),
    ("MNCSE", "heart failure"): (0.86, 4),
    ("MSE", "heart failure"): (0.82, 4),
}
# The text on Fig. 7: the best classifier's accuracy.
PUBLISHED_ACCURACY = {
    ("MNCSE", "heart failure", "10 x 10"): 0.7738,
    ("MSE", "heart failure", "10 x 10"): 0.7198,
    ("MNCSE", "heart failure", "leave one out"): 0.8276,
    ("MSE", "old", "leave one out"): 0.8472,
}
CLASSIFIERS = {
    "SVM": SVC(kernel="rbf"),
    "Random forest": RandomForestClassifier(50, random_state=0),
    "3 nearest": KNeighborsClassifier(3),
}


@cache
def group_curves(data: DataFolder, screened: bool = True) -> dict[str, Groups]:
    healthy = data.records("nsrdb") + data.records("nsr2db")
    records = {
        "young": [path for path in healthy if age_years(path) <= YOUNG_UP_TO_YEARS],
        "old": [path for path in healthy if age_years(path) > YOUNG_UP_TO_YEARS],
        "heart failure": [p for p in data.records("chf2db") if nyha_class(p) in ("III", "IV")],
    }
    series = {
        name: [
            opening(path, BEATS) if screened else rrwatch.read(path).rr_ms[:BEATS] for path in paths
        ]
        for name, paths in records.items()
    }
    return {name: measured(partial(f, scales=SCALES), series) for name, f in MEASURES.items()}


def separation(data: DataFolder) -> Experiment:
    groups = group_curves(data)
    areas = {key: auc(groups[key[0]]["young"], groups[key[0]][key[1]]) for key in PUBLISHED_AUC}
    findings, table = [], [["Peak AUC, young against", "Published", "Ours", "With outliers kept"]]
    for (name, other), (published, scale) in PUBLISHED_AUC.items():
        ours, unscreened = areas[name, other], group_curves(data, screened=False)[name]
        peaks = (published, ours.max(), auc(unscreened["young"], unscreened[other]).max())
        table.append([f"{other}, {name}", *(f"{peak:.2f}" for peak in peaks)])
        findings.append(
            Finding(
                "Table 1",
                f"Peak AUC of {name}, young against {other}: {published} at scale {scale}",
                f"{ours.max():.2f} at scale {ours.argmax() + 1}",
                close(ours.max(), published),
            )
        )
    is_better = areas["MNCSE", "old"] > areas["MSE", "old"]
    findings.append(by_scale("Table 1", "MNCSE tells young from old better than MSE", is_better))
    young, old, failure = map(len, groups["MSE"].values())
    method = (
        f"The first {BEATS:,} intervals of `nsrdb` and `nsr2db` ({young} people up to "
        f"{YOUNG_UP_TO_YEARS} years, {old} older), and of the {failure} `chf2db` records in NYHA "
        "class III or IV. The paper had 26, 46 and 32, the last including `chfdb`. It says "
        "neither how many intervals it used nor whether it removed outliers, so the second table "
        "also shows the result with intervals outside 0.15 to 2 s kept."
    )
    area_panels = {
        f"AUC, young above {other}": {name: areas[name, other] for name in MEASURES}
        for other in OTHERS
    }
    figure = plots.figure_by_scale(groups | area_panels, rows=2)
    return Experiment("Age and heart failure", method, findings, figure, table)


def classes(data: DataFolder) -> Experiment:
    groups, best = group_curves(data), {}
    table = [["Young against", "Measure", "Validation", *CLASSIFIERS, "Larger group"]]
    for other, name in product(OTHERS, MEASURES):
        rows = classifiers.labelled(groups[name]["young"], groups[name][other])
        models = [
            classifiers.at_best_scale(each, with_scale_1=True) for each in CLASSIFIERS.values()
        ]
        accuracies = {
            "10 x 10": [classifiers.ten_by_ten(model, *rows) for model in models],
            "leave one out": [classifiers.correct_when_left_out(m, *rows).mean() for m in models],
        }
        larger_share = np.bincount(rows[1]).max() / len(rows[1])
        for validation, shares in accuracies.items():
            best[name, other, validation] = max(shares)
            table.append([other, name, validation, *(f"{x:.1%}" for x in (*shares, larger_share))])

    findings = []
    for key, published in PUBLISHED_ACCURACY.items():
        claim = "Best classifier on {}, young against {}, {}".format(*key) + f": {published:.1%}"
        findings.append(Finding("Fig. 7", claim, f"{best[key]:.1%}", close(best[key], published)))
    wins = [best[key] > best["MSE", *key[1:]] for key in best if key[0] == "MNCSE"]
    ours = f"in {sum(wins)} of {len(wins)} settings"
    findings.append(Finding("Fig. 7", "MNCSE classifies better than MSE", ours, holds(wins)))
    method = (
        "The same records, one for each subject. The features are the entropy at scale 1 and at "
        "the scale with the best AUC. That scale is chosen, and the features are standardised, "
        "inside each training fold; the paper takes its scale from all subjects. The forest has "
        "50 trees. The last column is the score for always naming the larger group. The paper "
        "gives 84.72% for MSE without naming the groups; it is 61 of 72, so we take young and old."
    )
    return Experiment("Classification", method, findings, table=table)


def artefacts(data: DataFolder) -> Experiment:
    rr_ms = rrwatch.read(data.root / "nsr2db" / "nsr020").rr_ms[:30_000]
    series = {"as recorded": [rr_ms], "up to 2 s": [rr_ms[rr_ms <= 2000]]}
    panels = {name: measured(measure, series) for name, measure in MEASURES.items()}
    mncse, mse = (np.abs(np.divide(*each.values())[0] - 1) for each in panels.values())
    finding = by_scale("Fig. 8", "Artefacts change MNCSE less than MSE", mncse < mse)
    changes = f"by {mncse.mean():.1%} against {mse.mean():.1%} on average"
    method = (
        "The paper does not name its record. This is the tutorial's example of outliers: the first "
        f"{len(rr_ms):,} intervals of `nsr2db/nsr020`, {np.sum(rr_ms > 2000)} of them over 2 s."
    )
    findings = [finding._replace(ours=f"{finding.ours}; {changes}")]
    return Experiment("Artefacts", method, findings, plots.figure_by_scale(panels))
