"""The small charts: the latest window's curves, the Poincaré plot and the live ECG."""

import numpy as np
from bokeh.models import AdaptiveTicker, ColumnDataSource, FixedTicker, Line, Plot, Scatter

from dashboard.charts import style
from dashboard.scene import Scene
from monitor.events import WindowEvent
from monitor.live.history import StreamHistory

CURVE_COLOURS = {"mse": style.AMSE, "pmse": style.APMSE, "beta": style.BETA, "mie": style.AMIE}
# Each chart's curves, and the least that its axis covers.
CURVE_CHARTS = {
    "entropy_curves": (("mse", "pmse"), (0, 3)),
    "beta_curve": (("beta",), (-1, 2)),
    "mie_curve": (("mie",), (0, 6)),
}
MAX_PAIRS = 1500
ECG_SECONDS = 8.0


class Curves:
    def __init__(self, scales: int) -> None:
        names = ("scale", *CURVE_COLOURS)
        self._source = ColumnDataSource({name: [] for name in names}, name="curves")
        self._shown: WindowEvent | None = None
        self.plots = {name: self._plot(name, scales) for name in CURVE_CHARTS}

    def show(self, window: WindowEvent | None) -> None:
        if window is None or window is self._shown:
            return
        self._shown = window
        curves = {name: getattr(window, name) for name in CURVE_COLOURS}
        self._source.data = {"scale": np.arange(1.0, len(window.mse) + 1), **curves}
        for chart, (names, least) in CURVE_CHARTS.items():
            values = np.concatenate([least, *(curves[name] for name in names)])
            start, end = np.floor(np.nanmin(values)), np.ceil(np.nanmax(values))
            self.plots[chart].y_range.update(start=float(start), end=float(end))

    def _plot(self, chart: str, scales: int) -> Plot:
        names, least = CURVE_CHARTS[chart]
        plot = style.chart(chart, style.span(0, scales + 1), style.span(*least), min_border_left=24)
        style.add_axis(plot, "left", AdaptiveTicker(desired_num_ticks=3, min_interval=1))
        style.add_axis(plot, "below", FixedTicker(ticks=[1, scales // 2, scales]))
        for name in names:
            colour = CURVE_COLOURS[name]
            plot.add_glyph(self._source, Line(x="scale", y=name, line_color=colour, line_width=2))
            if name == "pmse":  # told from MSE by more than its colour
                dots = Scatter(x="scale", y=name, size=5, fill_color=colour, line_color=None)
                plot.add_glyph(self._source, dots)
        return plot


class Poincare:
    def __init__(self) -> None:
        self._source = ColumnDataSource({"rr_ms": [], "next_ms": []}, name="pairs")
        self._range = style.span(200, 1400)
        self.plot = style.chart("poincare", self._range, self._range, min_border_left=36)
        for side in ("left", "below"):
            style.add_axis(self.plot, side)
        dots = Scatter(x="rr_ms", y="next_ms", size=2.5, marker="square", line_color=None)
        dots.update(fill_color=style.INTERVAL, fill_alpha=0.5)
        self.plot.add_glyph(self._source, dots)

    def show(self, scene: Scene) -> None:
        time_s, rr_ms = scene.beats["time_s"], scene.beats["rr_ms"]
        are_neighbours = np.abs(np.diff(time_s) * 1000 - rr_ms[1:]) < 2
        in_view = (time_s[:-1] >= scene.view.start_s) & (time_s[1:] <= scene.view.end_s)
        pairs = np.flatnonzero(are_neighbours & in_view)
        pairs = pairs[:: len(pairs) // MAX_PAIRS + 1]
        self._source.data = {"rr_ms": rr_ms[pairs], "next_ms": rr_ms[pairs + 1]}
        is_slow = len(pairs) and np.quantile(rr_ms[pairs], 0.98) > 1350
        self._range.update(end=2200 if is_slow else 1400)


class EcgStrip:
    """The last seconds of the trace. Its gain is unknown, so it is scaled to fit."""

    def __init__(self) -> None:
        self._trace = ColumnDataSource({"ago_s": [], "level": []}, name="ecg_trace")
        self._beats = ColumnDataSource({"ago_s": []}, name="ecg_beats")
        self.plot = style.chart("ecg", style.span(-ECG_SECONDS, 0), style.span(-0.08, 1.25))
        style.add_grid(self.plot, 0, FixedTicker(ticks=list(range(-int(ECG_SECONDS), 1))))
        trace = Line(x="ago_s", y="level", line_color=style.APMSE, line_width=1.5)
        self.plot.add_glyph(self._trace, trace)
        marks = Scatter(x="ago_s", y=1.15, marker="inverted_triangle", size=9, line_color=None)
        marks.update(fill_color=style.TEXT)
        self.plot.add_glyph(self._beats, marks)

    def show(self, history: StreamHistory) -> None:
        if not history.waveforms:
            return
        level = np.concatenate([part.samples for part in history.waveforms])
        time_s = np.concatenate(
            [
                part.start_s + np.arange(len(part.samples)) / part.rate_hz
                for part in history.waveforms
            ]
        )
        now_s = time_s.max(initial=0)
        recent = time_s > now_s - ECG_SECONDS
        level, time_s = level[recent], time_s[recent]
        known = level[np.isfinite(level)]
        if len(known):
            level = (level - known.min()) / (np.ptp(known) or 1)
        ago_s = (time_s - now_s).astype(np.float32)
        self._trace.data = {"ago_s": ago_s, "level": level.astype(np.float32)}
        self._beats.data = {"ago_s": history.beats["time_s"][-60:] - now_s}
