"""The charts that share the time axis: intervals, trends and heat maps, under the alerts' spans.

The axis itself is drawn by `static/viewport.js`, since only the browser knows the viewer's zone.
"""

import math
from typing import Any

import numpy as np
from bokeh.models import (
    AdaptiveTicker,
    ColumnDataSource,
    CrosshairTool,
    CustomJSHover,
    FixedTicker,
    HoverTool,
    Image,
    Line,
    LinearColorMapper,
    PanTool,
    Plot,
    Quad,
    Range1d,
    Scatter,
    WheelZoomTool,
)
from bokeh.models.annotations.geometry import Span

from dashboard.charts import style
from dashboard.scene import Scene, is_abnormal, step_reach_s
from monitor.arrays import Floats
from monitor.batch import FieldArray
from monitor.beat_labels import letters
from monitor.live.history import StreamHistory
from monitor.settings import MeasureSettings
from monitor.trends import chosen_trends

HEAT_TOPS = {"mse": 2.5, "pmse": 1.5}
# Each trend's colour, and the least that its axis covers, so that noise does not look like change.
LINES: dict[str, tuple[str, str, tuple[float, float] | None]] = {
    "af_probability": ("Probability of AF, %", style.PROBABILITY, (0.0, 100.0)),
    "apmse": ("apMSE", style.APMSE, (0.0, 1.25)),
    "amse": ("aMSE", style.AMSE, (1.0, 2.0)),
    "amie": ("aMIE", style.AMIE, (3.0, 5.0)),
    "ectopic_share": ("Ectopic beats, %", style.ECTOPIC, (0.0, 5.0)),
}
ECTOPIC_WORDS = 'return Number.isFinite(value) ? `, ${(100 * value).toFixed(1)}% ectopic` : "";'
SHORTEST_SHOWN_MS, LONGEST_SHOWN_MS = 200, 2200
SPAN_COLUMNS = ("start", "end", "colour", "hatch")
HATCHES = {"high": "|", "medium": " ", "low": "/", "technical": "x"}  # never colour alone


