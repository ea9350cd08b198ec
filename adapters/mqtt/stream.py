"""Turns one topic's readings into beats, gaps and changes of signal."""

from typing import Any

from adapters.mqtt.inbox import Arrival
from adapters.mqtt.lead import Lead
from adapters.mqtt.reading import Reading, RefusedError
from adapters.mqtt.sequence import Sequence, Verdict, fingerprint
from monitor.feed import Beats, Gap, Signal, Waveform

Items = list[Beats | Gap | Signal | Waveform]

# How far a device's clock may run ahead of its values before that counts as a dropout.
# Straps report a beat up to 4 s late, but a stamp on an ECG sample is exact.
UNIX_TIME_SLACK_S = 5.0
SAMPLE_CLOCK_SLACK_S = 0.2
NO_CONTACT = Signal("poor", "no skin contact")


class TopicStream:
    def __init__(self, state: dict[str, Any]) -> None:
        """`state` is empty, or what `state()` returned before a restart."""
        self.format: str = state.get("format", "")
        self.signal = Signal(*state.get("signal", ("good", "")))
        """What the device last said of itself, whatever has happened to the broker since."""
        self._sequence = Sequence(state)
        self._now_s: float = state.get("now_s", 0.0)
        self._clock_s: float | None = state.get("clock_s")
        self._arrival_s: float | None = None
        self._lead: Lead | None = None
        self._lowest_safe_qos = 0
        """Since the last message, any of a lower QoS than this may have been missed."""

    def state(self) -> dict[str, Any]:
        state = self._sequence.state()
        state.update(format=self.format, now_s=self._now_s, clock_s=self._clock_s)
        if self.signal.state != "good":
            state["signal"] = [self.signal.state, self.signal.reason]
        return state

    def reconnected(self, session_present: bool) -> None:
        self._lowest_safe_qos = max(self._lowest_safe_qos, 1 if session_present else 2)

    def take(self, reading: Reading, arrival: Arrival) -> Items:
        """Raises `RefusedError` for a message that is not new."""
        clock_s = reading.sample_clock_s or reading.unix_time_s
        span_s = reading.span_s
        # What the device's clock says has passed, beyond what this message accounts for.
        unexplained_s = clock_s - self._clock_s - span_s if clock_s and self._clock_s else None

        gap = None
        if reason := self._break_in_count(reading, arrival, clock_s) or self._dropout(
            reading, unexplained_s
        ):
            if unexplained_s is None and self._arrival_s is not None:
                unexplained_s = arrival.time_s - self._arrival_s - span_s
            gap = Gap(reason, max(unexplained_s or 0.0, 0.0))

        if reading.rate_hz is None:
            items = self._intervals(reading, gap, span_s)
        else:
            items = self._ecg(reading, gap, reading.rate_hz)
        self.format, self._lowest_safe_qos = reading.format, 0
        if span_s or gap:
            self._clock_s, self._arrival_s = clock_s, arrival.time_s
        for item in items:
            if isinstance(item, Signal):
                self.signal = item
        return items

    def _break_in_count(self, reading: Reading, arrival: Arrival, clock_s: float | None) -> str:
        seq, last = reading.seq, self._sequence.last
        if seq is not None:
            is_later = bool(clock_s and self._clock_s and clock_s > self._clock_s)
            print_ = fingerprint(arrival.payload)
            verdict = self._sequence.take(seq, print_, dup=arrival.dup, is_later=is_later)
        elif clock_s:
            verdict = self._sequence.take_unnumbered(fingerprint(arrival.payload), may_repeat=True)
        else:
            # Equal values are normal. Only the very same packet, marked as sent again, is a repeat.
            print_ = fingerprint(arrival.packet_id.to_bytes(2) + arrival.payload)
            verdict = self._sequence.take_unnumbered(print_, may_repeat=arrival.dup)

        if verdict is Verdict.REPEAT:
            raise RefusedError("repeat", "it has been received before")
        if verdict is Verdict.OUT_OF_ORDER:
            raise RefusedError("out_of_order", f"seq {seq} came after {last}; seq must count up")
        if verdict is Verdict.JUMP:
            return f"seq jumped from {last} to {seq}"
        if verdict is Verdict.RESTART:
            return f"the device restarted its count at {seq}"
        if seq is None and not clock_s and arrival.qos < self._lowest_safe_qos:
            return "messages may have been missed while the broker was out of reach"
        return ""

    def _dropout(self, reading: Reading, unexplained_s: float | None) -> str:
        slack_s = SAMPLE_CLOCK_SLACK_S if reading.sample_clock_s else UNIX_TIME_SLACK_S
        if len(reading.values) and unexplained_s is not None and unexplained_s > slack_s:
            return "the device's clock shows a dropout"
        return "skin contact was lost" if reading.contact and self.signal == NO_CONTACT else ""

    def _intervals(self, reading: Reading, gap: Gap | None, span_s: float) -> Items:
        items: Items = [] if gap is None else [gap]
        if reading.contact is not None and reading.contact == (self.signal == NO_CONTACT):
            items.append(Signal("good") if reading.contact else NO_CONTACT)
        start_s = 0.0 if self._now_s else reading.start_s
        rr_ms, begin = reading.values, 0
        for end, mark in (*reading.marks, (len(rr_ms), None)):
            if end > begin:
                part = rr_ms[begin:end]
                time_s = start_s + part.cumsum() / 1000 if start_s and not begin else None
                unix_time_s = reading.unix_time_s if end == len(rr_ms) else None
                items.append(Beats(part, time_s, unix_time_s))
            if mark is not None:
                items.append(mark)
            begin = end
        self._now_s += start_s + span_s + (gap.duration_s if gap else 0.0)
        self._lead = None
        return items

    def _ecg(self, reading: Reading, gap: Gap | None, rate_hz: float) -> Items:
        items: Items = []
        if self._lead is None or self._lead.rate_hz != rate_hz:
            self._lead = Lead(rate_hz, self._now_s)
            # A new detector knows nothing of the last beat, nor of what the last one reported.
            if self._now_s and gap is None:
                gap = Gap("beat detection started again")
            if self.signal.state != "good":
                items.append(Signal("good"))
        items += self._lead.push(reading, gap)
        self._now_s = self._lead.now_s
        return items
