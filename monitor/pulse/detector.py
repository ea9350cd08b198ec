"""Finds the time of each upstroke in a pulse waveform, and how doubtful it is."""

from typing import NamedTuple, Self

import numpy as np

from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.feed import Channel
from monitor.finder_output import LONG_BREAK_S
from monitor.kernel import kernel
from monitor.pulse.network import DELAY_FRAMES, SLOPES_PER_FRAME, PulseNetwork
from monitor.pulse.slope import LEARN_S, SLOPE_HZ, Leveller, Slope

LOWEST_RATE_HZ = 25
SLOW_CLOCK = 0.95  # a sensor that is sold as 25 Hz may be measured a little under
FRAME_HZ = SLOPE_HZ / SLOPES_PER_FRAME
LEARN_SLOPES = round(LEARN_S * SLOPE_HZ)
APART_FRAMES = 4  # a peak of probability is the highest this far to each side
LAG_FRAMES = DELAY_FRAMES + APART_FRAMES
SNAP_SLOPES = 3  # the steepest point is looked for this far from where the network expects it
SHAPE_SLOPES = 12  # a pulse's shape is its slope this far to each side of the upstroke
FALL_SLOPES = 20  # its steepest fall is looked for this far after the upstroke
BEAT_PROBABILITY = 0.35
FAINT_PROBABILITY = 0.05  # a lower peak is ignored, and not counted as a possibly missed beat
# A slipped sensor looks like a pause of the heart, so no interval may be as long as a pause.
LONGEST_INTERVAL_S = 2.9


class Pulse(NamedTuple):
    time_s: float
    """The steepest point of the upstroke."""
    rr_s: float | None
    """None for the first pulse after a break, or after more than LONGEST_INTERVAL_S."""
    doubt: float
    """The probability that this pulse is false, or that one was missed since the last."""
    interval_doubt: float
    """The same for whichever of the interval's two pulses is less sure."""
    known_s: float
    """The end of the samples that it took to find this pulse."""
    fall: float
    """The steepest fall as a share of the rise, up to 1: about 0.5 for a finger, 1 for a sine."""
    change: float
    """How far its shape is from the last pulse's: 0 for the same, and 1 for an unrelated one."""


class PulseDetector:
    """Takes any gain, offset and polarity, and NaN. Chunking changes nothing.

    `upright` says that the polarity is known, as that of a pressure is.
    """

    def __init__(self, rate_hz: float, start_s: float = 0.0, upright: bool = False) -> None:
        if not LOWEST_RATE_HZ * SLOW_CLOCK <= rate_hz < np.inf:
            raise InputError(
                f"finding beats takes a pulse of {LOWEST_RATE_HZ} samples a second or more, "
                f"not {rate_hz:g}; check the sample rate"
            )
        self._rate_hz, self._upright = float(rate_hz), upright
        self._leveller: Leveller | None = None
        self._start(start_s)

    @classmethod
    def of_channel(cls, channel: Channel, start_s: float) -> Self:
        return cls(channel.rate_hz, start_s, channel.kind == "pressure" and channel.scale > 0)

    def skip(self, duration_s: float) -> None:
        """Only after `finish`. After a long break, the polarity and gain are learnt again."""
        if duration_s >= LONG_BREAK_S:
            self._leveller = None
        self._start(self.now_s + duration_s)

    def _start(self, start_s: float) -> None:
        self._start_s = start_s
        self._slopes_to_learn = 0 if self._leveller else LEARN_SLOPES
        self._slope = Slope(self._rate_hz)
        self._network = PulseNetwork()
        self._count = 0
        self._waiting = np.empty(0)  # slopes that make no whole frame, or that are learnt from
        # The next frame to be judged, and what is known from APART_FRAMES before it onwards.
        self._frame = -DELAY_FRAMES
        self._probability = np.zeros(APART_FRAMES)
        # The slope starts earlier by SHAPE_SLOPES.
        self._upright_slope = np.zeros(SHAPE_SLOPES + LAG_FRAMES * SLOPES_PER_FRAME)
        self._last_shape = np.zeros(2 * SHAPE_SLOPES + 1)
        self._missed = 0.0  # the probability that a beat was missed since the last pulse
        self._last_s, self._last_height = -np.inf, 0.0

    @property
    def now_s(self) -> float:
        """The time of the next sample."""
        return self._start_s + self._count / self._rate_hz

    @property
    def settled_s(self) -> float:
        """Every pulse that is still to come is later than this."""
        return self._start_s + max(self._frame - APART_FRAMES, 0) / FRAME_HZ

    def push(self, samples: Floats) -> list[Pulse]:
        self._count += len(samples)
        self._waiting = np.concatenate((self._waiting, self._slope.push(samples)))
        return self._advance() if self._leveller or len(self._waiting) >= LEARN_SLOPES else []

    def finish(self) -> list[Pulse]:
        """At the end of the samples: the pulses that were waiting for more."""
        has_learnt = self._leveller is not None
        self._waiting = np.append(self._waiting, np.zeros(LAG_FRAMES * SLOPES_PER_FRAME))
        pulses = self._advance()
        if not has_learnt:
            self._leveller = None
        return pulses

    def _advance(self) -> list[Pulse]:
        self._leveller = self._leveller or Leveller(self._waiting[:LEARN_SLOPES], self._upright)
        whole = len(self._waiting) - len(self._waiting) % SLOPES_PER_FRAME
        slope, self._waiting = self._waiting[:whole], self._waiting[whole:]
        slope, levelled = self._leveller.push(slope)
        probability = np.concatenate((self._probability, self._network.push(levelled)))
        upright_slope = np.concatenate((self._upright_slope, slope))
        first = self._frame - APART_FRAMES
        peaks = _peaks(probability, upright_slope[SHAPE_SLOPES:], first).tolist()
        judged = max(len(probability) - 2 * APART_FRAMES, 0)
        self._frame += judged
        self._probability = probability[judged:]
        self._upright_slope = upright_slope[judged * SLOPES_PER_FRAME :]

        pulses = []
        for frame, time_s, height in peaks:
            if height < BEAT_PROBABILITY:
                self._missed += (1 - self._missed) * height
            else:
                upstroke = round(time_s * SLOPE_HZ) - first * SLOPES_PER_FRAME + SHAPE_SLOPES
                form = _form(upright_slope, upstroke, self._last_shape)
                pulses.append(self._accept(int(frame), self._start_s + time_s, height, form))
        return pulses

    def _accept(self, frame: int, time_s: float, height: float, form: tuple[float, float]) -> Pulse:
        waited_s, none_missed = time_s - self._last_s, 1 - self._missed
        rr_s = waited_s if waited_s <= LONGEST_INTERVAL_S else None
        interval_doubt = 1 - min(height, self._last_height) * none_missed
        self._last_s, self._last_height, self._missed = time_s, height, 0.0
        doubt = 1 - height * none_missed
        return Pulse(time_s, rr_s, doubt, interval_doubt, self._known_s(frame), *form)

    def _known_s(self, frame: int) -> float:
        slopes = max((frame + LAG_FRAMES + 1) * SLOPES_PER_FRAME, self._slopes_to_learn)
        samples = min(self._slope.samples_needed(slopes - 1), self._count)
        return self._start_s + samples / self._rate_hz