class Trends:
    def __init__(self, measures: MeasureSettings) -> None:
        scales = measures.scales
        further = enumerate(chosen_trends(measures))
        self._lines = LINES | {f"trend_{n}": (each.title, style.BETA, None) for n, each in further}
        self.time_range = Range1d(start=0, end=600, name="time", syncable=False, min_interval=5)
        self._beats = ColumnDataSource({"time_s": [], "rr_ms": []}, name="beats")
        self._marks = ColumnDataSource({"time_s": [], "rr_ms": [], "label": []}, name="beat_marks")
        columns = (
            "time_s",
            "threshold",
            "ectopic",
            *self._lines,
            *(f"{name}_filling" for name in self._lines),
        )
        self._windows = ColumnDataSource({column: [] for column in columns}, name="windows")
        self._heat = ColumnDataSource({key: [] for key in ("x", "width", *HEAT_TOPS)}, name="heat")
        self._alerts = ColumnDataSource({key: [] for key in SPAN_COLUMNS}, name="alerts")
        self._reference = ColumnDataSource({"start": [], "end": []}, name="reference")
        self._cursor = Span(dimension="height", line_color=style.MUTED, line_alpha=0.6)

        self.plots = {"tachogram": self._tachogram()}
        self.plots |= {name: self._trend(name) for name in self._lines}
        self.plots |= {f"{name}_map": self._heat_map(name, scales) for name in HEAT_TOPS}

    def show(self, scene: Scene, history: StreamHistory) -> None:
        rr_ms = scene.beats["rr_ms"]
        longest_ms = float(np.quantile(rr_ms, 0.995)) if len(rr_ms) else 0
        top_ms = min(max(math.ceil(longest_ms * 1.1 / 200) * 200, 1200), LONGEST_SHOWN_MS)
        self.plots["tachogram"].y_range.update(end=top_ms)
        shown_ms = rr_ms.clip(SHORTEST_SHOWN_MS + 10, top_ms - 10)
        self._beats.data = {"time_s": scene.beats["time_s"].copy(), "rr_ms": shown_ms}
        marked = is_abnormal(scene.beats["label"])
        columns = {"time_s": scene.beats["time_s"][marked], "rr_ms": shown_ms[marked]}
        self._marks.data = {**columns, "label": letters(scene.beats["label"][marked]).tolist()}

        reach_s = max(step_reach_s(history), 3 * scene.view.bin_s)
        self._show_trends(_broken_at_gaps(scene.windows, reach_s))
        self._show_heat(scene, reach_s)
        _replace(self._alerts, _alert_spans(history, scene))
        spans_s = history.stream.opened.af_spans_s
        if spans_s is not None:
            # A replay's labels are revealed as it goes, like everything else on the page.
            spans_s = np.minimum(spans_s[spans_s[:, 0] <= history.now_s], history.now_s)
            _replace(
                self._reference, {"start": spans_s[:, 0].tolist(), "end": spans_s[:, 1].tolist()}
            )

    def _show_trends(self, windows: FieldArray) -> None:
        full = ~windows["provisional"]
        filling = ~full | np.roll(~full, 1) & (np.arange(len(full)) > 0)  # joins the two lines
        data = {"time_s": windows["time_s"].copy(), "threshold": windows["threshold"].copy()}
        data["ectopic"] = windows["ectopic_share"].copy()
        further = iter(windows["trends"].T)
        for name, (_, _, least) in self._lines.items():
            values = windows[name] if least else next(further)
            if name == "af_probability":  # it needs no full window
                data[name], data[f"{name}_filling"] = 100 * values, values * np.nan
                continue
            values = 100 * values if name == "ectopic_share" else values
            start, end = _axis_limits(values[full] if full.any() else values, least)
            self.plots[name].y_range.update(start=start, end=end)
            # A provisional value may be wild. It is held at the edge, and flattens no full one.
            edge = (end - start) / 50
            data[name] = np.where(full, values, np.nan)
            held = np.where(full, values, values.clip(start + edge, end - edge))
            data[f"{name}_filling"] = np.where(filling, held, np.nan)
        self._windows.data = data

    def _show_heat(self, scene: Scene, reach_s: float) -> None:
        """Each column takes the next window to end, unless a gap lies between."""
        (start_s, end_s), bin_s, windows = scene.view, scene.view.bin_s, scene.windows
        if not len(windows):
            _replace(self._heat, {key: [] for key in self._heat.data})
            return
        edges_s = np.arange(start_s // bin_s, end_s // bin_s + 1) * bin_s
        following = np.searchsorted(windows["time_s"], edges_s).clip(max=len(windows) - 1)
        wait_s = windows["time_s"][following] - edges_s
        covered = (wait_s >= 0) & (wait_s <= reach_s)
        images = {
            name: [np.where(covered, windows[name][following].T.astype(np.float32), np.nan)]
            for name in HEAT_TOPS
        }
        self._heat.data = {"x": [edges_s[0]], "width": [len(edges_s) * bin_s], **images}

    def _plot(self, name: str, y_range: Range1d) -> Plot:
        plot = style.chart(name, self.time_range, y_range)
        zoom = WheelZoomTool(dimensions="width", speed=1 / 300)
        plot.add_tools(PanTool(dimensions="width"), zoom, CrosshairTool(overlay=self._cursor))
        plot.toolbar.active_scroll = zoom
        return plot

    def _shaded_plot(self, name: str, y_range: Range1d, ticks: int = 3) -> Plot:
        plot = self._plot(name, y_range)
        style.add_axis(plot, "left", AdaptiveTicker(desired_num_ticks=ticks))
        plot.extra_y_ranges = {"frame": style.span(0, 1)}
        shade = Quad(left="start", right="end", bottom=-0.1, top=1.1, fill_color="colour")
        shade.update(fill_alpha=0.13, line_color="colour", line_alpha=0.6)
        shade.update(hatch_pattern="hatch", hatch_color="colour", hatch_alpha=0.2)
        plot.add_glyph(self._alerts, shade, y_range_name="frame")
        return plot

    def _tachogram(self) -> Plot:
        plot = self._shaded_plot("tachogram", style.span(SHORTEST_SHOWN_MS, 1200))
        dots = Scatter(x="time_s", y="rr_ms", marker="square", size=2, line_color=None)
        dots.update(fill_color=style.INTERVAL, fill_alpha=0.75)
        plot.add_glyph(self._beats, dots)
        plot.add_glyph(self._marks, style.label_marks("time_s", "rr_ms", 7))
        bar = Quad(left="start", right="end", bottom=0, top=0.045)
        bar.update(fill_color=style.REFERENCE, line_color=style.REFERENCE)
        plot.add_glyph(self._reference, bar, y_range_name="frame")
        return plot

    def _trend(self, name: str) -> Plot:
        label, colour, least = self._lines[name]
        limits = (-6, 106) if name == "af_probability" else least or (0, 1)
        plot = self._shaded_plot(name, style.span(*limits), 3 if name == "apmse" else 2)
        if name == "apmse":
            level = Line(x="time_s", y="threshold", line_color=style.THRESHOLD, line_dash=[6, 4])
            plot.add_glyph(self._windows, level)
        filling = Line(x="time_s", y=f"{name}_filling", line_color=colour, line_dash=[2, 3])
        filling.update(line_alpha=0.85, line_width=1.5)
        plot.add_glyph(self._windows, filling)
        line = plot.add_glyph(
            self._windows, Line(x="time_s", y=name, line_color=colour, line_width=2)
        )
        clock = CustomJSHover(code="return window.timeText(value);")
        share = CustomJSHover(code=ECTOPIC_WORDS)
        formatters: dict[str, Any] = {"@time_s": clock, "@ectopic": share}
        hover = HoverTool(renderers=[line], mode="vline", formatters=formatters)
        beside = "" if name in ("af_probability", "ectopic_share") else "@ectopic{share}"
        hover.tooltips = f"{label} @{name}{{0.000}} at @time_s{{clock}}{beside}"
        plot.add_tools(hover)
        return plot

    def _heat_map(self, name: str, scales: int) -> Plot:
        plot = self._plot(f"{name}_map", style.span(0.5, scales + 0.5))
        style.add_axis(plot, "left", FixedTicker(ticks=[1, scales // 2, scales]), grid=False)
        colours = LinearColorMapper(palette=style.HEAT, low=0, high=HEAT_TOPS[name])
        colours.nan_color = style.PANEL
        image = Image(image=name, x="x", y=0.5, dw="width", dh=scales, color_mapper=colours)
        plot.add_glyph(self._heat, image)
        return plot


def _axis_limits(values: Floats, least: tuple[float, float] | None) -> tuple[float, float]:
    known = [*values[np.isfinite(values)].tolist(), *(least or ())] or [0, 1]
    low, high = min(known), max(known)
    if least:
        return math.floor(low * 4) / 4, math.ceil(high * 4) / 4
    margin = (high - low) / 10 or 0.1
    return low - margin, high + margin


def _alert_spans(history: StreamHistory, scene: Scene) -> dict[str, list[Any]]:
    """Each alert as it was shown: from when it was raised until it cleared."""
    spans: dict[str, list[Any]] = {key: [] for key in SPAN_COLUMNS}
    for episode in history.episodes.values():
        start_s, priority = episode.raised.time, episode.worst.priority
        end_s = history.now_s if episode.active else episode.latest.time
        if end_s >= scene.view.start_s and start_s <= scene.view.end_s:
            row = (start_s, end_s, style.PRIORITY_COLOURS[priority], HATCHES[priority])
            for column, value in zip(spans.values(), row, strict=True):
                column.append(value)
    return spans


def _broken_at_gaps(windows: FieldArray, reach_s: float) -> FieldArray:
    """With an undefined row in every gap, so that no line is drawn across it."""
    before_gap = np.flatnonzero(np.diff(windows["time_s"]) > reach_s)
    breaks = windows[before_gap]
    for name in ("threshold", "trends", *LINES):
        breaks[name] = np.nan
    return np.insert(windows, before_gap + 1, breaks)


def _replace(source: ColumnDataSource, data: dict[str, list[Any]]) -> None:
    if source.data != data:
        source.data = dict(data)
