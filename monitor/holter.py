"""Sums up a stored recording as a Holter report does: time, rate, beats, episodes and HRV."""

import math
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.alerts.register import TECHNICAL_TITLES
from monitor.alerts.screen import screen_alone
from monitor.arrays import Bools, Floats
from monitor.beat_labels import UNLABELLED
from monitor.ectopy import BeatCounts, Ectopy
from monitor.engine import with_labels
from monitor.hrv import AF_MARGIN_S, Hrv, labelled_hrv
from monitor.scoring.beats import MAX_WEIGHT_S, within
from monitor.store.corrections import corrected, noise_spans_s
from monitor.store.reader import StoredRecording, StoreReader
from monitor.store.verdicts import Episode, merged
from monitor.timeline import wall_time
from monitor.units import ROUNDING_MS
from monitor.wording import ALERT_TITLES

RATE_INTERVALS = 8
"""The lowest and the highest rate are of this many intervals in a row."""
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
    return kind not in (*TECHNICAL_TITLES, "asystole", "pause")


class Rate(NamedTuple):
    bpm: float
    time_s: float
    """The middle of its intervals."""


class Span(NamedTuple):
    """The figures of a stretch of time: an hour, or the whole recording."""

    start_s: float
    end_s: float
    intervals: int
    unreadable_s: float
    lowest: Rate | None
    mean_bpm: float
    highest: Rate | None
    af_s: float
    af_burden: float
    pauses: int
    counts: BeatCounts

    @property
    def analysed_s(self) -> float:
        return self.end_s - self.start_s - self.unreadable_s


class Finding(NamedTuple):
    """A kind of alert, as a report lists it."""

    title: str
    limit: str
    was_watched: bool


