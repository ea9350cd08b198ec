"""How fast values really arrive: measured for a device with no timer, and checked for the rest."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from monitor.errors import RefusedError
from monitor.feed import Channel, Samples, Signal
from monitor.intake.limits import RATE_ERROR
from monitor.warn_once import WarnOnce

LOWEST_RATES_HZ = {"ecg": 100, "ppg": 25, "pressure": 25}
"""By the kind of the channel that beats are taken from."""
HIGHEST_RATE_HZ = 50_000
LOWEST_RATE_HZ = 1 / 86_400
"""Of any channel."""
HIGHEST_MEASURED_HZ = 2048  # samples that arrive faster are a replay, not a device
RATE_TOLERANCE = 0.015  # above a ceramic resonator's error, and below 256 against 250
# Real intervals add up to the time that they took to arrive. ECG samples add up to far more.
FASTEST_USUAL_SPEED = 5
MOST_HELD_SAMPLES = 10 * HIGHEST_MEASURED_HZ
SETTLING_S = 0.5  # a port that has just opened may first empty its adapter's buffer
SHORTEST_S = 2.5
JITTER_S = 0.5  # a busy computer can read this late, which weighs less the longer we measure
FIRST_STRETCH_S, LONGEST_STRETCH_S = 5.0, 320.0
STRETCHES_AGREE = 0.15
LARGEST_SKEW_S, LARGEST_SKEW_SAMPLES = 0.02, 2  # between channels; whichever is longer
LEAD_OFF = Signal("lost", "a lead is off")


class _Stretches:
    """Measures a rate over stretches of time, each twice as long as the last.

    A hold-up, a backlog or a clock that is set spoils one stretch, so two in a row must agree.
    """

    def __init__(self) -> None:
        self._start_s, self._count, self._length_s = math.inf, 0, FIRST_STRETCH_S
        self._odd_hz = math.nan
        self._had_gap = False

    def other_hz(self, count: int, rate_hz: float, now_s: float, has_gap: bool) -> float | None:
        """The measured rate, once it is known not to be `rate_hz`."""
        # A gap before every packet is no loss: it is how too high a stated rate looks.
        is_loss, self._had_gap = has_gap and not self._had_gap, has_gap
        if is_loss or now_s < self._start_s:
            self._start_s, self._count = now_s, 0
            return None
        self._count += count
        if (elapsed_s := now_s - self._start_s) < self._length_s:
            return None
        measured_hz, earlier_hz = self._count / elapsed_s, self._odd_hz
        is_odd = abs(measured_hz / rate_hz - 1) > RATE_ERROR + JITTER_S / elapsed_s
        self._odd_hz = measured_hz if is_odd else math.nan
        self._start_s, self._count = now_s, 0
        self._length_s = min(2 * self._length_s, LONGEST_STRETCH_S)
        agree = abs(self._odd_hz - earlier_hz) <= STRETCHES_AGREE * measured_hz
        return measured_hz if agree else None


class Rates:
    def __init__(self, warn: WarnOnce) -> None:
        self._warn = warn
        self.earlier_hz = 0.0
        """The rate before a restart. A new measurement that agrees with it leaves it as it was."""
        self._measured_hz = 0.0
        self._held: list[Samples] = []
        self._lead_is_off = False
        self._stretches = _Stretches()
        self.restart()

    def restart(self) -> None:
        """After a gap. The stream starts with the samples since the last one."""
        self._held.clear()
        self._first_s: float | None = None
        self._start_s = self._elapsed_s = self._amount = 0.0

    def check_intervals(self, span_s: float, arrival_s: float, fix: str) -> None:
        if (self._per_second(span_s, arrival_s) or 0) > FASTEST_USUAL_SPEED:
            self._warn(
                "speed",
                "intervals arrive much faster than a heart beats; unless this is a fast replay, "
                f"they are samples: {fix}",
            )

    def check_samples(self, samples: Samples, arrival_s: float) -> None:
        first, values = samples.channels[0], samples.values[0]
        if np.isnan(values).any():  # a lead-off mark is shorter, and comes faster, than a sample
            self.restart()
            return
        if not (measured_hz := self._per_second(len(values), arrival_s)):
            return
        if abs(measured_hz / first.rate_hz - 1) > RATE_TOLERANCE + JITTER_S / self._elapsed_s:
            self._warn_of_rate(first, measured_hz)

    def check_numbered(self, samples: Samples, now_s: float, has_gap: bool) -> None:
        """For packets with a count or a stamp, which may be held up without leaving a gap."""
        first, count = samples.channels[0], len(samples.values[0])
        if measured_hz := self._stretches.other_hz(count, first.rate_hz, now_s, has_gap):
            self._warn_of_rate(first, measured_hz)

    def in_step(self, samples: Samples, next_s: Callable[[int], float]) -> Samples:
        """Stretches or cuts any channel that has drifted from the first.

        `next_s` gives the time of a channel's next sample, by its index.
        """
        first, values = samples.channels[0], [*samples.values]
        end_s = next_s(0) + len(values[0]) / first.rate_hz
        for index, channel in enumerate(samples.channels[1:], 1):
            own = values[index]
            behind = (end_s - next_s(index)) * channel.rate_hz - len(own)
            allowed = max(LARGEST_SKEW_S * channel.rate_hz, LARGEST_SKEW_SAMPLES)
            allowed += channel.rate_hz / first.rate_hz
            if (excess := round(abs(behind) - allowed)) <= 0:
                continue
            if behind > 0:
                values[index] = np.append(own, np.full(excess, own[-1] if len(own) else np.nan))
            else:
                values[index] = own[:-excess]
            fault, cure = ("falls behind", "repeated") if behind > 0 else ("outruns", "dropped")
            self._warn(
                f"skew {index}",
                f"{channel.label} {fault} its stated {channel.rate_hz:g} Hz, so samples are {cure} "
                f"to keep it in step with {first.label}; check its rate",
            )
        return Samples(samples.channels, tuple(values))

    def _warn_of_rate(self, first: Channel, measured_hz: float) -> None:
        is_possible = LOWEST_RATES_HZ.get(first.kind, 0) <= measured_hz <= HIGHEST_MEASURED_HZ
        fix = f"set the rate to {measured_hz:.0f}" if is_possible else "check the device"
        self._warn(
            "rate",
            f"the sample rate is taken to be {first.rate_hz:g} Hz, but {measured_hz:.0f} "
            f"samples a second arrive; unless this is a replay at another speed, {fix}",
        )

    def clock(self, samples: Samples, arrival_s: float) -> list[Samples | Signal]:
        """Holds samples that have no rate until it has been measured."""
        if self._measured_hz:
            return [self._clocked([samples])]
        was_off, self._lead_is_off = self._lead_is_off, bool(np.isnan(samples.values[0]).any())
        if self._lead_is_off:
            self.restart()
            return [] if was_off else [LEAD_OFF]
        found: list[Samples | Signal] = [Signal("good")] if was_off else []
        self._held.append(samples)
        measured_hz = self._per_second(len(samples.values[0]), arrival_s)
        if measured_hz is None and sum(len(s.values[0]) for s in self._held) <= MOST_HELD_SAMPLES:
            return found
        if measured_hz and abs(self.earlier_hz / measured_hz - 1) <= RATE_TOLERANCE:
            measured_hz = self.earlier_hz
        self._measured_hz = self._usable_hz(round(measured_hz or np.inf, 1), samples)
        found.append(self._clocked(self._held))
        self.restart()
        return found

    def _clocked(self, parts: list[Samples]) -> Samples:
        channels = tuple(replace(each, rate_hz=self._measured_hz) for each in parts[0].channels)
        by_channel = zip(*(part.values for part in parts), strict=True)
        return Samples(channels, tuple(map(np.concatenate, by_channel)))

    def _usable_hz(self, measured_hz: float, samples: Samples) -> float:
        first = samples.channels[0]
        if measured_hz < (lowest_hz := LOWEST_RATES_HZ[first.kind]):
            raise RefusedError(
                "slow_samples",
                f"{measured_hz:.1f} samples a second are too few to find beats in, which takes "
                f"{lowest_hz}",
            )
        if measured_hz <= HIGHEST_MEASURED_HZ:
            self._warn("measured", f"no rate is stated; using the measured {measured_hz:.1f} Hz")
            return measured_hz
        if not first.rate_hz:
            raise RefusedError("fast_samples", "samples arrive too fast for their rate to be told")
        self._warn(
            "measured", f"samples arrive too fast to measure; using the usual {first.rate_hz:g} Hz"
        )
        return first.rate_hz

    def _per_second(self, amount: float, now_s: float) -> float | None:
        """Adds to the measurement. None until there is enough to tell."""
        if self._first_s is None:
            self._first_s = now_s
        if now_s - self._first_s < SETTLING_S:
            self._start_s = now_s
        else:
            self._amount += amount
            self._elapsed_s = now_s - self._start_s
        return self._amount / self._elapsed_s if self._elapsed_s >= SHORTEST_S else None


def check_stated_rates(channels: tuple[Channel, ...]) -> None:
    for channel in channels:
        if not LOWEST_RATE_HZ <= channel.rate_hz < math.inf:
            problem = f"{channel.label} cannot have a sample rate of {channel.rate_hz:g} Hz"
            raise RefusedError("no_sample_rate", f"{problem}; check it")
