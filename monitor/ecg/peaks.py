"""Finds and describes every burst of energy in the QRS band, whether it is a beat or not."""

import math
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.ecg.filters import Fir, low_pass
from monitor.kernel import kernel

WORKING_RATE_HZ = 170.0  # faster input is thinned, by a whole factor, to no less than this
TRACE_CUTOFF_HZ = 34.0  # the stop band begins below 50 Hz, so it holds both kinds of mains
BAND_HZ = (8.0, 24.0)
ENVELOPE_REACH_S = 0.06
ALONE_S = 0.14  # a peak is the highest point this far to each side
AHEAD_S = 0.24
BEHIND_S = 0.40
APEX_REACH_S = 0.07
CENTRE_REACH_S = 0.10
SHAPE_REACH_S = 0.12
SHAPE_POINTS = 31
SHAPE_PLACES = np.linspace(-1.0, 1.0, SHAPE_POINTS)
SHAPE_SPREAD = float(SHAPE_PLACES @ SHAPE_PLACES)
TINY = 1e-100  # stands in for zero, so that every ratio and logarithm exists
FLUSH_S = 0.6  # more than the delay of the filters and the look ahead together
EDGE_S = 0.03  # a complex this close to a break in the samples is cut, and cannot be timed


class Apex(NamedTuple):
    time_s: float
    height: float


class Peak(NamedTuple):
    """A summit of the envelope. Amplitudes are in the unit of the samples."""

    time_s: float
    height: float
    """The RMS amplitude in the QRS band."""
    floor: float
    """The same in the quieter part of the surroundings."""
    ahead: float
    """The greatest height that follows too soon for both to be beats."""
    centre_s: float
    """The centre of gravity of the squared slope."""
    top: Apex
    bottom: Apex
    size: float
    """The RMS amplitude of the trace, which does justice to a wide complex."""
    tilt: float
    """Half of the trace's rise across the complex. A beat returns to where it began."""
    shape: Floats
    """The trace around the centre, less its straight-line trend, scaled to a norm of 1."""


class PeakFinder:
    """One unbroken run of finite samples, the first of which is at `start_s`."""

    def __init__(self, rate_hz: float, start_s: float) -> None:
        step = max(int(rate_hz / WORKING_RATE_HZ), 1)
        self._input_rate_hz = rate_hz
        self._rate_hz = rate_hz / step
        self._start_s = start_s
        self._smooth = Fir(low_pass(TRACE_CUTOFF_HZ, 0.07, rate_hz, 5.5), step)
        below, above = (low_pass(edge_hz, 0.09, self._rate_hz, 3.0) for edge_hz in BAND_HZ)
        self._band = Fir(above - below)
        self._average = Fir(low_pass(0.0, ENVELOPE_REACH_S, self._rate_hz, 3.0))
        self._behind = round(BEHIND_S * self._rate_hz)
        self._ahead = round(AHEAD_S * self._rate_hz)
        self._trace = np.zeros(self._behind)
        self._envelope = np.zeros(self._behind)
        self._first = -self._behind  # the position of both buffers, at the working rate
        self._count = 0
        self._offset = self._last = 0.0

    def push(self, samples: Floats) -> list[Peak]:
        if not self._count:
            self._offset = samples[0]  # taken off, so that a large one costs no precision
        self._count += len(samples)
        self._last = samples[-1]
        trace = self._smooth.push(samples - self._offset)
        envelope = np.sqrt(self._average.push(self._band.push(trace) ** 2))
        self._trace = np.concatenate((self._trace, trace))
        self._envelope = np.concatenate((self._envelope, envelope))
        return self._search() if len(envelope) else []

    def finish(self) -> list[Peak]:
        """The peaks that were still waiting for later samples."""
        end_s = self._start_s + self._count / self._input_rate_hz
        peaks = self.push(np.full(round(FLUSH_S * self._input_rate_hz), self._last))
        return [peak for peak in peaks if peak.time_s < end_s - EDGE_S]

    def _search(self) -> list[Peak]:
        stop = len(self._envelope) - self._ahead
        alone = round(ALONE_S * self._rate_hz)
        found = _summits(self._envelope, self._behind, stop, alone)
        peaks = [self._describe(index) for index in found]
        done = max(stop - self._behind, 0)
        self._trace, self._envelope = self._trace[done:], self._envelope[done:]
        self._first += done
        return [peak for peak in peaks if peak.time_s > self._start_s + EDGE_S]

    def _describe(self, index: int) -> Peak:
        rate_hz = self._rate_hz
        time_s = self._start_s + (self._first + index) / rate_hz
        first = max(index - self._behind, -self._first)
        height, floor, ahead = _levels(self._envelope, first, index, self._ahead, rate_hz)
        top_s, top = _apex(self._trace, index, 1.0, rate_hz)
        bottom_s, bottom = _apex(self._trace, index, -1.0, rate_hz)
        centre_s = _centre(self._trace, index, rate_hz)
        size, tilt, shape = _outline(self._trace, index, centre_s, rate_hz)
        apexes = Apex(time_s + top_s, top), Apex(time_s + bottom_s, bottom)
        return Peak(time_s, height, floor, ahead, time_s + centre_s, *apexes, size, tilt, shape)


