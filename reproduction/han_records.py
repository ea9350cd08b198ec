"""Han 2020 on heart records: the five criteria (Figs. 4 to 7) and paroxysmal AF (Fig. 8)."""

import numpy as np
from matplotlib.figure import Figure

import rrwatch
from monitor.arrays import Bools, Floats, Ints
from monitor.scoring.beats import within
from reproduction import plots
from reproduction.curves import means, measured
from reproduction.data import DataFolder
from reproduction.findings import Experiment, Finding, by_scale, holds, listed

WINDOW, STEP = 10_000, 1000
NOISE_SHARES = (0, 0.1, 0.2, 0.3)


def criteria(data: DataFolder) -> Experiment:
    return criteria_on(data.series("nsrdb/16265", WINDOW), data.series("nsrdb/16273", 30_000))


def criteria_on(healthy: Floats, longer: Floats) -> Experiment:
    kinds = {
        "healthy": healthy,
        "sine": np.sin(np.arange(len(healthy)) / 100),
        "white noise": rrwatch.white_noise(len(healthy), seed=0),
        "shuffled": rrwatch.shuffled(healthy, seed=0),
    }
    noise = rrwatch.white_noise(len(longer), seed=1) * longer.std()
    noisy = {f"{share:.0%} noise": longer + share * noise for share in NOISE_SHARES}
    panels = {
        f"{name}, {what}": {label: measure(x) for label, x in group.items()}
        for name, measure in (("MSE", rrwatch.mse), ("pMSE", rrwatch.pmse))
        for what, group in (("against simple series", kinds), ("with noise added", noisy))
    }
    _, noisy_mse, pmse, noisy_pmse = panels.values()

    findings = []
    for number, (other, source) in enumerate(
        (("sine", "Fig. 4"), ("white noise", "Fig. 4"), ("shuffled", "Fig. 5")), 1
    ):
        claim = f"Criterion {number}: pMSE of healthy is above {other}"
        finding = by_scale(source, claim, pmse["healthy"] > pmse[other])
        apmse = f"apMSE {pmse['healthy'].mean():.2f} against {pmse[other].mean():.2f}"
        findings.append(finding._replace(ours=f"{finding.ours}; {apmse}"))
    for claim, group, sign in (
        ("Criterion 4: apMSE falls as noise is added", noisy_pmse, -1),
        ("aMSE rises instead", noisy_mse, 1),
    ):
        averages = [curve.mean() for curve in group.values()]
        findings.append(
            Finding("Fig. 6", claim, listed(averages), holds(sign * np.diff(averages) > 0))
        )
    method = (
        f"The first {len(healthy):,} intervals of `nsrdb/16265`, against a simulated sine, "
        f"simulated white noise and its own shuffle. Then the first {len(longer):,} of "
        "`nsrdb/16273`, with white noise of 0, 10, 20 and 30% of their SD."
    )
    return Experiment("Criteria 1 to 4", method, findings, plots.figure_by_scale(panels, rows=2))


def diseases(data: DataFolder) -> Experiment:
    databases = {"healthy": "nsrdb", "heart failure": "chf2db", "AF": "ltafdb"}
    series = {name: data.openings(database, WINDOW) for name, database in databases.items()}
    panels = {
        name: measured(measure, series)
        for name, measure in (("MSE", rrwatch.mse), ("pMSE", rrwatch.pmse), ("β", rrwatch.beta))
    }
    healthy, failure, af = means(panels["pMSE"]).values()
    apmse = [curve.mean() for curve in (healthy, failure, af)]
    findings = [
        Finding(
            "Fig. 7",
            "Criterion 5: apMSE falls from healthy to heart failure to AF",
            listed(apmse),
            holds(np.diff(apmse) < 0),
        ),
        by_scale(
            "Fig. 7", "pMSE is in that order above scale 5", (healthy > failure) & (failure > af), 6
        ),
        by_scale("Fig. 7", "Below scale 5, AF is above heart failure", (af > failure)[:4]),
    ]
    method = (
        f"The first {WINDOW:,} intervals of {listed(map(len, series.values()), 'd')} records from "
        "`nsrdb`, `chf2db` and `ltafdb`. The paper used 15, 14 and 16 records that it does not "
        "name, with heart failure from `chfdata`. Not every `ltafdb` record starts in AF."
    )
    return Experiment("Criterion 5", method, findings, plots.figure_by_scale(panels))


def paroxysm(data: DataFolder) -> Experiment:
    record = rrwatch.read(data.root / "ltafdb" / "00")
    if record.af_spans_s is None:
        raise rrwatch.InputError("ltafdb/00 has no rhythm labels; add its .atr file")
    in_af = within(record.time_s, record.af_spans_s)
    ends = np.arange(WINDOW, len(record.rr_ms) + 1, STEP)
    windows = [slice(end - WINDOW, end) for end in ends]
    amse = np.array([rrwatch.amse(record.rr_ms[window]) for window in windows])
    apmse = np.array([rrwatch.apmse(record.rr_ms[window]) for window in windows])
    af_share = np.array([in_af[window].mean() for window in windows])
    during, outside = af_share > 0.9, af_share < 0.01

    def medians(values: Floats) -> str:
        inner, outer = np.median(values[during]), np.median(values[outside])
        return f"median {inner:.2f} in AF, {outer:.2f} outside"

    usual_amse = (amse[during] >= amse[outside].min()) & (amse[during] <= amse[outside].max())
    lower_apmse = apmse[during] < apmse[outside].min()
    findings = [
        Finding("Fig. 8", "apMSE drops in AF", medians(apmse), holds(lower_apmse)),
        Finding("Fig. 8", "aMSE keeps its level", medians(amse), holds(usual_amse)),
    ]
    method = (
        f"`ltafdb/00`, in windows of {WINDOW:,} intervals every {STEP:,}. Each of the "
        f"{during.sum()} windows that are over 90% AF, by the record's labels, is compared with "
        f"the range of the {outside.sum()} that are under 1% AF."
    )
    figure = _draw_paroxysm(record.rr_ms, in_af, ends, {"aMSE": amse, "apMSE": apmse})
    return Experiment("Paroxysmal AF", method, findings, figure)


def _draw_paroxysm(rr_ms: Floats, in_af: Bools, ends: Ints, trends: dict[str, Floats]) -> Figure:
    figure, (top, bottom) = plots.panels(1, rows=2)
    figure.set_figheight(4.6)
    beats = np.arange(len(rr_ms))
    top.plot(beats[::10], rr_ms[::10], linestyle="", marker=".", markersize=1.5, color="#555555")
    plots.label(top, "Every tenth interval, ms", "")
    for name, values in trends.items():
        bottom.plot(ends, values, markersize=3, label=name)
    height = bottom.get_xaxis_transform()
    bottom.fill_between(beats, 0, 1, in_af, color="#f6e3c5", transform=height, label="labelled AF")
    bottom.sharex(top)
    plots.label(bottom, "Mean over scales, at the window's last beat", "beat")
    return figure
