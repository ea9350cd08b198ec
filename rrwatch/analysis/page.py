"""Chooses the plots and tables that show a study."""

import math

import numpy as np

from dashboard.pages.analysis import Figure, Section, Table, Trace, render_analysis
from monitor.arrays import Floats
from rrwatch.analysis.choice import Choice
from rrwatch.analysis.results import Study


def render_study(study: Study) -> str:
    sections = [_section(study, choice) for choice in study.choices]
    return render_analysis(_summary(study), sections, _file_tables(study))


def _summary(study: Study) -> str:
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


def _section(study: Study, choice: Choice) -> Section:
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
    return Section(measure.title, note, figures, tables)


def _from_1(count: int) -> Floats:
    return np.arange(1.0, count + 1)


def _trends(study: Study, choice: Choice) -> Figure:
    traces = [
        Trace(file.name, np.array(file.spans, float)[:, 1], file.values[choice.label].mean(axis=1))
        for file in study.files
    ]
    note = "mean over the scales" if choice.measure.is_curve else ""
    return Figure("By window", note, "values up to the window's end", traces)


def _file_curves(study: Study, choice: Choice) -> Figure:
    curves = [(file.name, file.average(choice)) for file in study.files]
    traces = [Trace(name, _from_1(len(curve)), curve) for name, curve in curves]
    note = "mean over the windows" if study.segments.window else ""
    return Figure("By scale", note, "scale", traces)


def _group_curves(study: Study, choice: Choice) -> list[Figure]:
    comparisons = list(study.comparisons(choice).values())
    scales, means, areas = _from_1(len(comparisons)), [], []
    for group in study.groups:
        _, mean, se = np.array([each.summaries[group] for each in comparisons]).T
        means.append(Trace(group, scales, mean, se))
    for pair in comparisons[0].tests:
        auc = np.array([each.tests[pair].auc for each in comparisons])
        areas.append(Trace(" above ".join(pair), scales, auc))
    figures = [Figure("By scale", "mean ± SE", "scale", means)]
    if areas:
        figures.append(Figure("AUC", "0.5 is chance", "scale", areas, y_limits=(-0.04, 1.04)))
    return figures


def _dots(study: Study, choice: Choice) -> Figure:
    if not study.groups:
        traces = [
            Trace(file.name, np.array([float(x)]), file.average(choice))
            for x, file in enumerate(study.files, 1)
        ]
        return Figure("By file", "", "file", traces, [file.name for file in study.files])
    traces = []
    for x, (group, values) in enumerate(study.by_group(choice).items(), 1):
        spread = np.linspace(-0.2, 0.2, len(values) + 2)[1:-1]  # so that equal values all show
        names = [file.name for file in study.files if file.group == group]
        traces.append(Trace(group, x + spread, values[:, 0], point_labels=names))
    return Figure("By group", "a point for each file", "group", traces, study.groups)


def _group_table(study: Study, choice: Choice) -> Table:
    comparisons, rows = study.comparisons(choice), []
    for scale, (summaries, tests, _) in comparisons.items():
        row = [str(scale)] if scale else []
        row += [f"{_text(mean)} ± {_text(se)} ({n})" for n, mean, se in summaries.values()]
        row += [f"{_text(test.auc, '.2f')}, p = {_text(test.p, '.2g')}" for test in tests.values()]
        rows.append(row)
    pairs = [f"AUC, {a} above {b}" for a, b in next(iter(comparisons.values())).tests]
    headings = ["Scale"] * choice.measure.is_curve + study.groups + pairs
    title = "Mean ± SE (files)" + ", and Mann-Whitney tests" * bool(pairs)
    return Table(title, headings, rows, folded=choice.measure.is_curve)


def _text(value: float, layout: str = ".3f") -> str:
    return format(value, layout) if math.isfinite(value) else "n/a"


def _file_tables(study: Study) -> list[Table]:
    rows = [
        [file.name, *filter(None, [file.group]), "; ".join([file.treatment, *file.warnings])]
        for file in study.files
    ]
    headings = ["File", *["Group"] * bool(study.groups), "How it was read"]
    tables = [Table("Files", headings, rows, folded=len(rows) > 12)]
    if study.failures:
        tables.insert(0, Table("Not analysed", ["File", "Why"], list(study.failures.items())))
    return tables
