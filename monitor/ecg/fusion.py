"""Makes one stream of beats out of the reports of several channels.

Beats come from one channel at a time: the first lead, unless it falters while another is steady.
So every interval is timed within one channel, and the lag between channels adds no jitter.
"""

from collections.abc import Sequence
from math import inf

from monitor.ecg.contact import Contact
from monitor.ecg.reports import (
    ARREST_S,
    SURE_DOUBT,
    Beat,
    ChannelReport,
    ContactChange,
    Silence,
    SilenceKind,
)
from monitor.ecg.witness import Witness
from monitor.feed import Arrest, ChannelKind, Gap, Signal
from monitor.finder_output import GOOD, FinderOutput

LONGEST_PAUSE_S = 30.0  # a longer silence is recorded as a gap, and not as an interval
LOST_AFTER_S = 7.0
BRIEF_S = 0.75  # a lead that is off for less does not end an arrest
CHAOS_HOLD_S = 5.0  # for this long after a chaotic trace, only sure beats end the arrest
CHAOS_VETO_S = 2.0  # a sure beat this recent, in another channel, shows that the heart is beating
BENCH_S = 10.0  # a channel that missed beats is not used for this long
GIVE_WAY_DOUBT, GIVE_WAY_S = 0.2, 3.0  # after this much doubt, use a clearer lead this long
PULSE_STALE_S = 4.0
LONG_RR_S = 1.0  # a shorter interval is not searched for beats that other channels saw
BELYING_BEATS = 1.2  # pulses that disprove a pause; one alone may be a dicrotic wave
LAG_S = 0.6  # by this long after a beat, a lead has reported it
SHORTEST_RR_S = 0.2
SPLICE = 0.1  # an interval may span two channels if they agree on it to within this share

NOISY = Signal("poor", "the ECG is noisy: movement, or a loose electrode")
CLIPPED = Signal("poor", "the ECG is clipped: the gain is too high, or an electrode is loose")
NO_BEATS = Signal("lost", "the ECG shows no beats")
LOSSES = {
    Contact.LEAD_OFF: (Signal("lost", "a lead is off"), "lead off"),
    Contact.FLAT: (Signal("lost", "the ECG is flat"), "flat trace"),
}