@kernel
def _summits(envelope: Floats, start: int, stop: int, alone: int) -> list[int]:
    found = []
    for i in range(start, stop):
        reach = 1
        while reach <= alone and envelope[i - reach] < envelope[i] >= envelope[i + reach]:
            reach += 1
        if reach > alone:
            found.append(i)
    return found


@kernel
def _levels(
    envelope: Floats, first: int, index: int, ahead: int, rate_hz: float
) -> tuple[float, float, float]:
    """A peak's `height`, `floor` and `ahead`."""
    reciprocals = 0.0
    for i in range(first, index + ahead):
        reciprocals += 1 / (envelope[i] + TINY)
    highest = TINY
    for i in range(index + round(ALONE_S * rate_hz), index + ahead + 1):
        highest = max(highest, envelope[i])
    # A harmonic mean is ruled by the low values, so neighbouring beats hardly raise it.
    return envelope[index], (index + ahead - first) / reciprocals, highest


@kernel
def _apex(trace: Floats, index: int, sign: float, rate_hz: float) -> tuple[float, float]:
    """The seconds from `index` to the top of `sign * trace`, and its height over the baseline."""
    reach = round(APEX_REACH_S * rate_hz)
    baseline = (trace[index - reach] + trace[index + reach]) / 2
    slope = (trace[index + reach] - trace[index - reach]) / (2 * reach)
    best, height = 0, -np.inf
    for i in range(1 - reach, reach):
        value = sign * (trace[index + i] - baseline - slope * i)
        if value > height:
            best, height = i, value
    # The vertex of a parabola through three samples places the top between them.
    before, at, after = trace[index + best - 1], trace[index + best], trace[index + best + 1]
    bend = before - 2 * at + after
    shift = min(max((before - after) / (2 * bend), -1.0), 1.0) if sign * bend < 0 else 0.0
    return (best + shift) / rate_hz, height


@kernel
def _centre(trace: Floats, index: int, rate_hz: float) -> float:
    """The seconds from `index` to the centre of gravity of the squared slope."""
    reach = round(CENTRE_REACH_S * rate_hz)
    moment, mass = 0.0, TINY
    for i in range(-reach, reach + 1):
        weight = (trace[index + i + 1] - trace[index + i - 1]) ** 2 * (1 - (i / reach) ** 2)
        moment += weight * i
        mass += weight
    return moment / mass / rate_hz


@kernel
def _outline(
    trace: Floats, index: int, centre_s: float, rate_hz: float
) -> tuple[float, float, Floats]:
    """A peak's `size`, `tilt` and `shape`."""
    shape = np.empty(SHAPE_POINTS)
    mean = slope = 0.0
    for k, place in enumerate(SHAPE_PLACES):
        offset = (centre_s + place * SHAPE_REACH_S) * rate_hz
        whole = math.floor(offset)
        left, right = trace[index + whole], trace[index + whole + 1]
        shape[k] = left + (offset - whole) * (right - left)
        mean += shape[k] / SHAPE_POINTS
        slope += shape[k] * place / SHAPE_SPREAD
    energy = TINY
    for k, place in enumerate(SHAPE_PLACES):
        shape[k] -= mean + slope * place
        energy += shape[k] ** 2
    for k in range(SHAPE_POINTS):
        shape[k] /= math.sqrt(energy)
    return math.sqrt(energy / SHAPE_POINTS), slope, shape
