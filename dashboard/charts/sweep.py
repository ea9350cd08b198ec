"""The scores against one threshold, and the trade-off that it makes. The page fills them in."""

import numpy as np
from bokeh.models import (
    AdaptiveTicker,
    ColumnDataSource,
    CustomJS,
    HoverTool,
    Line,
    Plot,
    Range1d,
    Scatter,
    VSpan,
)

from dashboard.charts import style
from dashboard.charts.record import Columns
from monitor.scoring.columns import LIVE
from monitor.scoring.sweep import Sweep

SHARES = {"sensitivity": style.APMSE, "specificity": style.AMIE, "f1": style.AMSE}
RATES = {
    "false_alerts_per_day": style.THRESHOLD,
    "complexity_drops_per_day": style.PRIORITY_COLOURS["low"],
}
# The lines differ in more than colour.
DASHES = {"sensitivity": [7, 3], "specificity": [2, 3], "complexity_drops_per_day": [7, 3]}
FIGURES = (*SHARES, *RATES, "delay_s")
BEST = style.PRIORITY_COLOURS["medium"]


def sweep_columns(swept: Sweep) -> Columns:
    """For every source but `present`, which follows the slider."""
    columns = {"value": swept.values} | {name: swept.scores[name] for name in FIGURES}
    rows = {
        "swept": np.arange(len(swept.values)),
        "stuck": np.flatnonzero(swept.scores["never_cleared"]),
        "best": np.array([] if swept.best is None else [swept.best], int),
    }
    return {
        source: {name: values[chosen] for name, values in columns.items()}
        for source, chosen in rows.items()
    }


def sweep_ranges(swept: Sweep) -> dict[str, tuple[float, float]]:
    """By name, each with room for a mark at either end."""

    def from_zero(*rates: str) -> tuple[float, float]:
        top = np.nan_to_num([swept.scores[name] for name in rates]).max(initial=1.0)
        return -0.08 * top, 1.08 * top

    def to_hundred(*shares: str) -> tuple[float, float]:
        reach = 100 - np.nan_to_num([swept.scores[name] for name in shares], nan=100).min(
            initial=95
        )
        return 100 - 1.07 * reach, 100 + 0.12 * reach

    low, high = swept.values[[0, -1]]
    return {
        "values": (low - 0.02 * (high - low), high + 0.02 * (high - low)),
        "per_cent": to_hundred(*SHARES),
        "sensitivities": to_hundred("sensitivity"),
        "a_day": from_zero(*RATES),
        "false_a_day": from_zero("false_alerts_per_day"),
    }


def sweep_plots() -> list[Plot]:
    sources = {
        name: ColumnDataSource({key: [] for key in ("value", *FIGURES)}, name=name)
        for name in ("swept", "stuck", "best", "present")
    }
    across = _named_span("values")
    shares = style.chart("shares", across, _named_span("per_cent"))
    rates = style.chart("rates", across, _named_span("a_day"))
    ticker = AdaptiveTicker(desired_num_ticks=6)
    style.add_axis(rates, "below", ticker, False)
    style.add_axis(shares, "left", AdaptiveTicker(desired_num_ticks=5), bounds=(0, 100))
    style.add_axis(rates, "left")
    for plot, lines in ((shares, SHARES), (rates, RATES)):
        style.add_grid(plot, 0, ticker)
        for name, colour in (("best", BEST), ("present", style.TEXT)):
            plot.add_glyph(sources[name], VSpan(x="value", line_color=colour, line_alpha=0.7))
        for figure, colour in lines.items():
            line = Line(x="value", y=figure, line_color=colour, line_dash=DASHES.get(figure, []))
            line.line_width = 1.5 if figure in DASHES else 2.5
            drawn = plot.add_glyph(sources["swept"], line)
        plot.add_tools(HoverTool(renderers=[drawn], tooltips=_tooltips(), mode="vline"))
        pick = "document.dispatchEvent(new CustomEvent('pick', { detail: cb_obj.x }))"
        plot.js_on_event("tap", CustomJS(code=pick))
    shares.extra_y_ranges = {"whole": style.span(0, 1)}  # for a row of crosses above the curves
    shares.add_glyph(sources["stuck"], _cross("value", 0.97), y_range_name="whole")
    _mark(shares, sources, "value", "f1")
    return [shares, rates, _trade_off(sources)]


def _trade_off(sources: dict[str, ColumnDataSource]) -> Plot:
    x, y = "false_alerts_per_day", "sensitivity"
    plot = style.chart("trade_off", _named_span("false_a_day"), _named_span("sensitivities"))
    style.add_axis(plot, "below", AdaptiveTicker(desired_num_ticks=5))
    style.add_axis(plot, "left", AdaptiveTicker(desired_num_ticks=5), bounds=(0, 100))
    plot.add_glyph(sources["swept"], Line(x=x, y=y, line_color=style.MUTED, line_alpha=0.4))
    dots = Scatter(x=x, y=y, size=5, fill_color=style.APMSE, line_color=None)
    drawn = plot.add_glyph(sources["swept"], dots)
    plot.add_tools(HoverTool(renderers=[drawn], tooltips=_tooltips(), limit=1))
    blank = Scatter(x=x, y=y, size=7, fill_color=style.PANEL, line_color=None)
    for glyph in (blank, _cross(x, y)):  # in place of the dot
        plot.add_glyph(sources["stuck"], glyph)
    _mark(plot, sources, x, y)
    return plot


def _mark(plot: Plot, sources: dict[str, ColumnDataSource], x: str, y: str) -> None:
    for name, marker, size, colour in (
        ("best", "star", 20, BEST),
        ("present", "square", 9, style.TEXT),
    ):
        mark = Scatter(x=x, y=y, marker=marker, size=size, fill_color=colour)
        mark.line_color = style.PANEL
        plot.add_glyph(sources[name], mark)


def _cross(x: str, y: str | float) -> Scatter:
    return Scatter(x=x, y=y, marker="x", size=6, line_color=style.THRESHOLD)


def _named_span(name: str) -> Range1d:
    return Range1d(start=0, end=1, name=name)


def _tooltips() -> list[tuple[str, str]]:
    shown = (column for column in LIVE if column.figure in FIGURES)
    rows = [(each.heading, f"@{each.figure}{{0.[00]}}") for each in shown]
    return [("Value", "@value{0.[00]}"), *rows]
