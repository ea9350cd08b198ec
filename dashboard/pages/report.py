"""The Holter report of a stored recording: one HTML file, with no script, made to be printed."""

import math
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from itertools import chain, zip_longest
from typing import Any, NamedTuple

import numpy as np

from dashboard.charts.printed import (
    OUTLINES,
    ROW_S,
    WIDTH_MM,
    Drawing,
    Plot,
    Ticks,
    ecg_paper,
    round_ticks,
)
from dashboard.templating import TEMPLATES
from monitor.arrays import Floats
from monitor.beat_labels import LABEL_TITLES
from monitor.ectopy import SHORTEST_BIGEMINY, SHORTEST_RUN
from monitor.holter import RATE_INTERVALS, Holter, Span
from monitor.measures.table import HRV_INDICES
from monitor.paths import without_folders
from monitor.scoring.beats import within
from monitor.settings import OWN_KINDS
from monitor.store.reader import StoredRecording, StoreReader
from monitor.store.verdicts import Episode
from monitor.trends import chosen_trends
from monitor.wording import OPTICAL_NOTE, clock, evidence_in_words

MAX_EPISODE_STRIPS, MAX_EPISODE_ROWS, MAX_FAULT_ROWS = 40, 500, 25
STRIP_S, TACHOGRAM_S = 2 * ROW_S, 120.0
ENTROPIES = {"amse": "aMSE", "apmse": "apMSE", "amie": "aMIE"}
TICK_STEPS_S = (1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600)
DAY_S = 86_400