@kernel
def _peaks(probability: Floats, slope: Floats, first: int) -> Floats:
    """A row for each peak: its frame, its time and its height. Both arrays start at `first`."""
    peaks, count = np.empty((len(probability) // APART_FRAMES + 1, 3)), 0
    for i in range(max(APART_FRAMES, 1 - first), len(probability) - APART_FRAMES):
        height = probability[i]
        is_peak = height > FAINT_PROBABILITY
        for step in range(1, APART_FRAMES + 1):
            is_peak = is_peak and probability[i - step] < height >= probability[i + step]
        if is_peak:
            moment = mass = 0.0
            for step in range(1 - APART_FRAMES, APART_FRAMES):
                moment += step * probability[i + step] ** 2
                mass += probability[i + step] ** 2
            centre = i * SLOPES_PER_FRAME
            offset = _steepest(slope, centre, moment / mass * SLOPES_PER_FRAME)
            peaks[count, 0], peaks[count, 2] = first + i, height
            peaks[count, 1] = max((first + i) * SLOPES_PER_FRAME + offset, 0.0) / SLOPE_HZ
            count += 1
    return peaks[:count]


@kernel
def _form(slope: Floats, upstroke: int, last_shape: Floats) -> tuple[float, float]:
    """A pulse's `fall` and `change`. Its shape, scaled to length 1, replaces `last_shape`."""
    rise = fall = squares = alike = 0.0
    for i in range(upstroke, upstroke + FALL_SLOPES + 1):
        fall = max(fall, -slope[i])
    for i in range(upstroke - SNAP_SLOPES, upstroke + SNAP_SLOPES + 1):
        rise = max(rise, slope[i])
    shape = slope[upstroke - SHAPE_SLOPES : upstroke + SHAPE_SLOPES + 1]
    for value in shape:
        squares += value * value
    if rise == 0 or squares == 0:
        return 1.0, 1.0
    is_first = not last_shape.any()
    for i in range(len(shape)):
        scaled = shape[i] / squares**0.5
        alike += scaled * last_shape[i]
        last_shape[i] = scaled
    return min(fall / rise, 1.0), 0.0 if is_first else 1 - alike


@kernel
def _steepest(slope: Floats, centre: int, expected: float) -> float:
    """The top of the slope near `centre + expected`, by a parabola, as an offset from `centre`."""
    near = centre + max(min(round(expected), SNAP_SLOPES), -SNAP_SLOPES)
    top = near - SNAP_SLOPES
    for i in range(top, near + SNAP_SLOPES + 1):
        if slope[i] > slope[top]:
            top = i
    fall_before, fall_after = slope[top] - slope[top - 1], slope[top] - slope[top + 1]
    if fall_before <= 0 or fall_after < 0:  # a weak beat may have no peak of slope to snap to
        return expected
    return top - centre + float((fall_before - fall_after) / (2 * (fall_before + fall_after)))