class Fusion:
    """Takes reports in order of `known_s`, and puts what it makes of them in `output`."""

    def __init__(self, kinds: Sequence[ChannelKind], start_s: float) -> None:
        self._witnesses = [Witness(kind) for kind in kinds]
        self._leads = [each for each in self._witnesses if each.kind == "ecg"]
        self._first = self._source = self._witnesses[0]
        self._delay_s = 0.0  # of the source channel; fixed while in use, so that it adds no jitter
        self._beat_s: float | None = None  # where the next interval starts
        self._covered_s = start_s  # the end of the last interval or gap
        self._handed_s = start_s  # the last beat
        self._outage: ContactChange | None = None
        self._arrest_s = self._chaos_s = -inf  # when each was last reported
        self.output = FinderOutput()

    def take(self, index: int, report: ChannelReport) -> None:
        witness = self._witnesses[index]
        if isinstance(report, Beat):
            self._take_beat(witness, report)
        elif isinstance(report, Silence):
            self._take_silence(witness, report)
        else:
            self._take_contact(witness, report)

    def stop(self, time_s: float) -> None:
        """Call this at a break in the samples, or at their end."""
        was_out = self._outage or self.output.signal.state == "lost"
        self._end_outage(time_s)
        self._break_off(time_s)
        if self._first.contact is not Contact.LIVE and was_out:
            self._outage = ContactChange(time_s, self._first.contact, time_s)

    def skip(self, gap: Gap) -> None:
        """Only after `stop`."""
        self.output.add(gap)
        self._covered_s += gap.duration_s

    def _take_beat(self, witness: Witness, beat: Beat) -> None:
        if len(self._witnesses) == 1:
            witness.add(beat)
        else:
            beat = self._add_beside_others(witness, beat)
            if self._change_source(beat.known_s):
                return
        if witness is self._source:
            self._hand_on(beat, witness.quality.good)

    def _add_beside_others(self, witness: Witness, beat: Beat) -> Beat:
        """Returns the beat as it was added, which may be more doubtful."""
        if beat.rr_s and beat.rr_s > LONG_RR_S:
            end_s = beat.time_s - witness.delay_s
            self._bench_if_it_missed(witness, end_s, 1 if beat.doubt > 0.1 else 2)
            if witness.kind == "ecg" and self._pulse_went_on(witness.last_s, end_s):
                beat = beat._replace(doubt=1.0)
        is_paired = witness in self._leads and len(self._leads) > 1
        other = self._leads[witness is self._first] if is_paired else None
        if other:
            witness.seek_confirmation(other)
        witness.add(beat)
        if other and beat.doubt > GIVE_WAY_DOUBT and other.is_clearer_than(witness):
            witness.bench(witness.last_s + GIVE_WAY_S)
        if witness is not self._first:
            witness.compare_with(self._first)
        return beat

    def _bench_if_it_missed(self, witness: Witness, end_s: float, beats: int) -> None:
        """Bench `witness` if a steady channel saw `beats` sure beats since its last one."""
        for other in self._witnesses:
            if other.steady and other.sure_beats_between(witness.last_s, end_s) >= beats:
                witness.bench(end_s + BENCH_S)

    def _pulse_went_on(self, start_s: float, end_s: float) -> bool:
        """Whether a pulse, even an unsteady one, shows beats during a lead's apparent pause."""
        pulses = (each for each in self._witnesses if each.kind != "ecg" and each.credible)
        return any(each.likely_beats_between(start_s, end_s) > BELYING_BEATS for each in pulses)

    def _change_source(self, now_s: float) -> bool:
        """Go over to the best channel, if that is another, and catch up with its beats."""
        for each in self._witnesses:
            if each.kind != "ecg":
                if now_s - each.last_s > PULSE_STALE_S:
                    each.bench(each.last_s)
            elif now_s - each.last_s > LAG_S + LONG_RR_S:
                self._bench_if_it_missed(each, now_s - LAG_S, 2)
        best = self._best()
        if best is self._source:
            return False
        self._source, self._delay_s = best, best.delay_s
        for beat, good in best.beats:
            self._hand_on(beat, good)
        return True

    def _best(self) -> Witness:
        for each in self._witnesses:
            if each.usable if each in (self._first, self._source) else each.steady:
                return each
        return next((each for each in self._leads if each.contact is Contact.LIVE), self._first)

    def _hand_on(self, beat: Beat, good: bool) -> None:
        time_s, last_s = beat.time_s - self._delay_s, self._beat_s
        joined = last_s is not None and abs((time_s - last_s) / (beat.rr_s or inf) - 1) < SPLICE
        if not joined and time_s < self._covered_s + (last_s is not None) * SHORTEST_RR_S:
            return  # another channel's beats already cover this time
        if time_s < self._chaos_s + CHAOS_HOLD_S and self._source.sure_s < self._chaos_s:
            return
        self._end_outage(time_s)
        if last_s is None or time_s - last_s > LONGEST_PAUSE_S:
            self._break_off(time_s)
        elif joined or self.output.signal.state == "poor":
            if joined:
                self.output.announce(GOOD if good else CLIPPED if beat.railed else NOISY)
            is_belied = any(each.belies(self._source, beat) for each in self._witnesses)
            self.output.add_interval(time_s - last_s, time_s, self._source.kind, is_belied)
        else:
            self.output.add(Gap("change of channel", time_s - last_s))
        self._beat_s = self._covered_s = self._handed_s = time_s
        self._arrest_s = self._chaos_s = -inf

    def _take_silence(self, witness: Witness, silence: Silence) -> None:
        if silence.kind is SilenceKind.UNREADABLE and len(self._witnesses) > 1:
            witness.bench(witness.last_s)
        self._change_source(silence.known_s)
        time_s = silence.time_s
        if self._outage and self._source.contact is not Contact.LIVE:
            if silence.known_s - self._outage.known_s >= BRIEF_S:
                self._say_loss()
            return
        sure_s = max(each.sure_s for each in self._witnesses if each.credible)
        if silence.kind is SilenceKind.CHAOTIC and not self._beats_elsewhere(witness, time_s):
            self._beat_s, self._chaos_s = None, time_s
            self._say_arrest(Arrest(silence.since_s, time_s, chaotic=True))
        elif time_s < self._chaos_s + CHAOS_HOLD_S:  # fibrillation waxes and wanes
            self._say_arrest(Arrest(silence.since_s, time_s, chaotic=True))
        elif silence.kind is SilenceKind.QUIET:
            since_s = max(sure_s, silence.since_s)
            if witness is not self._source:
                since_s = max(since_s, self._covered_s)
            # A lead that went quiet while others still showed beats is loose: that is no arrest.
            fell_quiet_with_heart = silence.since_s > since_s - ARREST_S / 2
            if time_s - since_s >= ARREST_S and (witness is self._first or fell_quiet_with_heart):
                self._say_arrest(Arrest(since_s, time_s))
        if time_s - max(self._covered_s, self._arrest_s) > LOST_AFTER_S:
            self.output.announce(NO_BEATS)
            self._beat_s = None

    def _beats_elsewhere(self, chaotic: Witness, time_s: float) -> bool:
        others = (each for each in self._witnesses if each is not chaotic and each.credible)
        return any(
            time_s - each.sure_s < CHAOS_VETO_S and each.quality.doubt < SURE_DOUBT
            for each in others
        )

    def _say_arrest(self, arrest: Arrest) -> None:
        if arrest.time_s > max(self._arrest_s, self._handed_s):
            self._end_outage(arrest.since_s)
            if self.output.signal.state == "lost":
                self.output.announce(GOOD)
            self._arrest_s = arrest.time_s
            self.output.add(arrest)

    def _take_contact(self, witness: Witness, change: ContactChange) -> None:
        """A loss is signalled as it begins. Its gap follows when it ends, and has a length."""
        witness.contact = change.contact
        was_source = witness is self._source
        self._change_source(change.known_s)
        if witness is self._first:
            self._end_outage(change.since_s)
        if self._source.contact is not Contact.LIVE and (was_source or witness is self._source):
            self._break_off(change.since_s)
            self._outage = change
            if self._arrest_s == -inf or change.contact is not Contact.LEAD_OFF:
                self._say_loss()

    def _say_loss(self) -> None:
        self._arrest_s = -inf
        self.output.announce(LOSSES[self._source.contact][0])

    def _end_outage(self, time_s: float) -> None:
        if self._outage and time_s > self._covered_s:
            self.output.add(Gap(LOSSES[self._outage.contact][1], time_s - self._covered_s))
            self._covered_s = time_s
        self._outage = None

    def _break_off(self, time_s: float) -> None:
        """End the run of intervals. The time since is a gap if it was long, or chaotic."""
        longest_s = 0.0 if self.output.signal == NO_BEATS else ARREST_S  # that run has ended
        if time_s - self._covered_s > longest_s or self._chaos_s > self._covered_s:
            self.output.add(Gap("no beats", max(time_s - self._covered_s, 0.0)))
        self._beat_s, self._covered_s = None, max(time_s, self._covered_s)