class Holter:
    """Figures follow people's verdicts: rejected alerts are left out, and added episodes count.
    They follow people's corrections of beats too, and a stretch marked as noise is a poor signal.

    Only the beats are held in memory, not the waveform.
    """

    def __init__(self, reader: StoreReader, recording: StoredRecording) -> None:
        self.stored_settings = reader.settings(recording.id)
        self._each_settings = reader.engine_settings(recording.id)
        self.titles = reader.titles(recording.id)
        self.settings = self._each_settings[-1]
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
        self._sure = self.trusted & ~screened["missed_beat"]
        self._beat_starts_s = beats.time_s - beats.rr_ms / 1000
        starts_s = [*self._beat_starts_s[:1], *(reader.waveform_span_s(recording.id) or ())]
        self.start_s = max(float(min(starts_s, default=0)), 0.0)
        self.end_s = max(recording.end_s, self.start_s)

    @property
    def tells_origins(self) -> bool:
        """Whether its labels can tell ventricular from supraventricular beats."""
        return bool((self._by_shape | self.beats.label_is_given).any())

    @property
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
        relabelled, noise_s = self.relabelled.sum(), np.diff(self.noise_spans_s).sum()
        done = [
            f"relabelled {relabelled:,} beat{'s' * int(relabelled != 1)}",
            *([f"marked {noise_s:,.1f} s as noise"] if noise_s else []),
        ]
        return f"{whose} A person {' and '.join(done)}."

    def standing(self, kind: str) -> list[Episode]:
        """The episodes of a kind that nobody has rejected."""
        return [e for e in self.episodes if e.kind == kind and e.judgement != "reject"]

    def longest(self, kind: str) -> Episode | None:
        return max(self.standing(kind), key=lambda episode: episode.length_s, default=None)

    def onsets(self, kind: str, span: Span) -> int:
        return sum(span.start_s <= each.span_s[0] < span.end_s for each in self.standing(kind))

    @property
    def clinical_episodes(self) -> list[Episode]:
        return [episode for episode in self.episodes if episode.kind not in TECHNICAL_TITLES]

    @cached_property
    def findings(self) -> dict[str, Finding]:
        """Every kind of alert that the rules declare, or that a rule of the user's own did."""
        own = (kind for kind in self.titles if kind not in ALERT_TITLES)
        found: dict[str, Finding] = {}
        has_ecg = bool(self.beats.from_ecg.any())
        for settings in self._each_settings:
            for rule in settings.rules:
                for kind, title in rule.declared(settings).items():
                    lacks_ecg = rule.NEEDS_ECG and not has_ecg
                    is_on = kind in rule.watched(settings) and not lacks_ecg
                    limit = "needs an ECG" if lacks_ecg else rule.limit_in_words(settings, kind)
                    was_on = kind in found and found[kind].was_watched
                    found[kind] = Finding(title, limit, is_on or was_on)
        return found | {
            k: Finding(self.titles[k], "your own rule", True) for k in own if k not in found
        }

    @cached_property
    def af_spans_s(self) -> Floats:
        return merged([episode.span_s for episode in self.standing("af")])

    @cached_property
    def noise_spans_s(self) -> Floats:
        """As people marked them."""
        return noise_spans_s(self.corrections)

    @cached_property
    def unreadable_spans_s(self) -> Floats:
        """All time that no trusted interval covers, but for a heart that was seen to stop."""
        readable = np.column_stack((self._beat_starts_s, self.beats.time_s))[self.trusted]
        stopped = [e.span_s for kind in ("asystole", "chaotic_ecg") for e in self.standing(kind)]
        spans_s = merged([(self.start_s, self.end_s)], without=np.vstack((readable, *stopped)))
        at_an_end = (spans_s[:, 0] == self.start_s) != (spans_s[:, 1] == self.end_s)
        shortest_s = np.where(at_an_end, SHORTEST_AT_AN_END_S, SHORTEST_UNREADABLE_S)
        long_enough = spans_s[np.diff(spans_s)[:, 0] >= shortest_s]
        return merged(np.vstack((long_enough, self.noise_spans_s)))

    @cached_property
    def pauses_s(self) -> Floats:
        """Rows of start and end. Each is counted, though several may share one alert."""
        limit_ms = self.settings.pause.limit_s * 1000 - ROUNDING_MS
        is_pause = self._sure & ~self.beats.optical & (self.beats.rr_ms >= limit_ms)
        spans_s = np.column_stack((self._beat_starts_s, self.beats.time_s))[is_pause]
        of_pauses = [episode for episode in self.episodes if episode.kind == "pause"]
        by_hand = [e for e in of_pauses if e.judgement in ("reject", "missed")]
        overruled = within(spans_s.mean(axis=1), merged([e.span_s for e in by_hand]))
        added = [episode.span_s for episode in by_hand if episode.judgement == "missed"]
        return np.array(sorted([*map(tuple, spans_s[~overruled]), *added])).reshape(-1, 2)

    @cached_property
    def rates_bpm(self) -> Floats:
        """At each beat, the rate of the intervals up to it. NaN unless all of them are sure."""
        rr_ms = np.where(self._sure, self.beats.rr_ms, np.nan)
        count = self._rate_intervals
        if not len(rr_ms):
            return rr_ms
        sums_ms = sliding_window_view(rr_ms, count).sum(axis=1)
        gaps = sliding_window_view(self.beats.after_gap, count)[:, 1:].any(axis=1)
        rates_bpm = np.where(gaps, np.nan, 60_000 * count / sums_ms)
        return np.concatenate((np.full(count - 1, np.nan), rates_bpm))

    def episode_rate_bpm(self, episode: Episode) -> float:
        part = self._between(*episode.span_s)
        rate_bpm = plausible_rate_bpm(self.beats.rr_ms[part], self.beats.poor[part])
        return rate_bpm if rate_bpm and has_rate(episode.kind) else math.nan

    def span(self, start_s: float, end_s: float, af_spans_s: Floats | None = None) -> Span:
        part = self._between(start_s, end_s)
        weights_s = np.minimum(self.beats.rr_ms[part] / 1000, MAX_WEIGHT_S)
        af_spans_s = self.af_spans_s if af_spans_s is None else af_spans_s
        # An interval is in AF if the beat that ends it is, as for the monitor's own burden.
        af_s = float(weights_s @ within(self.beats.time_s[part] - 1e-9, af_spans_s))
        trusted_ms = self.beats.rr_ms[part][self.trusted[part]]
        lowest, highest = self._extremes(part)
        pause_ends_s = self.pauses_s[:, 1]
        return Span(
            start_s,
            end_s,
            intervals=len(weights_s),
            unreadable_s=float(np.diff(self.unreadable_spans_s.clip(start_s, end_s)).sum()),
            lowest=lowest,
            mean_bpm=float(60_000 / trusted_ms.mean()) if len(trusted_ms) else math.nan,
            highest=highest,
            af_s=af_s,
            af_burden=af_s / float(weights_s.sum()) if weights_s.any() else math.nan,
            pauses=int(np.count_nonzero((pause_ends_s > start_s) & (pause_ends_s <= end_s + 1e-6))),
            counts=self.ectopy.counts(part),
        )

    def whole(self, *, by_the_monitor_alone: bool = False) -> Span:
        alerts = [(e.onset_s, e.end_s) for e in self.episodes if e.kind == "af" and e.events]
        return self.span(self.start_s, self.end_s, merged(alerts) if by_the_monitor_alone else None)

    def hours(self, past_the_hour_s: float) -> list[Span]:
        """Second 0 is this far into an hour. A run of hours without a beat is one span."""
        hours = np.unique((self.beats.time_s + past_the_hour_s) // 3600)
        edges_s = np.r_[hours, hours + 1] * 3600 - past_the_hour_s
        bounded_s = np.r_[self.start_s, edges_s.clip(self.start_s, self.end_s), self.end_s]
        return [self.span(*pair) for pair in pairwise(np.unique(bounded_s).tolist())]

    def hrv(self) -> Hrv:
        beats = self.beats
        in_af = within(beats.time_s, self.af_spans_s + np.array([-AF_MARGIN_S, AF_MARGIN_S]))
        return labelled_hrv(beats, self._screened, in_af)

    @property
    def _rate_intervals(self) -> int:
        return min(RATE_INTERVALS, len(self.beats.rr_ms))

    def _between(self, start_s: float, end_s: float) -> slice:
        """The intervals that end after `start_s`, and by `end_s`."""
        edges_s = (start_s + 1e-6, end_s + 1e-6)
        return slice(*np.searchsorted(self.beats.time_s, edges_s).tolist())

    def _extremes(self, part: slice) -> tuple[Rate | None, Rate | None]:
        rates_bpm, time_s = self.rates_bpm[part], self.beats.time_s[part]
        if np.isnan(rates_bpm).all():
            return None, None
        lowest, highest = (
            Rate(float(rates_bpm[i]), float(time_s[i] - 30 * self._rate_intervals / rates_bpm[i]))
            for i in (np.nanargmin(rates_bpm), np.nanargmax(rates_bpm))
        )
        return lowest, highest
