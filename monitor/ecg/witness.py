"""What the fusion knows of one channel: its latest beats, and how far they can be believed."""

from collections import deque
from collections.abc import Iterator
from itertools import islice, takewhile
from math import inf
from statistics import median

from monitor.ecg.contact import Contact
from monitor.ecg.quality import CLEAR_DOUBT, Quality
from monitor.ecg.reports import SURE_DOUBT, Beat
from monitor.feed import ChannelKind

RECENT = 40  # the beats of 10 s, at the fastest
STEADY_DOUBT = 0.15  # a channel with more doubt cannot replace another
APART_S = 0.3  # nearer than this, beats of two channels may be one and the same
# How long after the first lead's beat another channel shows it: least, most and usual.
LEAD_DELAY_S = (-0.15, 0.15, 0.0)
PULSE_DELAY_S = (0.0, 1.0, 0.3)
# Beats of two channels match if their intervals do, or if the delay between them is the usual.
SAME_RR, SAME_DELAY_S = 0.15, 0.06
LEAST_AGREEMENT = 0.35  # the share of beats that match. Chance gives about half of this
SMOOTHING = 0.1
# A channel is undisturbed while this many intervals are sure, and this near to their median.
EVEN_BEATS, EVEN_SHARE = 6, 0.12
FAST_RR_S, FASTER_SHARE = 0.6, 0.8  # it can belie beats this fast, and at this share of its own


class Witness:
    """One channel. Subtract `delay_s` from a beat's time to get its time in the first lead."""

    def __init__(self, kind: ChannelKind) -> None:
        self.kind = kind
        self.contact = Contact.LIVE
        self.quality = Quality()
        self.beats: deque[tuple[Beat, bool]] = deque(maxlen=RECENT)
        """Each beat, and whether the channel's quality was good at that beat."""
        self.last_s = self.sure_s = -inf
        self._benched_until_s = -inf
        *self._delay_range_s, usual_s = LEAD_DELAY_S if kind == "ecg" else PULSE_DELAY_S
        self._delays_s = deque([usual_s], 15)
        self.delay_s = usual_s
        self._agreement = 1.0
        self._intervals = 0

    @property
    def credible(self) -> bool:
        """Whether its beats match the first lead's. A tremor can look like a clean pulse."""
        return self._agreement > LEAST_AGREEMENT

    @property
    def usable(self) -> bool:
        in_play = self.contact is Contact.LIVE and self.last_s > self._benched_until_s
        return in_play and self.quality.good and self.credible

    @property
    def steady(self) -> bool:
        return self.usable and self.quality.doubt < STEADY_DOUBT and self._intervals >= 3

    def is_clearer_than(self, other: "Witness") -> bool:
        return self.steady and self.quality.doubt < other.quality.doubt

    def bench(self, until_s: float) -> None:
        """Keep this channel out of use until it shows a beat later than `until_s`."""
        self._benched_until_s = max(self._benched_until_s, until_s)

    def add(self, beat: Beat) -> None:
        if beat.rr_s is not None:
            self.quality.add(beat.time_s, beat.rr_s, beat.doubt)
            self._intervals += 1
        self.beats.append((beat, self.quality.good))
        self.last_s = beat.time_s - self.delay_s
        if is_sure(beat) and (self.kind == "ecg" or self.quality.doubt < SURE_DOUBT):
            self.sure_s = self.last_s

    def seek_confirmation(self, other: "Witness") -> None:
        """Doubt the last interval less if another lead saw it too. Call this before `add`."""
        beat = self.beats[-1][0] if self.beats else None
        if not (beat and beat.rr_s and beat.doubt > CLEAR_DOUBT):
            return
        for its, _ in islice(reversed(other.beats), 3):
            together = abs(its.time_s - other.delay_s - self.last_s) < LEAD_DELAY_S[1]
            if together and its.rr_s and abs(its.rr_s - beat.rr_s) < SAME_DELAY_S:
                self.quality.confirm_last(its.doubt)

    def sure_beats_between(self, start_s: float, end_s: float) -> int:
        return sum(map(is_sure, self._beats_between(start_s, end_s)))

    def likely_beats_between(self, start_s: float, end_s: float) -> float:
        """The sum of the probabilities of those beats that are more likely real than not."""
        doubts = (beat.doubt for beat in self._beats_between(start_s, end_s) if beat.rr_s)
        return sum(1 - doubt for doubt in doubts if doubt < 0.5)

    def belies(self, lead: "Witness", beat: Beat) -> bool:
        """Whether this channel has gone on at the lead's earlier rate, while the lead has turned
        fast up to `beat`. A real tachycardia would have shown in both."""
        if self is lead or lead.kind != "ecg" or (beat.rr_s or inf) > FAST_RR_S:
            return False
        if not (rr_s := self._undisturbed_rr_s(beat.known_s)):
            return False
        past = [each for each, _ in reversed(lead.beats) if each.time_s <= beat.time_s]
        fast = [*takewhile(lambda each: (each.rr_s or inf) < FASTER_SHARE * rr_s, past)]
        alike = sum(abs((each.rr_s or inf) / rr_s - 1) < EVEN_SHARE for each in past)
        return bool(fast) and self.last_s > fast[-1].time_s + APART_S and alike >= EVEN_BEATS / 2

    def _undisturbed_rr_s(self, now_s: float) -> float | None:
        """Its interval, if it has kept an even rhythm, and its next beat is not overdue."""
        latest = [beat for beat, _ in islice(reversed(self.beats), EVEN_BEATS)]
        if len(latest) < EVEN_BEATS or not all(map(is_sure, latest)):
            return None
        each_rr_s = [beat.rr_s or 0.0 for beat in latest]
        rr_s = median(each_rr_s)
        is_even = all(abs(each / rr_s - 1) < EVEN_SHARE for each in each_rr_s)
        return rr_s if is_even and now_s - latest[0].known_s < (1 + 2 * EVEN_SHARE) * rr_s else None

    def compare_with(self, first: "Witness") -> None:
        """Update the delay and agreement. The first lead may not have the last beat yet."""
        if len(self.beats) < 2 or not first.quality.good:
            return
        beat = self.beats[-2][0]
        if not (beat.rr_s and is_sure(beat) and first.sure_s > beat.time_s - self.delay_s):
            return
        least_s, most_s = self._delay_range_s
        matches = []
        for its, _ in reversed(first.beats):
            delay_s = beat.time_s - its.time_s
            if delay_s > most_s:
                break
            same_rr = its.rr_s and abs(beat.rr_s / its.rr_s - 1) < SAME_RR
            if delay_s > least_s and (same_rr or abs(delay_s - self.delay_s) < SAME_DELAY_S):
                matches.append((abs(delay_s - self.delay_s), delay_s))
        self._agreement += SMOOTHING * (bool(matches) - self._agreement)
        if matches:
            self._delays_s.append(min(matches)[1])
            self.delay_s = median(self._delays_s)

    def _beats_between(self, start_s: float, end_s: float) -> Iterator[Beat]:
        """The beats in this span, except those within APART_S of either end."""
        start_s, end_s = start_s + self.delay_s + APART_S, end_s + self.delay_s - APART_S
        for beat, _ in reversed(self.beats):
            if beat.time_s <= start_s:
                break
            if beat.time_s < end_s:
                yield beat


def is_sure(beat: Beat) -> bool:
    return beat.doubt < SURE_DOUBT and beat.distinct and beat.rr_s is not None
