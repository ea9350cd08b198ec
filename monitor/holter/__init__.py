"""Sums up a stored recording as a Holter report does: time, rate, beats, episodes and HRV."""

import math
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.alerts.arrest import ArrestRule
from monitor.alerts.register import TECHNICAL_TITLES
from monitor.alerts.screen import may_hide_a_beat, screen_alone
from monitor.arrays import Bools, Floats, Ints
from monitor.beat_labels import UNLABELLED
from monitor.engine import with_labels
from monitor.holter.coverage import Coverage, length_s, shared
from monitor.holter.ectopy import BeatCounts, Ectopy
from monitor.holter.findings import Finding, FindingsByKind
from monitor.hrv import AF_MARGIN_S, Hrv, LabelledRhythm
from monitor.scoring.beats import within
from monitor.settings import EngineSettings
from monitor.store.corrections import corrected, noise_spans_s
from monitor.store.reader import StoredRecording, StoreReader
from monitor.store.verdicts import merged
from monitor.timeline import wall_time

RATE_INTERVALS = 5
"""The rate at a beat is that of this many intervals around it."""
# A waveform begins and ends between beats, and rounded beat times leave slivers.
SHORTEST_UNREADABLE_S, SHORTEST_AT_AN_END_S = 0.1, 3.0
PLAUSIBLE_INTERVALS_MS = (150, 6000)  # the rest are artefacts and gaps


def plausible_rate_bpm(rr_ms: Floats, poor: Bools) -> float | None:
    """The rate that is shown for a moment or an episode. It needs no other beats than these."""
    shortest_ms, longest_ms = PLAUSIBLE_INTERVALS_MS
    rr_ms = rr_ms[(rr_ms >= shortest_ms) & (rr_ms <= longest_ms) & ~poor]
    return 60_000 / float(rr_ms.mean()) if len(rr_ms) else None


def has_rate(kind: str) -> bool:
    """Whether an episode of this kind is one of beats."""
    return kind not in (*TECHNICAL_TITLES, *ArrestRule.kinds, "pause")


class Rate(NamedTuple):
    bpm: float
    time_s: float
    """The middle of its intervals."""


class Span(NamedTuple):
    """The figures of some of a recording's time: an hour, its nights, or all of it."""

    parts_s: Floats
    """Rows of start and end."""
    intervals: int
    unreadable_s: float
    with_beats_s: float
    lowest: Rate | None
    mean_bpm: float
    highest: Rate | None
    onsets: dict[str, int]
    time_s: dict[str, float]
    """Both by kind of finding."""
    counts: BeatCounts

    @property
    def start_s(self) -> float:
        return float(self.parts_s[0, 0])

    @property
    def end_s(self) -> float:
        return float(self.parts_s[-1, 1])

    @property
    def length_s(self) -> float:
        return length_s(self.parts_s)

    @property
    def analysed_s(self) -> float:
        return max(self.length_s - self.unreadable_s, 0.0)

    @property
    def af_burden(self) -> float:
        return min(self.time_s["af"] / self.with_beats_s, 1.0) if self.with_beats_s else math.nan

    def among(self, times_s: Floats) -> Ints:
        """The places of those of some ascending times that lie in it."""
        return _among(times_s, self.parts_s)


class UnreadableStretch(NamedTuple):
    start_s: float
    end_s: float
    causes: list[str]


