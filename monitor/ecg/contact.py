"""Faults that show in the raw samples: a lead that is off, a flat trace, and clipping."""

from enum import IntEnum

import numpy as np

from monitor.arrays import Floats
from monitor.kernel import kernel

LARGEST_SAMPLE = 1e30  # anything beyond is no measurement, and its square might overflow
FLAT_S = 2.0
RANGE_MEMORY_S = 20.0
# Brief clipping does not move a beat's time. Clipping for this long can hide a whole beat.
LONG_PLATEAU_S = 0.25

_CONTACT, _RUN, _HIGH, _LOW = range(4)


class Contact(IntEnum):
    LIVE = 0
    LEAD_OFF = 1
    FLAT = 2


class ContactWatch:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._state = np.array([Contact.LIVE, 0, -np.inf, np.inf])
        self._earlier = np.full(1, np.nan)

    def push(self, samples: Floats) -> tuple[list[tuple[int, Contact]], list[int]]:
        """Where in `samples` the contact changes, and to what; and where clipping shows."""
        joined = np.concatenate((self._earlier, samples))
        self._earlier = joined[len(samples) :]
        changes, clips = _scan(joined, len(self._earlier), self._rate_hz, self._state)
        return [(index, Contact(contact)) for index, contact in changes], clips


@kernel
def _scan(
    samples: Floats, earlier: int, rate_hz: float, state: Floats
) -> tuple[list[tuple[int, int]], list[int]]:
    changes, clips = [], []
    contact, run, high, low = int(state[_CONTACT]), state[_RUN], state[_HIGH], state[_LOW]
    for i in range(earlier, len(samples)):
        sample = samples[i]
        if abs(sample) < LARGEST_SAMPLE:
            run = run + 1 if sample == samples[i - 1] else 1
            now = Contact.FLAT.value if run > FLAT_S * rate_hz else Contact.LIVE.value
            shrink = max(high - low, 0.0) / (RANGE_MEMORY_S * rate_hz)
            high, low = max(high - shrink, sample), min(low + shrink, sample)
            if (sample == high) != (sample == low) and run == round(LONG_PLATEAU_S * rate_hz):
                clips.append(i - earlier)
        else:
            now, high, low = Contact.LEAD_OFF.value, -np.inf, np.inf
        if now != contact:
            changes.append((i - earlier, now))
            contact = now
    state[_CONTACT], state[_RUN], state[_HIGH], state[_LOW] = contact, run, high, low
    return changes, clips
