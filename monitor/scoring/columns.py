"""The figures that tables show, on the terminal and in pages, and how each is written."""

import math
from typing import NamedTuple

from monitor.scoring.figures import Figures


class ScoreColumn(NamedTuple):
    figure: str
    heading: str
    decimals: int = 1
    meaning: str = ""

    def text(self, value: float) -> str:
        return "-" if math.isnan(value) else f"{value:.{self.decimals}f}"


LIVE = (
    ScoreColumn("sensitivity", "Se %", 1, "Sensitivity: AF time with the alert on"),
    ScoreColumn("specificity", "Sp %", 1, "Specificity: other time with the alert off"),
    ScoreColumn("f1", "F1 %", 1, "Overlap of alerts and AF; 100 is perfect"),
    ScoreColumn("found", "Found", 1, "AF episodes of 2 min or more that were caught"),
    ScoreColumn("delay_s", "Delay s", 0, "Median time from onset to alert"),
    ScoreColumn(
        "false_alerts_per_day", "False/day", 2, "Alerts that touch no AF, a day without AF"
    ),
    ScoreColumn(
        "complexity_drops_per_day", "Drops/day", 2, "Alerts of low apMSE outside AF, a day"
    ),
)
HINDSIGHT = (
    ScoreColumn("reviewed_sensitivity", "Se %"),
    ScoreColumn("reviewed_specificity", "Sp %"),
    ScoreColumn("ec57_episode_sensitivity", "Episode Se"),
    ScoreColumn("ec57_episode_predictivity", "Episode +P"),
    ScoreColumn("ec57_duration_sensitivity", "Duration Se"),
    ScoreColumn("ec57_duration_predictivity", "Duration +P"),
)


def cells(scores: Figures, columns: tuple[ScoreColumn, ...] = LIVE) -> list[str]:
    found = (
        f"{scores['episodes_found']:.0f}/{scores['episodes']:.0f}" if scores["episodes"] else "-"
    )
    return [found if each.figure == "found" else each.text(scores[each.figure]) for each in columns]


def interval_cells(
    intervals: dict[str, tuple[float, float]], columns: tuple[ScoreColumn, ...] = LIVE
) -> list[str]:
    bounds = ((column, *intervals[column.figure]) for column in columns)
    texts = ((column.text(low), column.text(high)) for column, low, high in bounds)
    return ["" if low == high else f"{low}-{high}" for low, high in texts]
