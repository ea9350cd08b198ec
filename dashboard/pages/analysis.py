"""The one-file HTML page of an offline analysis. It draws what it is given."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from bokeh.models import (
    AdaptiveTicker,
    ColumnDataSource,
    DataRange1d,
    FixedTicker,
    HoverTool,
    Line,
    NumeralTickFormatter,
    Plot,
    Scatter,
    Segment,
)

from dashboard.charts import style
from dashboard.templating import standalone_page
from monitor.arrays import Floats


class Look(NamedTuple):
    """Each colour has a marker and a dash of its own, so that it can be told in grey too."""

    colour: str
    marker: str
    symbol: str
    dash: tuple[int, ...]


LOOKS = (
    Look(style.AMSE, "circle", "●", ()),
    Look(style.BETA, "square", "■", (8, 3)),
    Look(style.APMSE, "triangle", "▲", (2, 3)),
    Look(style.AMIE, "diamond", "◆", (8, 3, 2, 3)),
    Look(style.REFERENCE, "inverted_triangle", "▼", (4, 6)),
    Look(style.INTERVAL, "star", "★", (14, 4)),
)
MAX_MARKED_POINTS = 60


class Curve(NamedTuple):
    label: str
    x: Floats
    y: Floats
    se: Floats | None = None
    point_labels: Sequence[str] = ()
    group: str | None = None
    """The traces of one group look alike."""


class Graph(NamedTuple):
    title: str
    note: str
    x_label: str
    traces: Sequence[Curve]
    categories: Sequence[str] = ()
    """Names for x = 1, 2, ...; points on such an axis are not joined."""
    y_limits: tuple[float, float] | None = None

    @property
    def looks(self) -> dict[str, Look]:
        """By group, or else by trace. It is empty if they are too many to tell apart."""
        names = dict.fromkeys(trace.group or trace.label for trace in self.traces)
        return dict(zip(names, LOOKS, strict=False)) if len(names) <= len(LOOKS) else {}


class Listing(NamedTuple):
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    folded: bool = False


class Chapter(NamedTuple):
    title: str
    note: str
    figures: Sequence[Graph]
    tables: Sequence[Listing]


def render_analysis(summary: str, sections: Sequence[Chapter], tables: Sequence[Listing]) -> str:
    figures = [figure for section in sections for figure in section.figures]
    plots = [_plot(f"figure_{index}", figure) for index, figure in enumerate(figures)]
    parts = {"summary": summary, "sections": sections, "tables": tables}
    return standalone_page("analysis.html", "rrwatch analysis", plots, **parts)


def _plot(name: str, figure: Graph) -> Plot:
    y_range = style.span(*figure.y_limits) if figure.y_limits else DataRange1d(range_padding=0.15)
    count = len(figure.categories)
    x_range = style.span(0.4, count + 0.6) if count else DataRange1d(range_padding=0.06)
    plot = style.chart(name, x_range, y_range, min_border_right=24)
    style.add_axis(plot, "left", AdaptiveTicker(desired_num_ticks=5))
    _add_x_axis(plot, figure)
    looks = figure.looks
    for trace in figure.traces:
        _draw(plot, figure, trace, looks.get(trace.group or trace.label, LOOKS[0]))
    return plot


def _add_x_axis(plot: Plot, figure: Graph) -> None:
    if 0 < len(figure.categories) <= len(LOOKS):
        names = {x: _shortened(name) for x, name in enumerate(figure.categories, 1)}
        ticker = FixedTicker(ticks=list(names))
        style.add_axis(plot, "below", ticker, grid=False, major_label_overrides=names)
    else:
        whole_numbers = AdaptiveTicker(desired_num_ticks=6, min_interval=1)
        thousands = NumeralTickFormatter(format="0.[0]a")
        style.add_axis(plot, "below", whole_numbers, axis_label=figure.x_label, formatter=thousands)


def _shortened(name: str) -> str:
    """Bokeh would typeset a label between dollar signs or escaped brackets as mathematics."""
    name = name.replace("$", "$\u200b").replace("\\", "\\\u200b")
    return name if len(name) <= 14 else f"…{name[-13:]}"


def _draw(plot: Plot, figure: Graph, trace: Curve, look: Look) -> None:
    is_crowded = len(figure.traces) > len(LOOKS)
    colour, marker, _, dash = look
    source = ColumnDataSource({"x": trace.x, "y": trace.y})
    if trace.se is not None:
        source.data.update(low=trace.y - trace.se, high=trace.y + trace.se)
        plot.add_glyph(source, Segment(x0="x", x1="x", y0="low", y1="high", line_color=colour))
    if not figure.categories:
        line = Line(x="x", y="y", line_color=colour, line_width=1 if is_crowded else 2)
        line.update(line_alpha=0.7 if is_crowded else 1, line_dash=list(dash))
        plot.add_glyph(source, line)
    is_marked = bool(figure.categories) or (
        np.isfinite(trace.y).sum() <= (1 if is_crowded else MAX_MARKED_POINTS)
    )
    dots = Scatter(x="x", y="y", marker=marker, size=7, line_color=None, fill_color=colour)
    dots.update(fill_alpha=0.9 if is_marked else 0)  # unseen dots still answer the pointer
    # The label goes through a column, which Bokeh escapes; a tooltip's own text it does not.
    source.data["label"] = list(trace.point_labels) or [trace.label] * len(trace.x)
    tips = [("name", "@label"), ("value", "@y{0.0000}")]
    tips += [] if figure.categories else [(figure.x_label, "@x{0,0}")]
    plot.add_tools(HoverTool(renderers=[plot.add_glyph(source, dots)], tooltips=tips))
