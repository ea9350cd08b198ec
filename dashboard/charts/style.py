"""The look of every chart. The colours are those of `static/style.css`."""

from typing import Any, Literal, NamedTuple

from bokeh.models import (
    AdaptiveTicker,
    CompositeTicker,
    CustomJSTickFormatter,
    Grid,
    LinearAxis,
    Plot,
    Range1d,
    Scatter,
    Toolbar,
)
from bokeh.palettes import Viridis256
from bokeh.transform import factor_cmap, factor_mark

PANEL, RULE, TEXT, MUTED = "#131a24", "#263140", "#e8eef5", "#97a6b8"
INTERVAL, APMSE, AMSE, AMIE, BETA = "#c5d3e3", "#57e0a3", "#6fb1ff", "#c9a0ff", "#ff9f6e"
THRESHOLD, REFERENCE, PROBABILITY = "#ff8f8f", "#ff6ec7", "#f0c987"
PRIORITY_COLOURS = {
    "high": "#ff5a5a",
    "medium": "#ffd23f",
    "low": "#3fd8ff",
    "technical": "#b8c0cc",
}
ECTOPIC = "#ff9f6e"
HEAT = Viridis256
FONT = "system-ui, sans-serif"

LEFT_MARGIN = 48  # the same on every trend, so that their time axes line up

CLOCK = """
const seconds = Math.round(Math.abs(value));
const two = (n) => String(n).padStart(2, "0");
const clock = `${Math.floor(seconds / 3600)}:${two(Math.floor(seconds / 60) % 60)}`;
"""


class LabelMark(NamedTuple):
    marker: str
    symbol: str
    """The marker as text, for a key."""
    colour: str


# Each abnormal label has a shape of its own, so that none is told by colour alone.
LABEL_MARKS = {
    "V": LabelMark("diamond", "◆", ECTOPIC),
    "S": LabelMark("triangle", "▲", "#7fd4ff"),
    "X": LabelMark("x", "✕", "#f0c987"),
    "P": LabelMark("cross", "+", "#c9a0ff"),
    "?": LabelMark("circle", "●", MUTED),
}


def label_marks(x: str, y: str, size: float) -> Scatter:
    """For a source with the column `label`."""
    labels, marks = list(LABEL_MARKS), LABEL_MARKS.values()
    colour = factor_cmap("label", [mark.colour for mark in marks], labels)
    marker = factor_mark("label", [mark.marker for mark in marks], labels)
    return Scatter(x=x, y=y, marker=marker, size=size, fill_color=colour, line_color=colour)


def chart(name: str, x_range: Any, y_range: Any, **options: Any) -> Plot:
    """An empty chart that fills its box. Plots are built by hand, as `figure` is slow to import."""
    plot = Plot(
        name=name,
        x_range=x_range,
        y_range=y_range,
        title=None,
        sizing_mode="stretch_both",
        toolbar=Toolbar(logo=None),
        toolbar_location=None,
        background_fill_color=PANEL,
        border_fill_color=PANEL,
        outline_line_color=None,
        **{"min_border_left": LEFT_MARGIN, "min_border_right": 10, "min_border_top": 6, **options},
    )
    plot.min_border_bottom = 6
    return plot


def span(start: float, end: float) -> Range1d:
    return Range1d(start=start, end=end)


def add_axis(
    plot: Plot,
    side: Literal["left", "below"],
    ticker: Any = None,
    grid: bool = True,
    **options: Any,
) -> None:
    ticker = ticker or AdaptiveTicker(desired_num_ticks=3)
    axis = LinearAxis(
        ticker=ticker,
        axis_line_color=None,
        major_tick_line_color=None,
        minor_tick_line_color=None,
        major_label_standoff=0,
        major_label_text_color=MUTED,
        major_label_text_font=FONT,
        major_label_text_font_size="11px",
        axis_label_text_color=MUTED,
        axis_label_text_font=FONT,
        axis_label_text_font_size="12px",
        axis_label_text_font_style="normal",
        **options,
    )
    plot.add_layout(axis, side)
    if grid:
        add_grid(plot, 1 if side == "left" else 0, ticker)


def add_grid(plot: Plot, dimension: Literal[0, 1], ticker: Any) -> None:
    plot.add_layout(Grid(dimension=dimension, ticker=ticker, grid_line_color=RULE))


def clock_ticker() -> CompositeTicker:
    """Ticks on round seconds, minutes, hours and days."""
    steps = [
        (60, [1, 2, 5, 10, 15, 30], 1, 1800),
        (3600, [1, 2, 3, 6, 12, 24, 48, 120, 240, 720], 3600, None),
    ]
    tickers = [
        AdaptiveTicker(base=base, mantissas=mantissas, min_interval=least, max_interval=most)
        for base, mantissas, least, most in steps
    ]
    return CompositeTicker(tickers=tickers, desired_num_ticks=8)


def clock_formatter() -> CustomJSTickFormatter:
    code = f"""const value = tick; {CLOCK}
    if (tick < 0) return "";
    return ticks.some((each) => each % 60) ? `${{clock}}:${{two(seconds % 60)}}` : clock;"""
    return CustomJSTickFormatter(code=code)
