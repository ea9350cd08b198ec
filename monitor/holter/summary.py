"""The report's figures as rows of a table: one for a recording, or one for each part of it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.holter import Holter, Span
from monitor.holter.clock import Clock
from monitor.holter.coverage import shared
from monitor.holter.windows import ENTROPIES, Windows
from monitor.measures.table import HRV_INDICES
from monitor.store.reader import StoredRecording, StoreReader
from monitor.store.verdicts import merged
from monitor.wording import ALERT_TITLES

SummaryRow = dict[str, Any]
"""By column. A figure that is undefined, or was not looked for, is NaN."""

PERIODS_S = {"hour": 3600, "5min": 300}
DIVISIONS = (*PERIODS_S, "day-night", "af-onset")
ONSET_STEP_MIN, FURTHEST_FROM_ONSET_MIN = 5, 1440
ONSET_COLUMNS = (
    *("onset", "onset_s", "onset_uncertainty_s", "episode_s"),
    *("af_free_s", "from_onset_min"),
)


@dataclass(frozen=True)
class Division:
    """How a recording is cut into rows."""

    by: str | None = None
    night_hours: tuple[float, float] = (22, 6)
    before_min: float = 60
    after_min: float = 30
    onsets: str = "monitor"

    def __post_init__(self) -> None:
        if self.by not in (None, *DIVISIONS):
            raise InputError(f"--by must be one of {', '.join(DIVISIONS)}, not {self.by!r}")
        if self.onsets not in ("monitor", "labels"):
            raise InputError(f"--onsets must be monitor or labels, not {self.onsets!r}")
        from_hour, to_hour = self.night_hours
        if not (0 <= from_hour <= 24 and 0 <= to_hour <= 24 and (from_hour - to_hour) % 24):
            raise InputError("--night needs two different hours of the day, such as 22-6")
        reach_min = (self.before_min, self.after_min)
        if not (all(0 <= each <= FURTHEST_FROM_ONSET_MIN for each in reach_min) and any(reach_min)):
            raise InputError(
                f"--before and --after are minutes, from 0 to {FURTHEST_FROM_ONSET_MIN:,}, "
                "and not both 0"
            )


class SummaryRows(NamedTuple):
    columns: list[str]
    """They are known even where there is no row, as for a recording with no AF onset."""
    rows: list[SummaryRow]


class RecordingSummary:
    """It holds all that it needs, so it outlives the store, and can be sent to another machine."""

    def __init__(self, reader: StoreReader, stored: StoredRecording) -> None:
        self._holter = holter = Holter(reader, stored)
        self._windows = Windows(reader, stored, holter.settings.measures)
        self._clock = Clock(stored.origin, holter.end_s)
        self._labelled_af_s = None if stored.af_spans_s is None else merged(stored.af_spans_s)
        self._about = {
            "simulated": bool(stored.simulated),
            "optical": bool(holter.beats.optical.any()),
            "labels": "record" if holter.beats.label_is_given.any() else "monitor",
            "verdicts": len(reader.verdicts(stored.id)),
            "corrections": len(holter.corrections),
            "window": holter.settings.measures.window,
            "window_beats": holter.settings.measures.beats,
        }

    def rows(self, division: Division) -> SummaryRows:
        holter, by = self._holter, division.by
        parts: list[tuple[SummaryRow, Span]]
        if by in PERIODS_S:
            periods = holter.periods(PERIODS_S[by], self._clock.past_midnight_s())
            keys, parts = ["period"], [({"period": n}, span) for n, span in enumerate(periods, 1)]
        elif by == "day-night":
            keys, parts = ["period"], [*self._day_and_night(*division.night_hours)]
        elif by == "af-onset":
            keys, parts = [*ONSET_COLUMNS], [*self._around_onsets(division)]
        else:
            keys, parts = [], [({}, holter.whole())]
        no_time = holter.span(np.full((1, 2), holter.start_s))
        rows = [place | self._figures(span) for place, span in parts]
        return SummaryRows([*keys, *self._figures(no_time)], rows)

    def _day_and_night(self, from_hour: float, to_hour: float) -> Iterator[tuple[SummaryRow, Span]]:
        if not self._clock.is_known:
            raise InputError("it has no time of day, so day and night cannot be told apart")
        whole_s = np.array([(self._holter.start_s, self._holter.end_s)])
        nights_s = self._clock.daily_s(from_hour, to_hour)
        both = {"day": merged(whole_s, without=nights_s), "night": shared(whole_s, nights_s)}
        for period, parts_s in both.items():
            if len(parts_s):
                yield {"period": period}, self._holter.span(parts_s)

    def _around_onsets(self, division: Division) -> Iterator[tuple[SummaryRow, Span]]:
        holter, step_s = self._holter, 60 * ONSET_STEP_MIN
        steps = range(
            -math.ceil(division.before_min / ONSET_STEP_MIN),
            math.ceil(division.after_min / ONSET_STEP_MIN),
        )
        free_since_s = holter.start_s
        for number, (onset_s, end_s, uncertainty_s) in enumerate(self._af(division.onsets), 1):
            about = (number, onset_s, uncertainty_s, end_s - onset_s, onset_s - free_since_s)
            for step in steps:
                part_s = onset_s + step_s * np.array([(step, step + 1)])
                if np.diff(part_s := part_s.clip(holter.start_s, holter.end_s)) > 0:
                    place = (*(round(each, 3) for each in about), ONSET_STEP_MIN * step)
                    yield dict(zip(ONSET_COLUMNS, place, strict=True)), holter.span(part_s)
            free_since_s = end_s

    def _af(self, whose: str) -> list[tuple[float, float, float]]:
        """Each episode's onset, its end, and how uncertain the onset is."""
        holter = self._holter
        if whose == "monitor":
            found = holter.findings["af"].standing
            return [(each.start_s, each.end_s, each.onset_uncertainty_s) for each in found]
        if self._labelled_af_s is None:
            raise InputError("it has no rhythm labels; leave out --onsets labels")
        spans_s = merged(self._labelled_af_s.clip(holter.start_s, holter.end_s))
        return [(onset_s, end_s, 0.0) for onset_s, end_s in spans_s.tolist()]

    def _figures(self, span: Span) -> SummaryRow:
        holter, windows = self._holter, self._windows
        its_windows, hrv = span.among(windows.time_s), holter.hrv(span)
        full_windows = int(windows.is_full[its_windows].sum())
        notes = ["no full entropy window ends here"] * (not full_windows)
        notes += [f"no HRV: {why}" for key, why in hrv.undefined.items() if key == "rmssd_ms"]
        return {
            "start_s": round(span.start_s, 3),
            "end_s": round(span.end_s, 3),
            "start_at": holter.wall_time(span.start_s) or "",
            "analysed_s": round(span.analysed_s, 3),
            "unreadable_s": round(span.unreadable_s, 3),
            "intervals": span.intervals,
            "lowest_bpm": span.lowest.bpm if span.lowest else math.nan,
            "mean_bpm": span.mean_bpm,
            "highest_bpm": span.highest.bpm if span.highest else math.nan,
            "af_burden": span.af_burden if holter.findings["af"].was_watched else math.nan,
            "labelled_af_burden": self._share_of(span, self._labelled_af_s),
            **dict(self._findings(span)),
            **dict(self._beats(span)),
            "windows": full_windows,
            **{
                name: windows.median(name, its_windows)
                for name in (*ENTROPIES, *windows.trends, "ectopic_share")
            },
            "nn_intervals": hrv.used,
            **{name: hrv.indices[name] for name in HRV_INDICES},
            **self._about,
            "notes": "; ".join(notes),
        }

    def _share_of(self, span: Span, spans_s: Floats | None) -> float:
        return math.nan if spans_s is None else self._holter.share_in(spans_s, span)

    def _findings(self, span: Span) -> Iterator[tuple[str, float]]:
        for kind, finding in self._holter.findings.items():
            name = kind if kind in ALERT_TITLES else f"own_{kind}"  # a user's may be any word
            figures = (
                ("pauses" if kind == "pause" else f"{name}_episodes", span.onsets[kind]),
                (f"{name}_s", round(span.time_s[kind], 3)),
            )
            yield from ((key, value if finding.was_watched else math.nan) for key, value in figures)

    def _beats(self, span: Span) -> Iterator[tuple[str, float]]:
        counts, sought = span.counts, self._holter.ectopic_labels
        yield "n_beats", counts.beats["N"]
        yield "p_beats", counts.beats["P"] if self._holter.tells_origins else math.nan
        for label in "VSX":
            figures = {"beats": counts.beats[label], **counts.patterns[label]._asdict()}
            for key, value in figures.items():
                yield f"{label.lower()}_{key}", value if label in sought else math.nan