class Clock:
    """Stream time in words: clock time where the origin is known, and else elapsed time.

    As on the pages, UTC is shown in the local zone, and any other offset as it is.
    """

    def __init__(self, origin: datetime | None, end_s: float) -> None:
        is_sane = origin is not None and origin.year > 1970 and origin.year + end_s / 3e7 < 3000
        self._origin = origin if is_sane else None
        self._has_days = end_s > DAY_S
        self.is_known = is_sane

    def __call__(self, time_s: float) -> str:
        if not self.is_known:
            return clock(time_s)
        return self._moment(time_s).strftime("%d %b %H:%M:%S" if self._has_days else "%H:%M:%S")

    def in_full(self, start_s: float, end_s: float) -> str:
        start, end = self._moment(start_s), self._moment(end_s)
        zone = f" {end.tzname()}" if end.tzinfo else ", by the recorder's clock"
        other_zone = f" {start.tzname()}" * (start.tzname() != end.tzname())
        return f"From {start:%Y-%m-%d %H:%M:%S}{other_zone} to {end:%Y-%m-%d %H:%M:%S}{zone}."

    def past_midnight_s(self) -> float:
        """How far into its day second 0 is."""
        if not self.is_known:
            return 0.0
        moment = self._moment(0)
        return (moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()

    def ticks(self, start_s: float, end_s: float) -> Ticks:
        least_s, shift_s = (end_s - start_s) / 9, self.past_midnight_s()
        steps_s = (*TICK_STEPS_S, DAY_S / 2, DAY_S * math.ceil(least_s / DAY_S))
        step_s = next(each for each in steps_s if each >= least_s)
        times_s = np.arange(
            math.ceil((start_s + shift_s) / step_s) * step_s - shift_s, end_s, step_s
        )
        return [(t, self(t + 1e-3)[: -3 if step_s >= 60 else None]) for t in times_s[times_s >= 0]]

    def _moment(self, time_s: float) -> datetime:
        assert self._origin
        moment = self._origin + timedelta(seconds=time_s + 1e-5)
        return moment.astimezone() if moment.tzinfo == UTC else moment


class Figure(NamedTuple):
    title: str
    detail: str
    drawing: Drawing


class StripSubject(NamedTuple):
    """What a strip is to show."""

    title: str
    detail: str
    time_s: float
    share_before: float = 0.4


class Windows:
    """The recording's windows, as columns. A provisional value of an entropy is NaN."""

    def __init__(self, reader: StoreReader, stored: StoredRecording, holter: Holter) -> None:
        measures = holter.settings.measures
        trends = {trend.key: trend.title for trend in chosen_trends(measures)}
        self.titles = {"af_probability": "Probability of AF", **ENTROPIES, **trends}
        self.titles["ectopic_pct"] = "Ectopic beats, %"
        self.last = reader.window_at(stored, math.inf)
        rows, curves = [], []
        for window in reader.windows(stored):
            values = [getattr(window, name) for name in ENTROPIES]
            values += [window.trends.get(key, math.nan) for key in trends]
            values.append(100 * window.ectopic_share)
            is_full = not window.provisional and len(window.mse) == measures.scales
            final = [math.nan] * len(values) if window.provisional else values
            rows.append([window.time, window.af_probability, *final])
            curves.append(window.mse if is_full else np.full(measures.scales, np.nan))
        self.time_s, *columns = np.array(rows).reshape(-1, 1 + len(self.titles)).T
        self.values: dict[str, Floats] = dict(zip(self.titles, columns, strict=True))
        self.mse = np.array(curves).reshape(-1, measures.scales)
        self.in_af = within(self.time_s, holter.af_spans_s)

    def median(self, name: str, span: Span) -> float:
        begin, end = np.searchsorted(self.time_s, (span.start_s, span.end_s), "right")
        return _percentiles(self.values[name][begin:end], 50)[0]

    def summary(self) -> list[dict[str, Any]]:
        """Empty unless a measure has a value, since the ectopic share only explains them."""
        names = [
            n for n in self.titles if n != "af_probability" and np.isfinite(self.values[n]).any()
        ]
        return [
            {
                "title": self.titles[name],
                "is_share": name == "ectopic_pct",
                "spread": _percentiles(self.values[name], 50, 5, 95),
                "outside_af": _percentiles(self.values[name][~self.in_af], 50)[0],
                "in_af": _percentiles(self.values[name][self.in_af], 50)[0],
                "lowest": np.nanmin(self.values[name]),
                "lowest_s": self.time_s[np.nanargmin(self.values[name])],
                "ectopic_pct": self.values["ectopic_pct"][np.nanargmin(self.values[name])],
            }
            for name in names
            if names != ["ectopic_pct"]
        ]


def render_report(reader: StoreReader, stored: StoredRecording, *, elapsed: bool = False) -> str:
    holter = Holter(reader, stored)
    when = Clock(None if elapsed else stored.origin, holter.end_s)
    windows, whole = Windows(reader, stored, holter), holter.whole()
    episodes = holter.clinical_episodes
    chosen = _chosen_for_strips([each for each in episodes if each.judgement != "reject"])
    moments = [
        *_extremes(holter, whole),
        *_runs(holter),
        *(_onset(each, holter) for each in chosen),
    ]
    channels = reader.channels(stored.id)
    names = reader.names().get(stored.id, {})
    return TEMPLATES.get_template("report.html").render(
        recording=stored,
        name=without_folders(stored.stream),
        names=[each for each in (names.get("patient"), names.get("bed_label")) if each],
        holter=holter,
        when=when,
        whole=whole,
        monitor_alone=holter.whole(by_the_monitor_alone=True),
        channel=channels[0] if reader.waveform_span_s(stored.id) else None,
        optical_note=OPTICAL_NOTE if holter.beats.optical.any() else "",
        verdicts=reader.verdicts(stored.id),
        hours=holter.hours(when.past_midnight_s() % 3600),
        windows=windows,
        trends=_trends(holter, windows, when),
        hrv=holter.hrv(),
        hrv_indices=HRV_INDICES,
        outlines=OUTLINES,
        shapes=_shapes(holter, windows),
        episodes=episodes,
        faults=[each for each in holter.episodes if each.priority == "technical"],
        gaps=reader.gaps(stored),
        strips=[_strip(reader, stored, holter, when, moment) for moment in moments],
        episodes_with_strips=len(chosen),
        settings=_changes(holter.stored_settings),
        titles=holter.titles,
        evidence=_evidence,
        plain=without_folders,
        limits={
            "strips": MAX_EPISODE_STRIPS,
            "episodes": MAX_EPISODE_ROWS,
            "faults": MAX_FAULT_ROWS,
            "rate_intervals": RATE_INTERVALS,
            "run": SHORTEST_RUN,
            "bigeminy": SHORTEST_BIGEMINY,
        },
    )


def _trends(holter: Holter, windows: Windows, when: Clock) -> list[Figure]:
    span_s = (holter.start_s, max(holter.end_s, holter.start_s + 10))
    window_reach_s = max(holter.settings.measures.step, 50) * holter.settings.intervals.longest_s
    series = [("rate", "Heart rate", holter.beats.time_s, holter.rates_bpm, 60.0)]
    series += [
        (name if name in ENTROPIES else "other", title, windows.time_s, values, window_reach_s)
        for (name, title), values in zip(
            windows.titles.items(), windows.values.values(), strict=True
        )
        if np.isfinite(values).any()
    ]
    figures = []
    for style, title, time_s, values, reach_s in series:
        is_rate, is_probability = style == "rate", values is windows.values["af_probability"]
        include = (50, 100) if is_rate else (0, 1) if is_probability else (0,)
        plot = Plot(span_s, when.ticks(*span_s), round_ticks(values, include), (WIDTH_MM, 34))
        plot.trend(style, time_s, values, reach_s)
        plot.shade("unreadable", holter.unreadable_spans_s)
        plot.shade("af", holter.af_spans_s)
        figures.append(Figure(title, "beats a minute" if is_rate else "", plot))
    return figures


def _shapes(holter: Holter, windows: Windows) -> list[Figure]:
    """The Poincaré plot, and the MSE curve in and out of AF."""
    beats, size_mm = holter.beats, (WIDTH_MM / 2 - 2, 76.0)
    pairs = holter.trusted[:-1] & holter.trusted[1:] & ~beats.after_gap[1:]
    usual_ms = np.array(_percentiles(beats.rr_ms[holter.trusted], 0.5, 99.5)) * (0.9, 1.1)
    ticks = round_ticks(usual_ms, (500, 1000), 8)
    poincare = Plot((ticks[0][0], ticks[-1][0]), ticks, ticks, size_mm)
    poincare.dots(beats.rr_ms[:-1][pairs], beats.rr_ms[1:][pairs])
    labels = holter.counted_labels[:-1][pairs]
    poincare.marks(beats.rr_ms[:-1][pairs], beats.rr_ms[1:][pairs], labels)
    figures = [Figure("Poincaré plot", "the intervals before and after each beat, ms", poincare)]

    scales = np.arange(1.0, windows.mse.shape[1] + 1)
    curves = {
        style: np.array([_percentiles(values, 50)[0] for values in windows.mse[chosen].T])
        for style, chosen in (("amse", ~windows.in_af), ("in-af", windows.in_af))
    }
    values = np.concatenate([*curves.values()])
    if np.isfinite(values).any():
        x_ticks = round_ticks(scales, (0,))
        plot = Plot((0, x_ticks[-1][0]), x_ticks, round_ticks(values, (0,)), size_mm)
        for style, curve in curves.items():
            plot.line(f"line {style}", plot.x(scales), plot.y(curve))
        figures.append(Figure("MSE by scale", "median; solid outside AF, dashed in AF", plot))
    return figures


def _extremes(holter: Holter, whole: Span) -> list[StripSubject]:
    rates = (("Lowest rate", whole.lowest), ("Highest rate", whole.highest))
    moments = [StripSubject(title, f"{r.bpm:.0f} a minute", r.time_s) for title, r in rates if r]
    if len(holter.pauses_s):
        start_s, end_s = holter.pauses_s[np.diff(holter.pauses_s).argmax()]
        moments.append(StripSubject("Longest pause", f"{end_s - start_s:.1f} s", start_s, 0.15))
    return moments


def _runs(holter: Holter) -> list[StripSubject]:
    moments = []
    for label in holter.ectopic_labels:
        longest, fastest = holter.ectopy.longest_run(label), holter.ectopy.fastest_run(label)
        both = {"Longest": longest, "Fastest": fastest}
        for which, run in (
            {"Longest and fastest": longest} if longest == fastest else both
        ).items():
            if run:
                title = f"{which} {LABEL_TITLES[label].lower()} run"
                detail = f"{run.beats:,} beats at {run.bpm:.0f} a minute"
                moments.append(StripSubject(title, detail, run.start_s, 0.15))
    return moments


def _onset(episode: Episode, holter: Holter) -> StripSubject:
    title = f"{holter.titles.get(episode.kind, episode.kind)}, onset"
    return StripSubject(title, _evidence(episode), episode.span_s[0], 0.25)


def _chosen_for_strips(episodes: list[Episode]) -> list[Episode]:
    """Past the cap, the longest of each kind in turn, so that no kind is crowded out."""
    by_kind = defaultdict(list)
    for episode in sorted(episodes, key=lambda episode: episode.length_s, reverse=True):
        by_kind[episode.kind].append(episode)
    in_turn = [episode for episode in chain(*zip_longest(*by_kind.values())) if episode]
    return sorted(in_turn[:MAX_EPISODE_STRIPS], key=lambda episode: episode.span_s)


def _strip(
    reader: StoreReader, stored: StoredRecording, holter: Holter, when: Clock, moment: StripSubject
) -> Figure:
    """The waveform around a moment, or where there is none, the intervals."""
    title = f"{moment.title} at {when(moment.time_s)}"

    def around(length_s: float) -> tuple[float, float]:
        latest_s = min(moment.time_s - moment.share_before * length_s, holter.end_s - length_s)
        start_s = max(latest_s, min(holter.start_s, moment.time_s))
        return start_s, start_s + length_s

    def beats_in(start_s: float, end_s: float) -> slice:
        begin, end = np.searchsorted(holter.beats.time_s, (start_s, end_s))
        return slice(begin, end + 1)

    if strip := reader.strip(stored.id, *around(STRIP_S)):
        part = beats_in(*around(STRIP_S))
        beats, relabelled = holter.beats.part(part), holter.relabelled[part]
        paper, gain = ecg_paper(strip, beats, relabelled, holter.unreadable_spans_s, moment.time_s)
        detail = (moment.detail, without_folders(strip.channel.label), f"25 mm/s, {gain}")
        return Figure(title, " · ".join(filter(None, detail)), paper)
    span_s = around(TACHOGRAM_S)
    beats = holter.beats.part(part := beats_in(*span_s))
    rr_ms = np.where(beats.time_s <= span_s[1], beats.rr_ms, np.nan)
    y_ticks = round_ticks(rr_ms.clip(max=10_000), (500, 1000), 4)
    plot = Plot(span_s, when.ticks(*span_s), y_ticks, (WIDTH_MM, 30))
    plot.shade("unreadable", holter.unreadable_spans_s)
    plot.trend("rate", beats.time_s, rr_ms, 10.0)
    plot.marks(beats.time_s, rr_ms, holter.counted_labels[part])
    (x_mm,) = plot.x([moment.time_s])
    plot.boxes("mark", [(x_mm, plot.TOP_MM, x_mm, plot.height_mm - plot.BOTTOM_MM)])
    return Figure(title, " · ".join(filter(None, (moment.detail, "intervals, ms"))), plot)


def _evidence(episode: Episode) -> str:
    told = [event for event in episode.events if event.state in ("raised", "updated")]
    if not told:
        return "added by a person"
    # The last of those with the highest priority tells of the longest pause, or the extreme rate.
    fullest = max(reversed(told), key=lambda e: (e.priority == episode.priority, len(e.evidence)))
    return without_folders(evidence_in_words(fullest))


def _percentiles(values: Floats, *percents: float) -> list[float]:
    known = values[np.isfinite(values)]
    return np.percentile(known, percents).tolist() if len(known) else [math.nan] * len(percents)


def _changes(settings: list[tuple[float, dict[str, Any]]]) -> list[tuple[float, dict[str, Any]]]:
    """The first settings whole, and from each later set only the tables that differ."""
    settings = [(time_s, _as_tables(stored)) for time_s, stored in settings]
    befores = [{}, *(tables for _, tables in settings)]
    changes = [
        (time_s, {name: table for name, table in tables.items() if table != before.get(name)})
        for (time_s, tables), before in zip(settings, befores, strict=False)
    ]
    return [change for change in changes if change[1]]


def _as_tables(stored: dict[str, Any]) -> dict[str, Any]:
    limits = {f"limits {n}": limit for n, limit in enumerate(stored.get("limits", ()), 1)}
    return {
        name: each for name, each in stored.items() if name not in ("limits", OWN_KINDS)
    } | limits