class Holter:
    """Figures follow people's verdicts: rejected alerts are left out, and added episodes count.
    They follow people's corrections of beats too, and a stretch marked as noise is a poor signal.

    Only the beats are held in memory, not the waveform.
    """

    def __init__(self, reader: StoreReader, recording: StoredRecording) -> None:
        self.stored_settings = reader.settings(recording.id)
        self._each_settings = [
            (from_s, EngineSettings.from_store(tables)) for from_s, tables in self.stored_settings
        ]
        self.titles = reader.titles(recording.id)
        _, self.settings = self._each_settings[-1]
        self.gaps = reader.gaps(recording)
        self.wall_time = partial(wall_time, recording.origin)
        self.episodes = reader.episodes(recording)
        self.corrections = reader.corrections(recording.id)
        stored = reader.intervals_between(recording.id)
        self._by_shape = stored.from_ecg & (stored.label != UNLABELLED) & ~stored.label_is_given
        beats = with_labels(stored, self.settings.intervals)
        reviewed = corrected(beats.time_s, beats.rr_ms, beats.label, self.corrections)
        counted = reviewed.counted(beats.poor, beats.label_is_given)
        self.ectopy = Ectopy(beats.time_s, counted, beats.after_gap)
        self.counted_labels, self.relabelled = counted, reviewed.relabelled
        beats = beats._replace(label=reviewed.labels, poor=beats.poor | reviewed.touches_noise)
        self.beats = beats
        self._screened = screened = screen_alone(beats, self.settings.intervals)
        self.trusted = screened["trusted"].copy()
        self._sure = self.trusted & ~may_hide_a_beat(screened)
        self._beat_starts_s = beats.time_s - beats.rr_ms / 1000
        starts_s = [*self._beat_starts_s[:1], *(reader.waveform_span_s(recording.id) or ())]
        self.start_s = max(float(min(starts_s, default=0)), 0.0)
        self.end_s = max(recording.end_s, self.start_s)

    @cached_property
    def tells_origins(self) -> bool:
        """Whether its labels can tell ventricular from supraventricular beats."""
        return bool((self._by_shape | self.beats.label_is_given).any())

    @cached_property
    def ectopic_labels(self) -> list[str]:
        """Those that were looked for, and any other that a beat has."""
        sought, beats = "VS" if self.tells_origins else "X", self.ectopy.counts().beats
        return [label for label in "VSX" if label in sought or beats[label]]

    @property
    def whose_labels(self) -> str:
        """In whole sentences."""
        given = self.beats.label_is_given
        sources = {
            "the record's own": given,
            "the monitor's, from the ECG": self._by_shape,
            "the monitor's, from the intervals alone": ~(given | self._by_shape),
        }
        named = [words for words, beats in sources.items() if beats.any()] or ["the monitor's"]
        whose = f"The labels are {', and in part '.join(named)}."
        if not self.corrections:
            return f"{whose} Nobody has corrected them."
        relabelled, noise_s = self.relabelled.sum(), length_s(self.noise_spans_s)
        done = [
            f"relabelled {relabelled:,} beat{'s' * int(relabelled != 1)}",
            *([f"marked {noise_s:,.1f} s as noise"] if noise_s else []),
        ]
        return f"{whose} A person {' and '.join(done)}."

    @property
    def findings(self) -> dict[str, Finding]:
        return self._findings.by_kind

    @cached_property
    def af_spans_s(self) -> Floats:
        return merged([(each.start_s, each.end_s) for each in self.findings["af"].standing])

    @property
    def monitors_own_af_burden(self) -> float:
        """As it was before any verdict."""
        alerts = [(e.onset_s, e.end_s) for e in self.episodes if e.kind == "af" and e.events]
        return self.share_in(merged(alerts), self.whole())

    def share_in(self, spans_s: Floats, span: Span) -> float:
        """How much of a span's time with beats lies in `spans_s`."""
        inside_s = self._findings.with_beats.within(shared(spans_s, span.parts_s))
        return min(inside_s / span.with_beats_s, 1.0) if span.with_beats_s else math.nan

    @cached_property
    def noise_spans_s(self) -> Floats:
        """As people marked them."""
        return noise_spans_s(self.corrections)

    @cached_property
    def unreadable(self) -> Coverage:
        """Gaps, noise, and all time that no trusted interval covers, but for an asystole."""
        readable = np.column_stack((self._beat_starts_s, self.beats.time_s))[self.trusted]
        whole_s = self.start_s, self.end_s
        stopped_s = self.findings["asystole"].time.spans_s
        spans_s = merged([whole_s], without=np.vstack((readable, stopped_s)))
        at_an_end = (spans_s[:, 0] == self.start_s) != (spans_s[:, 1] == self.end_s)
        shortest_s = np.where(at_an_end, SHORTEST_AT_AN_END_S, SHORTEST_UNREADABLE_S)
        long_enough = spans_s[np.diff(spans_s)[:, 0] >= shortest_s]
        gaps_s = np.reshape([(gap.time, gap.time + gap.duration) for gap in self.gaps], (-1, 2))
        return Coverage(np.vstack((long_enough, self.noise_spans_s, gaps_s)).clip(*whole_s))

    def unreadable_stretch(self, start_s: float, end_s: float) -> UnreadableStretch:
        """One of `unreadable`'s spans, with what is known of its causes."""
        part = _among(self.beats.time_s, np.array([(start_s, end_s)]))
        by_person = Coverage(self.noise_spans_s).within((start_s, end_s)) > 0
        causes = [gap.reason for gap in self.gaps if start_s - 1e-3 <= gap.time < end_s]
        causes += ["marked as noise"] * by_person
        causes += ["a poor signal"] * bool(self.beats.poor[part].any() and not by_person)
        causes += ["intervals out of range"] * (not self.beats.in_range[part].all())
        return UnreadableStretch(start_s, end_s, [*dict.fromkeys(causes)] or ["no beats"])

    @cached_property
    def rates_bpm(self) -> Floats:
        """For each interval, the rate of those around it. NaN unless all of them are sure."""
        rr_ms = np.where(self._sure, self.beats.rr_ms, np.nan)
        if not (count := min(RATE_INTERVALS, len(rr_ms))):
            return rr_ms
        sums_ms = sliding_window_view(rr_ms, count).sum(axis=1)
        gaps = sliding_window_view(self.beats.after_gap, count)[:, 1:].any(axis=1)
        rates_bpm = np.where(gaps, np.nan, 60_000 * count / sums_ms)
        return np.pad(rates_bpm, (count // 2, (count - 1) // 2), constant_values=np.nan)

    def episode_rate_bpm(self, kind: str, start_s: float, end_s: float) -> float:
        part = _among(self.beats.time_s, np.array([(start_s, end_s)]))
        rate_bpm = plausible_rate_bpm(self.beats.rr_ms[part], self.beats.poor[part])
        return rate_bpm if rate_bpm and has_rate(kind) else math.nan

    def span(self, parts_s: Floats) -> Span:
        """An interval counts where it ends, and an episode where it begins, so spans add up."""
        part = _among(self.beats.time_s, parts_s)
        trusted_ms = self.beats.rr_ms[part][self.trusted[part]]
        lowest, highest = self._extremes(part)
        # An episode may begin at the recording's very end.
        edges_s = np.where(parts_s >= self.end_s, [self.end_s, np.inf], parts_s)
        return Span(
            parts_s,
            intervals=len(part),
            unreadable_s=self.unreadable.within(parts_s),
            with_beats_s=self._findings.with_beats.within(parts_s),
            lowest=lowest,
            mean_bpm=float(60_000 / trusted_ms.mean()) if len(trusted_ms) else math.nan,
            highest=highest,
            onsets={
                kind: int(np.diff(np.searchsorted(onsets_s, edges_s)).sum())
                for kind, onsets_s in self._onsets_s.items()
            },
            time_s={kind: each.time.within(parts_s) for kind, each in self.findings.items()},
            counts=self.ectopy.counts(part),
        )

    def whole(self) -> Span:
        return self.span(np.array([(self.start_s, self.end_s)]))

    def periods(self, period_s: float, past_midnight_s: float) -> list[Span]:
        """By the clock, which at second 0 is this far on. A run without a beat is one span."""
        shift_s = past_midnight_s % period_s
        numbers = np.unique((self.beats.time_s + shift_s) // period_s)
        edges_s = np.r_[numbers, numbers + 1] * period_s - shift_s
        bounded_s = np.r_[self.start_s, edges_s.clip(self.start_s, self.end_s), self.end_s]
        return [self.span(np.array([pair])) for pair in pairwise(np.unique(bounded_s))]

    def hrv(self, span: Span) -> Hrv:
        return self._rhythm.hrv(span.among(self.beats.time_s))

    @cached_property
    def _findings(self) -> FindingsByKind:
        about = (self._each_settings, self.titles, self.episodes, (self.start_s, self.end_s))
        return FindingsByKind(self.beats, self._sure, self.rates_bpm, *about)

    @cached_property
    def _onsets_s(self) -> dict[str, Floats]:
        findings = self.findings.items()
        return {kind: np.array([e.start_s for e in each.standing]) for kind, each in findings}

    @cached_property
    def _rhythm(self) -> LabelledRhythm:
        in_af = within(self.beats.time_s, self.af_spans_s + np.array([-AF_MARGIN_S, AF_MARGIN_S]))
        return LabelledRhythm(self.beats, self._screened, in_af)

    def _extremes(self, part: Ints) -> tuple[Rate | None, Rate | None]:
        rates_bpm = self.rates_bpm[part]
        if np.isnan(rates_bpm).all():
            return None, None
        middles_s = (self._beat_starts_s[part] + self.beats.time_s[part]) / 2
        lowest, highest = (
            Rate(float(rates_bpm[i]), float(middles_s[i]))
            for i in (np.nanargmin(rates_bpm), np.nanargmax(rates_bpm))
        )
        return lowest, highest


def _among(times_s: Floats, parts_s: Floats) -> Ints:
    """The places of the times that lie after a part's start, and by its end."""
    bounds = np.searchsorted(times_s, parts_s + 1e-6).tolist()
    return np.concatenate([np.arange(*each) for each in bounds])
