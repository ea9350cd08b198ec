"""Finds and describes every burst of energy in the QRS band, whether it is a beat or not."""

import math
from typing import NamedTuple

import numpy as np

from monitor.arrays import Floats
from monitor.ecg.filters import Fir, low_pass
from monitor.ecg.spikes import WIDTH_S, SpikeFinder
from monitor.kernel import kernel

WORKING_RATE_HZ = 170.0  # faster input is thinned, by a whole factor, to no less than this
TRACE_CUTOFF_HZ = 34.0  # low enough to remove both 50 Hz and 60 Hz mains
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


class Peak(NamedTuple):
    """A summit of the envelope. Amplitudes are in the unit of the samples."""

    time_s: float
    known_s: float
    """How far the samples must have come for it to be found."""
    centre_s: float
    """The centre of gravity of the squared slope."""
    top_s: float
    bottom_s: float
    top: float
    bottom: float
    """How far the trace reaches above its baseline, and below."""
    width_s: float
    """The spread of the squared slope about its centre."""
    height: float
    """The RMS amplitude in the QRS band."""
    floor: float
    """The same in the quieter part of the surroundings."""
    ahead: float
    """The greatest height just after this peak, too close for both to be beats."""
    size: float
    """The RMS amplitude of the whole trace. A wide complex has little in the QRS band."""
    tilt: float
    """Half of the trace's rise across the complex. A beat returns to where it began."""
    size_ahead: float
    """The size of what follows at once: a T wave, or a wide complex if this is its P wave."""
    shape: Floats
    """The trace around the centre, less its straight-line trend, scaled to a norm of 1."""


MEASURES = len(Peak._fields) - 1


class PeakFinder:
    """One unbroken run of finite samples, the first of which is at `start_s`."""

    def __init__(self, rate_hz: float, start_s: float) -> None:
        step = max(int(rate_hz / WORKING_RATE_HZ), 1)
        self._input_rate_hz = rate_hz
        self._rate_hz = rate_hz / step
        self._start_s = start_s
        self._smooth = Fir(low_pass(TRACE_CUTOFF_HZ, 0.07, rate_hz, 5.5), step)
        self._spike_reach = round(WIDTH_S * self._rate_hz)
        self._spikes = SpikeFinder(rate_hz, self._spike_reach * step + self._smooth.reach)
        below, above = (low_pass(edge_hz, 0.09, self._rate_hz, 3.0) for edge_hz in BAND_HZ)
        self._band = Fir(above - below)
        self._average = Fir(low_pass(0.0, ENVELOPE_REACH_S, self._rate_hz, 3.0))
        self._behind = round(BEHIND_S * self._rate_hz)
        self._ahead = round(AHEAD_S * self._rate_hz)
        waits = self._ahead + self._average.reach + self._band.reach
        self.delay_s = (waits * step + self._smooth.reach + 1) / rate_hz
        """From a peak to the end of the samples that it takes to find it."""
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
        peaks = []
        for piece, spike in self._spikes.cut(samples - self._offset):
            peaks += self._filter(piece)
            if spike:  # little of it has yet passed the band filter, so this takes no delay
                latest = self._trace[-2 * self._spike_reach - 1 :]
                latest[:] = spike.shrunk(latest)
                self._band.rewrite(latest)
        return peaks

    def finish(self) -> list[Peak]:
        """The peaks that were still waiting for later samples."""
        end_s = self._start_s + self._count / self._input_rate_hz
        peaks = self.push(np.full(round(FLUSH_S * self._input_rate_hz), self._last))
        return [peak for peak in peaks if peak.time_s < end_s - EDGE_S]

    def _filter(self, samples: Floats) -> list[Peak]:
        trace = self._smooth.push(samples)
        envelope = np.sqrt(self._average.push(self._band.push(trace) ** 2))
        self._trace = np.concatenate((self._trace, trace))
        self._envelope = np.concatenate((self._envelope, envelope))
        return self._search() if len(envelope) else []

    def _search(self) -> list[Peak]:
        rows = _describe(self._trace, self._envelope, self._first, self._start_s, self._rate_hz)
        done = max(len(self._envelope) - self._ahead - self._behind, 0)
        self._trace, self._envelope = self._trace[done:], self._envelope[done:]
        self._first += done
        if not len(rows):
            return []
        rows[:, 1] += self.delay_s
        peaks = map(Peak, *rows[:, :MEASURES].T.tolist(), rows[:, MEASURES:])
        return [peak for peak in peaks if peak.time_s > self._start_s + EDGE_S]


@kernel
def _describe(
    trace: Floats, envelope: Floats, first: int, start_s: float, rate_hz: float
) -> Floats:
    """A row for each peak, in the order of `Peak`. Both buffers begin `first` samples in."""
    behind, ahead = round(BEHIND_S * rate_hz), round(AHEAD_S * rate_hz)
    found = _summits(envelope, behind, len(envelope) - ahead, round(ALONE_S * rate_hz))
    rows = np.empty((len(found), MEASURES + SHAPE_POINTS))
    for k, index in enumerate(found):
        row, time_s = rows[k], start_s + (first + index) / rate_hz
        centre_s, row[7] = _centre(trace, index, rate_hz)
        top_s, row[5] = _apex(trace, index, 1.0, rate_hz)
        bottom_s, row[6] = _apex(trace, index, -1.0, rate_hz)
        row[0] = row[1] = time_s
        row[2], row[3], row[4] = time_s + centre_s, time_s + top_s, time_s + bottom_s
        since = max(index - behind, -first)
        row[8], row[9], row[10] = _levels(envelope, since, index, ahead, rate_hz)
        row[13], _ = _outline(trace, index, AHEAD_S, rate_hz, row[MEASURES:])
        row[11], row[12] = _outline(trace, index, centre_s, rate_hz, row[MEASURES:])
    return rows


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
    # A harmonic mean follows the low values, so neighbouring beats hardly raise it.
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
def _centre(trace: Floats, index: int, rate_hz: float) -> tuple[float, float]:
    """The seconds from `index` to the centre of gravity of the squared slope, and its spread."""
    reach = round(CENTRE_REACH_S * rate_hz)
    mass, moment, inertia = TINY, 0.0, 0.0
    for i in range(-reach, reach + 1):
        weight = (trace[index + i + 1] - trace[index + i - 1]) ** 2 * (1 - (i / reach) ** 2)
        mass += weight
        moment += weight * i
        inertia += weight * i * i
    centre = moment / mass
    return centre / rate_hz, math.sqrt(max(inertia / mass - centre**2, TINY)) / rate_hz


@kernel
def _outline(
    trace: Floats, index: int, centre_s: float, rate_hz: float, shape: Floats
) -> tuple[float, float]:
    """The `size` and `tilt` of the trace around `centre_s`. It also fills in the `shape`."""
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
    return math.sqrt(energy / SHAPE_POINTS), slope
