"""Wang 2022 on EEG (Fig. 5), intervals (Fig. 6), oxygen saturation (Fig. 7); Tables 4 and 5."""

from collections.abc import Mapping

import numpy as np
from sklearn.feature_selection import f_classif as one_way_anova

from monitor.arrays import Floats
from reproduction import classifiers, plots
from reproduction.curves import Groups, auc, means, measured
from reproduction.data import DataFolder
from reproduction.findings import Experiment, Finding, by_scale, close, holds, listed
from reproduction.wang_noise import MEASURES

BEATS, OXYGEN_POINTS, ELDERLY_FROM_YEARS = 20_000, 3500, 35
# Table 5: each measure's best accuracy over the scales.
PUBLISHED_HEART = {"MSE": 0.9145, "RCMDE": 0.8632, "MIE": 0.9487}
PUBLISHED_OXYGEN = {"MSE": 0.6389, "RCMDE": 0.6111, "MIE": 0.75}

CLASSIFICATION = (
    "Fisher's discriminant, with equal priors, sees one scale, and is tested on each record in "
    "turn after fitting to the others. The paper does not say that it held records out. Like the "
    "paper, the verdict takes the best scale after seeing all results, which flatters. The last "
    "three columns choose the scale from the training records alone, and are the ones to expect on "
    "new subjects."
)


def eeg(data: DataFolder) -> Experiment:
    panels = _panels({"healthy (Z)": data.eeg("Z"), "epileptic (F)": data.eeg("F")})
    above = {name: np.greater(*means(groups).values()) for name, groups in panels.items()}
    findings = [by_scale("Fig. 5", "MIE: healthy is above epileptic", above["MIE"])]
    for name in ("MSE", "RCMDE"):
        as_published = above[name] == (np.arange(1, 21) < 10)
        claim = f"{name}: healthy is above before scale 10, and below from there"
        findings.append(by_scale("Fig. 5", claim, as_published))
    method = "Bonn sets Z (A) and F (D): healthy, and the epileptogenic zone between seizures."
    return Experiment("EEG", method, findings, plots.figure_by_scale(panels))


def heart(data: DataFolder) -> Experiment:
    databases = {"healthy": "nsrdb", "heart failure": "chf2db", "AF": "ltafdb"}
    series = {name: data.openings(database, BEATS) for name, database in databases.items()}
    panels, sides = _panels(series), {}
    for name, groups in panels.items():
        healthy, *patients = groups.values()
        sides[name] = healthy, np.concatenate(patients)
    healthy, failure, af = means(panels["MIE"]).values()
    mse = means(panels["MSE"])
    accuracies, table = _classify(sides, PUBLISHED_HEART, "healthy", "patients")
    findings = [
        by_scale(
            "Fig. 6", "MIE: healthy is above both diseases", healthy > np.maximum(failure, af)
        ),
        by_scale(
            "Fig. 6", "MSE: AF is above healthy before scale 3", (mse["AF"] > mse["healthy"])[:2]
        ),
        _best_auc(sides),
        *accuracies,
    ]
    counts = [len(group) for group in series.values()]
    method = (
        f"The first {BEATS:,} intervals of {listed(counts, 'd')} records from `nsrdb`, `chf2db` "
        "and `ltafdb`; the paper had 18, 15 (`chfdb`) and 84. Healthy subjects are told from all "
        f"patients, so always answering 'patient' scores {1 - counts[0] / sum(counts):.1%}. "
        + CLASSIFICATION
    )
    return Experiment("Heartbeat intervals", method, findings, plots.figure_by_scale(panels), table)


def by_age(data: DataFolder) -> dict[str, list[Floats]]:
    series: dict[str, list[Floats]] = {"young": [], "elderly": []}
    for record, age in data.oxygen_ages().items():
        group = "young" if age < ELDERLY_FROM_YEARS else "elderly"
        series[group].append(data.series(f"osv/{record}", OXYGEN_POINTS))
    return series


def oxygen(data: DataFolder) -> Experiment:
    series = by_age(data)
    panels = _panels(series)
    sides = {name: (groups["young"], groups["elderly"]) for name, groups in panels.items()}
    p = {name: one_way_anova(*classifiers.labelled(*pair))[1] for name, pair in sides.items()}
    significant, young_above = p["MIE"][7:] < 0.05, np.greater(*means(panels["MIE"]).values())
    accuracies, table = _classify(sides, PUBLISHED_OXYGEN, *series)
    findings = [
        by_scale("Fig. 7", "MIE: young is above elderly", young_above),
        Finding(
            "Table 4",
            "MIE: p < 0.05 at most scales from 8 on (10 of 13)",
            f"at {significant.sum()} of 13; the least p is {p['MIE'].min():.3f}",
            holds(significant.mean() > 0.5),
        ),
        by_scale("Table 4", "MSE and RCMDE: p > 0.05", np.minimum(p["MSE"], p["RCMDE"]) > 0.05),
        _best_auc(sides),
        *accuracies,
    ]
    method = (
        f"Up to {OXYGEN_POINTS:,} points from each of {len(series['young'])} people under "
        f"{ELDERLY_FROM_YEARS} and {len(series['elderly'])} older ones. As in the paper, p is from "
        "one-way ANOVA, with no correction for testing 20 scales. Classification is as above."
    )
    return Experiment("Oxygen saturation", method, findings, plots.figure_by_scale(panels), table)


def _panels(series: Mapping[str, list[Floats]]) -> dict[str, Groups]:
    return {name: measured(measure, series) for name, measure in MEASURES.items()}


def _best_auc(sides: dict[str, tuple[Floats, Floats]]) -> Finding:
    mse, rcmde, mie = (auc(*sides[name]) for name in ("MSE", "RCMDE", "MIE"))
    return by_scale("Fig. 10", "MIE has the largest AUC", mie > np.maximum(mse, rcmde))


def _classify(
    sides: dict[str, tuple[Floats, Floats]], published: dict[str, float], first: str, second: str
) -> tuple[list[Finding], list[list[str]]]:
    findings = []
    table = [
        [
            "Measure",
            "At the best scale",
            "With the scale chosen in training",
            f"Among {first}",
            f"Among {second}",
        ]
    ]
    for name, pair in sides.items():
        features, labels = classifiers.labelled(*pair)
        by_single_scale = [
            classifiers.correct_when_left_out(classifiers.fisher(), column[:, None], labels).mean()
            for column in features.T
        ]
        best, scale = max(by_single_scale), np.argmax(by_single_scale) + 1
        claim, ours = (
            f"Best accuracy of {name}: {published[name]:.1%}",
            f"{best:.1%} at scale {scale}",
        )
        findings.append(Finding("Table 5", claim, ours, close(best, published[name])))
        model = classifiers.at_best_scale(classifiers.fisher())
        correct = classifiers.correct_when_left_out(model, features, labels)
        shares = (best, correct.mean(), correct[labels == 0].mean(), correct[labels == 1].mean())
        table.append([name, *(f"{share:.1%}" for share in shares)])
    return findings, table
