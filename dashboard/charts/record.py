"""A whole labelled record, with its alerts set against its labels. For tuning."""

import math
from typing import Any

import numpy as np
from bokeh.models import (
    AdaptiveTicker,
    ColumnDataSource,
    FixedTicker,
    Line,
    PanTool,
    Plot,
    Quad,
    Scatter,
    VStrip,
    WheelZoomTool,
)

from dashboard.charts import style
from monitor.arrays import Ints
from monitor.scoring.record import ObservedRecord
from monitor.scoring.tally import Alerts
from monitor.settings import EngineSettings

Columns = dict[str, dict[str, Any]]

# Each has a lane of its own, so that none is told by colour alone.
LANES = {
    "labels": ("Label", style.REFERENCE),
    "true_alerts": ("Alert", style.PRIORITY_COLOURS["medium"]),
    "false_alerts": ("False", style.THRESHOLD),
    "drops": ("Drop", style.PRIORITY_COLOURS["low"]),
}
SHADED = {"true_alerts": 0.1, "false_alerts": 0.15, "drops": 0.25}
"""The lanes that are also drawn behind apMSE, each with its opacity."""


def beat_columns(record: ObservedRecord, most_beats: int) -> Columns:
    stride = math.ceil(len(record.rr_ms) / most_beats)
    rr_ms = record.rr_ms[::stride].clip(210, 1790).round()
    return {"beats": {"time_s": record.time_s[::stride].round(1), "rr_ms": rr_ms}}


def apmse_columns(record: ObservedRecord, settings: EngineSettings) -> Columns:
    windows = record.windows(settings)
    columns = {
        "time_s": windows["time_s"],
        "apmse": np.where(windows["is_judged"], windows["apmse"], np.nan),
        "threshold": windows["threshold"],
    }
    stride = len(windows) // 2500 + 1
    return {"apmse": {name: values[::stride].round(3) for name, values in columns.items()}}


def apmse_top(columns: Columns) -> float:
    """The top of the chart. It goes by the record, or a low one's drops could not be seen."""
    values = np.nan_to_num([columns["apmse"][name] for name in ("apmse", "threshold")])
    return 1.08 * min(float(values.max(initial=0.5)), 2.0)


def lane_columns(record: ObservedRecord, alerts: Alerts) -> Columns:
    def in_seconds(ranges: Ints) -> dict[str, Any]:
        edges_s = record.time_s[np.minimum(ranges, len(record.time_s) - 1)].round(1)
        return {"start": edges_s[:, 0].copy(), "end": edges_s[:, 1].copy()}

    are_false = record.reference.are_false(alerts)
    live = alerts.live
    ranges = (record.reference.episodes, live[~are_false], live[are_false], alerts.drops)
    return dict(zip(LANES, map(in_seconds, ranges), strict=True))


class RecordChart:
    def __init__(self, prefix: str = "", zoom: bool = True) -> None:
        self.time_range = style.span(0, 3600)
        self.time_range.name = f"{prefix}time"
        self.apmse_range = style.span(0, 1)
        self.apmse_range.name = f"{prefix}apmse_range"
        keys = {"beats": ("time_s", "rr_ms"), "apmse": ("time_s", "apmse", "threshold")}
        self.sources = {
            name: ColumnDataSource({key: [] for key in columns}, name=prefix + name)
            for name, columns in (keys | dict.fromkeys(LANES, ("start", "end"))).items()
        }
        self.plots = [self._lanes(prefix), self._tachogram(prefix), self._apmse(prefix)]
        ticker = style.clock_ticker()
        style.add_axis(self.plots[-1], "below", ticker, False, formatter=style.clock_formatter())
        for plot in self.plots:
            style.add_grid(plot, 0, ticker)
            if zoom:  # with Ctrl, for the wheel alone must scroll the page
                wheel = WheelZoomTool(dimensions="width", speed=1 / 300, modifiers="ctrl")
                plot.add_tools(PanTool(dimensions="width"), wheel)
                plot.toolbar.active_scroll = wheel

    def show(self, columns: Columns) -> None:
        for name, data in columns.items():
            self.sources[name].data = data
        time_s = columns["beats"]["time_s"]
        self.time_range.update(start=time_s[0], end=time_s[-1] + 1)
        self.apmse_range.end = apmse_top(columns)

    def _lanes(self, prefix: str) -> Plot:
        plot = style.chart(f"{prefix}lanes", self.time_range, style.span(len(LANES) - 0.5, -0.5))
        words = {lane: word for lane, (word, _) in enumerate(LANES.values())}
        style.add_axis(
            plot, "left", FixedTicker(ticks=list(words)), False, major_label_overrides=words
        )
        for lane, (name, (_, colour)) in enumerate(LANES.items()):
            bar = Quad(left="start", right="end", bottom=lane - 0.35, top=lane + 0.35)
            bar.update(fill_color=colour, line_color=colour)
            plot.add_glyph(self.sources[name], bar)
        return plot

    def _tachogram(self, prefix: str) -> Plot:
        plot = style.chart(f"{prefix}tachogram", self.time_range, style.span(200, 1800))
        style.add_axis(plot, "left")
        dots = Scatter(x="time_s", y="rr_ms", marker="square", size=1.5, line_color=None)
        dots.update(fill_color=style.INTERVAL, fill_alpha=0.5)
        plot.add_glyph(self.sources["beats"], dots)
        return plot

    def _apmse(self, prefix: str) -> Plot:
        plot = style.chart(f"{prefix}trend", self.time_range, self.apmse_range)
        style.add_axis(plot, "left", AdaptiveTicker(desired_num_ticks=5))
        for name, alpha in SHADED.items():
            shade = VStrip(x0="start", x1="end", fill_color=LANES[name][1], fill_alpha=alpha)
            shade.line_color = None
            plot.add_glyph(self.sources[name], shade)
        lines = (
            Line(x="time_s", y="apmse", line_color=style.APMSE, line_width=1.5),
            Line(x="time_s", y="threshold", line_color=style.THRESHOLD, line_dash=[6, 4]),
        )
        for line in lines:
            plot.add_glyph(self.sources["apmse"], line)
        return plot
