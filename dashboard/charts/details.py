"""The small charts: one window's curves, and the Poincaré plot."""

import numpy as np
from bokeh.models import AdaptiveTicker, ColumnDataSource, FixedTicker, Line, Plot, Scatter

from dashboard.charts import style
from dashboard.scene import View
from monitor.batch import FieldArray
from monitor.beat_labels import letters

CURVE_COLOURS = {"mse": style.AMSE, "pmse": style.APMSE, "beta": style.BETA, "mie": style.AMIE}
# Each chart's curves, and the least that its axis covers.
CURVE_CHARTS = {
    "entropy_curves": (("mse", "pmse"), (0, 3)),
    "beta_curve": (("beta",), (-1, 2)),
    "mie_curve": (("mie",), (0, 6)),
}
MAX_PAIRS, MAX_PAIRS_OF_A_LABEL = 1500, 200


class Curves:
    def __init__(self, scales: int) -> None:
        names = ("scale", *CURVE_COLOURS)
        self._source = ColumnDataSource({name: [] for name in names}, name="curves")
        self._shown = b""
        self.plots = {name: self._plot(name, scales) for name in CURVE_CHARTS}

    def show(self, window: np.void | None) -> None:
        """`window` is a row of a history's windows."""
        shown = b"" if window is None else window.tobytes()
        if shown == self._shown:
            return
        self._shown = shown
        curves = {
            name: np.array([] if window is None else window[name], np.float32)
            for name in CURVE_COLOURS
        }
        self._source.data = {"scale": np.arange(1.0, len(curves["mse"]) + 1), **curves}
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
    """A pair of intervals is marked with the label of the beat between them."""

    def __init__(self) -> None:
        self._source = ColumnDataSource({"rr_ms": [], "next_ms": []}, name="pairs")
        self._marks = ColumnDataSource({"rr_ms": [], "next_ms": [], "label": []}, name="pair_marks")
        self._range = style.span(200, 1400)
        self.plot = style.chart("poincare", self._range, self._range, min_border_left=36)
        for side in ("left", "below"):
            style.add_axis(self.plot, side, FixedTicker(ticks=[500, 1000, 2000]))
        dots = Scatter(x="rr_ms", y="next_ms", size=2.5, marker="square", line_color=None)
        dots.update(fill_color=style.INTERVAL, fill_alpha=0.5)
        self.plot.add_glyph(self._source, dots)
        self.plot.add_glyph(self._marks, style.label_marks("rr_ms", "next_ms", 5))

    def show(self, beats: FieldArray, view: View) -> None:
        time_s, rr_ms = beats["time_s"], beats["rr_ms"]
        are_neighbours = np.abs(np.diff(time_s) * 1000 - rr_ms[1:]) < 2
        in_view = (time_s[:-1] >= view.start_s) & (time_s[1:] <= view.end_s)
        poor, labels = beats["poor"], beats["label"]
        pairs = np.flatnonzero(are_neighbours & in_view & ~poor[:-1] & ~poor[1:])
        by_label = (pairs[labels[pairs] == ord(label)] for label in style.LABEL_MARKS)
        marked = np.concatenate([own[:: len(own) // MAX_PAIRS_OF_A_LABEL + 1] for own in by_label])
        columns = {"rr_ms": rr_ms[marked], "next_ms": rr_ms[marked + 1]}
        self._marks.data = {**columns, "label": letters(labels[marked]).tolist()}
        pairs = pairs[:: len(pairs) // MAX_PAIRS + 1]
        self._source.data = {"rr_ms": rr_ms[pairs], "next_ms": rr_ms[pairs + 1]}
        is_slow = len(pairs) and np.quantile(rr_ms[pairs], 0.98) > 1350
        self._range.update(end=2200 if is_slow else 1400)
