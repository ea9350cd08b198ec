"""The one-file HTML report of `rrwatch tune`."""

from typing import NamedTuple

import numpy as np
from bokeh.models import (
    AdaptiveTicker,
    ColumnDataSource,
    FixedTicker,
    HoverTool,
    Plot,
    Scatter,
    Step,
)

from dashboard.charts import style
from dashboard.charts.record import RecordChart, apmse_columns, beat_columns, lane_columns
from dashboard.templating import standalone_page
from monitor.scoring.columns import LIVE, cells
from monitor.scoring.figures import Figures
from monitor.scoring.record import ObservedRecord
from monitor.scoring.search import AIMS, LEAST_SPECIFICITY, Goal, Outcome
from monitor.scoring.tuner import Tuned
from monitor.settings import EngineSettings

# Across, then up.
TRADE_OFFS = (
    ("false-alerts", "sensitivity"),
    ("false-alerts", "delay"),
    ("specificity", "sensitivity"),
)


class WorstRecord(NamedTuple):
    name: str
    record: ObservedRecord
    settings: EngineSettings
    scores: Figures


def render_tuning_report(tuned: Tuned, notes: list[str], worst: list[WorstRecord]) -> str:
    plots = [
        _trade_off(f"trade_off_{n}", *pair, tuned.outcome, tuned.goal)
        for n, pair in enumerate(TRADE_OFFS)
    ]
    for n, (_, record, settings, _) in enumerate(worst):
        chart = RecordChart(f"worst_{n}_", zoom=False)
        lanes = lane_columns(record, record.alerts(settings))
        chart.show(beat_columns(record, 12_000) | apmse_columns(record, settings) | lanes)
        plots += chart.plots
    return standalone_page(
        "tuning_report.html",
        "Tuning · rrwatch report",
        plots,
        tuned=tuned,
        columns=LIVE,
        notes=notes,
        trade_offs=len(TRADE_OFFS),
        least_specificity=LEAST_SPECIFICITY,
        worst=[(each.name, each.scores["wrong_hours"], cells(each.scores)) for each in worst],
    )


def _trade_off(name: str, across: str, up: str, outcome: Outcome, goal: Goal) -> Plot:
    """Every candidate, and the line of those that no other beats on both figures."""
    x_aim, y_aim = AIMS[across], AIMS[up]
    x, y = outcome.scores[x_aim.figure], outcome.scores[y_aim.figure]
    marked = [0, outcome.chosen]
    if across == "false-alerts":  # an alert that never clears is seldom false, and would top it
        specificity = outcome.scores["specificity"]
        x = np.where(specificity < min(LEAST_SPECIFICITY, *specificity[marked]), np.nan, x)
    # False alerts run over decades and include 0, which a square root spreads out and keeps.
    shown_x = np.sqrt(x) if across == "false-alerts" else x
    x_cost, y_cost = (-v if aim.more_is_better else v for v, aim in ((x, x_aim), (y, y_aim)))
    order = np.array([i for i in np.lexsort([y_cost, x_cost]) if not np.isnan(x[i] + y[i])], int)
    frontier = order[y_cost[order] < np.minimum.accumulate(np.append(np.inf, y_cost[order]))[:-1]]

    ranges = (
        style.span(*_limits(values, marked))
        for values in (shown_x, np.where(np.isnan(x), np.nan, y))
    )
    plot = style.chart(name, *ranges)
    if across == "false-alerts":
        ticks = {float(np.sqrt(rate)): f"{rate:g}" for rate in (0, 1, 2, 5, 10, 20, 50, 100)}
        options = {"ticker": FixedTicker(ticks=list(ticks)), "major_label_overrides": ticks}
    else:
        options = {"ticker": AdaptiveTicker(desired_num_ticks=5)}
    style.add_axis(plot, "below", axis_label=x_aim.words, **options)  # type: ignore[arg-type]
    style.add_axis(plot, "left", AdaptiveTicker(desired_num_ticks=5), axis_label=y_aim.words)

    def source(indices: np.ndarray | list[int]) -> ColumnDataSource:
        return ColumnDataSource({"x": shown_x[indices], "y": y[indices], "value": x[indices]})

    is_inside = goal.shortfall(outcome.scores) == 0
    dots = []
    for members, colour, alpha in ((~is_inside, style.MUTED, 0.25), (is_inside, style.AMSE, 0.7)):
        dot = Scatter(x="x", y="y", size=4, fill_color=colour, fill_alpha=alpha, line_color=None)
        dots.append(plot.add_glyph(source(np.flatnonzero(members)), dot))
    plot.add_glyph(source(frontier), Step(x="x", y="y", mode="after", line_color=style.APMSE))
    for index, marker in zip(marked, ("square", "star"), strict=True):
        mark = Scatter(x="x", y="y", marker=marker, size=17 if marker == "star" else 10)
        mark.update(fill_color=style.PRIORITY_COLOURS["medium"] if marker == "star" else style.TEXT)
        plot.add_glyph(source([index]), mark)
    tooltips = [(x_aim.words, "@value{0.00}"), (y_aim.words, "@y{0.0}")]
    plot.add_tools(HoverTool(renderers=list(dots), tooltips=tooltips))
    return plot


def _limits(values: np.ndarray, marked: list[int]) -> tuple[float, float]:
    """Nearly all of the values, and always the marked ones."""
    known = values[~np.isnan(values)]
    if not len(known):
        return 0, 1
    shown = [*np.percentile(known, [1, 99]), *values[marked]]
    low, high = float(np.nanmin(shown)), float(np.nanmax(shown))
    margin = max(high - low, 1) * 0.08
    return low - margin, high + margin
