"""Chooses the plots and tables that show a study."""

import math

import numpy as np

from dashboard.pages.analysis import Chapter, Curve, Graph, Listing, render_analysis
from monitor.arrays import Floats
from rrwatch.analysis.choice import ChosenMeasure
from rrwatch.analysis.results import Analysis


def render_study(study: Analysis) -> str:
    sections = [_section(study, choice) for choice in study.choices]
    return render_analysis(_summary(study), sections, _file_tables(study))


def _summary(study: Analysis) -> str:
    count, segments = len(study.files), study.segments
    parts = [f"{count:,} file{'s' * (count > 1)}"]
    parts += [f"{len(study.failures):,} not analysed"] * bool(study.failures)
    if segments.skip:
        parts.append(f"without the first {segments.skip:,} values")
    if segments.length:
        parts.append(f"at most {segments.length:,} values each")
    if segments.window:
        parts.append(f"windows of {segments.window:,}, every {segments.step or segments.window:,}")
    return ", ".join(parts)


def _section(study: Analysis, choice: ChosenMeasure) -> Chapter:
    measure, in_windows = choice.measure, bool(study.segments.window)
    figures = [_trends(study, choice)] if in_windows else []
    if measure.is_curve:
        figures += _group_curves(study, choice) if study.groups else [_file_curves(study, choice)]
    elif study.groups or not in_windows:
        figures.append(_dots(study, choice))
    pairs = choice.parameters.items()
    parameters = ", ".join(f"{key} = {value}" for key, value in pairs if value is not None)
    note = " · ".join(filter(None, (measure.unit, parameters)))
    tables = [_group_table(study, choice)] if study.groups else []
    return Chapter(measure.title, note, figures, tables)


def _from_1(count: int) -> Floats:
    return np.arange(1.0, count + 1)


def _trends(study: Analysis, choice: ChosenMeasure) -> Graph:
    traces = [
        Curve(
            file.name,
            np.array(file.spans, float)[:, 1],
            file.values[choice.label].mean(axis=1),
            group=file.group,
        )
        for file in study.files
    ]
    note = "mean over the scales" if choice.measure.is_curve else ""
    return Graph("By window", note, "values up to the window's end", traces)


def _file_curves(study: Analysis, choice: ChosenMeasure) -> Graph:
    curves = [(file.name, file.average(choice)) for file in study.files]
    traces = [Curve(name, _from_1(len(curve)), curve) for name, curve in curves]
    note = "mean over the windows" if study.segments.window else ""
    return Graph("By scale", note, "scale", traces)


def _group_curves(study: Analysis, choice: ChosenMeasure) -> list[Graph]:
    comparisons = list(study.comparisons(choice).values())
    scales, means, areas = _from_1(len(comparisons)), [], []
    for group in study.groups:
        _, mean, se = np.array([each.summaries[group] for each in comparisons]).T
        means.append(Curve(group, scales, mean, se))
    for pair in comparisons[0].tests:
        auc = np.array([each.tests[pair].auc for each in comparisons])
        areas.append(Curve(" above ".join(pair), scales, auc))
    figures = [Graph("By scale", "mean ± SE", "scale", means)]
    if areas:
        figures.append(Graph("AUC", "0.5 is chance", "scale", areas, y_limits=(-0.04, 1.04)))
    return figures


def _dots(study: Analysis, choice: ChosenMeasure) -> Graph:
    if not study.groups:
        traces = [
            Curve(file.name, np.array([float(x)]), file.average(choice))
            for x, file in enumerate(study.files, 1)
        ]
        return Graph("By file", "", "file", traces, [file.name for file in study.files])
    traces = []
    for x, (group, values) in enumerate(study.by_group(choice).items(), 1):
        spread = np.linspace(-0.2, 0.2, len(values) + 2)[1:-1]  # so that equal values all show
        names = [file.name for file in study.files if file.group == group]
        traces.append(Curve(group, x + spread, values[:, 0], point_labels=names))
    return Graph("By group", "a point for each file", "group", traces, study.groups)


def _group_table(study: Analysis, choice: ChosenMeasure) -> Listing:
    comparisons, rows = study.comparisons(choice), []
    for scale, (summaries, tests, _) in comparisons.items():
        row = [str(scale)] if scale else []
        row += [f"{_text(mean)} ± {_text(se)} ({n})" for n, mean, se in summaries.values()]
        row += [f"{_text(test.auc, '.2f')}, p = {_text(test.p, '.2g')}" for test in tests.values()]
        rows.append(row)
    pairs = [f"AUC, {a} above {b}" for a, b in next(iter(comparisons.values())).tests]
    headings = ["Scale"] * choice.measure.is_curve + study.groups + pairs
    title = "Mean ± SE (files)" + ", and Mann-Whitney tests" * bool(pairs)
    return Listing(title, headings, rows, folded=choice.measure.is_curve)


def _text(value: float, layout: str = ".3f") -> str:
    return format(value, layout) if math.isfinite(value) else "n/a"


def _file_tables(study: Analysis) -> list[Listing]:
    rows = [
        [file.name, *filter(None, [file.group]), "; ".join([file.treatment, *file.warnings])]
        for file in study.files
    ]
    headings = ["File", *["Group"] * bool(study.groups), "How it was read"]
    tables = [Listing("Files", headings, rows, folded=len(rows) > 12)]
    if study.failures:
        tables.insert(0, Listing("Not analysed", ["File", "Why"], list(study.failures.items())))
    return tables
