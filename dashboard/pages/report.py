"""The one-file HTML report of a stored recording."""

from typing import NamedTuple

import numpy as np

from dashboard.charts.details import Poincare
from dashboard.charts.trends import HEAT_TOPS, Trends
from dashboard.scene import View, scene_from_store
from dashboard.templating import standalone_page
from dashboard.web import summaries
from monitor.live.history import StreamHistory
from monitor.live.resume import stored_history
from monitor.scoring.beats import MAX_WEIGHT_S, within
from monitor.store.reader import StoredRecording, StoreReader


class Totals(NamedTuple):
    intervals: int
    out_of_range: int
    first_s: float
    monitored_s: float
    poor_s: float
    af_s: float


def render_report(reader: StoreReader, stored: StoredRecording) -> str:
    history = stored_history(stored, reader, max_alerts=None)
    totals = _totals(reader, stored, history)
    view = View(totals.first_s, max(history.now_s, totals.first_s + 60))
    scene = scene_from_store(reader, history, view)
    trends, poincare = Trends(history.settings.measures), Poincare()
    trends.time_range.update(start=view.start_s, end=view.end_s)
    trends.show(scene, history)
    poincare.show(scene)
    for plot in trends.plots.values():
        plot.toolbar.active_scroll.modifiers = "ctrl"  # type: ignore[union-attr]  # else it scrolls
    return standalone_page(
        "report.html",
        f"{stored.stream} · rrwatch report",
        [*trends.plots.values(), poincare.plot],
        history=history,
        heat_tops=HEAT_TOPS,
        totals=totals,
        episodes=[summaries.alert(episode) for episode in history.episodes.values()],
        gaps=reader.gaps(stored),
        settings=_changes(reader.settings(stored.id)),
    )


def _totals(reader: StoreReader, stored: StoredRecording, history: StreamHistory) -> Totals:
    af_spans_s = history.af_spans_s()
    sums, first_s = np.zeros(5), None
    for batch in reader.intervals(stored.id):
        first_s = float(batch.time_s[0]) if first_s is None else first_s
        weight_s = np.minimum(batch.rr_ms / 1000, MAX_WEIGHT_S)
        in_af = within(batch.time_s, af_spans_s)
        counts = len(weight_s), np.count_nonzero(~batch.in_range)
        sums += np.array([*counts, weight_s.sum(), weight_s @ batch.poor, weight_s @ in_af])
    return Totals(int(sums[0]), int(sums[1]), first_s or 0.0, *sums[2:])


def _changes(
    settings: list[tuple[float, dict[str, object]]],
) -> list[tuple[float, dict[str, object]]]:
    """Each restart stores the settings again; only those that differ are worth showing."""
    return [each for i, each in enumerate(settings) if i == 0 or each[1] != settings[i - 1][1]]
