"""The look of the plots."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from monitor.arrays import Floats
from reproduction.curves import Groups
from rrwatch.analysis.groups import compare

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#555555")
MARKERS = "os^Dv*"
WIDTH_INCHES, ROW_INCHES = 10, 3.2


def panels(columns: int, rows: int = 1) -> tuple[Figure, list[Axes]]:
    figure = Figure((WIDTH_INCHES, ROW_INCHES * rows), layout="constrained")
    figure.subplots(rows, columns)
    for axes in figure.axes:
        axes.set_prop_cycle(color=COLOURS, marker=list(MARKERS))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e8e8e8")
        axes.set_axisbelow(True)
    return figure, figure.axes


def label(axes: Axes, title: str, x_label: str) -> None:
    """The legend goes between the title and the plot, where it can hide no data."""
    axes.set_title(title, loc="left", fontsize=10, pad=22)
    axes.set_xlabel(x_label)
    if count := len(axes.get_legend_handles_labels()[0]):
        spacing = {"borderpad": 0, "columnspacing": 0.8, "handlelength": 1.2, "handletextpad": 0.3}
        axes.legend(loc=(0, 1.02), ncols=count, fontsize=8, frameon=False, **spacing)


def draw_by_scale(axes: Axes, title: str, groups: Groups) -> None:
    """Each group's mean and standard error. A single curve is a group of one."""
    comparisons = compare({name: np.atleast_2d(table) for name, table in groups.items()})
    for name in groups:
        _, mean, se = np.array([each.summaries[name] for each in comparisons]).T
        scales = np.arange(1, len(mean) + 1)
        axes.errorbar(scales, mean, np.nan_to_num(se), label=name, markersize=3.5, linewidth=1.2)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5]))
    label(axes, title, "scale")


def figure_by_scale(titled: dict[str, Groups], rows: int = 1) -> Figure:
    figure, all_axes = panels(len(titled) // rows, rows)
    for axes, (title, groups) in zip(all_axes, titled.items(), strict=True):
        draw_by_scale(axes, title, groups)
    return figure


def draw_points(axes: Axes, title: str, groups: dict[str, Floats]) -> None:
    """A point for each subject."""
    for x, values in enumerate(groups.values()):
        axes.plot(x + np.linspace(-0.2, 0.2, len(values)), values, linestyle="", markersize=4)
    axes.set_xticks(range(len(groups)), list(groups))
    label(axes, title, "")


def save(figure: Figure, path: Path) -> None:
    """With a palette of 64 colours, which takes a third of the space."""
    from PIL import Image  # comes with matplotlib

    figure.savefig(path, dpi=100)
    with Image.open(path) as image:
        reduced = image.convert("RGB").quantize(64, Image.Quantize.FASTOCTREE)
    reduced.save(path, optimize=True)
