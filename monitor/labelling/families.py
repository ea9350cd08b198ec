"""Sorts one lead's beats into families of like shape, and so learns the patient's normal beat.

The normal family is the one with most beats that came on time and at an unhurried rate, unless a
narrower one has nearly as many. It takes no label into account, so a wrong one cannot entrench
itself. Fast beats hardly count, and so a long tachycardia does not become the norm.
"""

import numpy as np

from monitor.arrays import Floats
from monitor.kernel import kernel
from monitor.labelling.traces import POINTS, distance, width

FAMILIES = 8
JOIN_BELOW = 0.1  # a beat that is further than this from every family starts its own
MEMORY_BEATS, RECENT_BEATS, SHAPE_BEATS = 80.0, 16.0, 16.0
NARROWNESS = 2.5  # a family that is half as wide needs 2 ** NARROWNESS times fewer beats

# A family's row has its mean trace, and then these.
COUNT, STANDING, RECENT, WIDTH = range(POINTS, POINTS + 4)
# Then come the running means of its members' marks.
EARLY, LOG_RR, APART, P_APART, P_LIKENESS = range(POINTS + 4, POINTS + 9)
ROW = P_LIKENESS + 1


def new_families() -> Floats:
    return np.zeros((FAMILIES, ROW))


@kernel
def normal_family(families: Floats) -> int:
    best, most = 0, 0.0
    for index in range(FAMILIES):
        family = families[index]
        claim = family[STANDING] / family[WIDTH] ** NARROWNESS if family[COUNT] else 0.0
        if claim > most:
            best, most = index, claim
    return best


@kernel
def family_of(families: Floats, trace: Floats) -> tuple[int, float, int]:
    """The family that a beat belongs to, its distance from the nearest, and its shift.

    For a new shape, the family that matters least is emptied.
    """
    normal, chosen, best_shift = normal_family(families), -1, 0
    nearest, best_fit, weakest, least = 1.0, np.inf, 0, np.inf
    for index in range(FAMILIES):
        family = families[index]
        if family[COUNT]:
            apart, shift = distance(trace, family)
            fit = apart * (1 + 3 / family[COUNT])  # or near copies of a family would share it out
            nearest = min(nearest, apart)
            if apart < JOIN_BELOW and fit < best_fit:
                chosen, best_fit, best_shift = index, fit, shift
        worth = family[RECENT] + 0.02 * min(family[COUNT], 30) + 0.1 * family[STANDING]
        if worth < least and not (index == normal and family[COUNT]):
            weakest, least = index, worth
    if chosen < 0:
        chosen = weakest
        families[chosen] = 0
    return chosen, nearest, best_shift


@kernel
def join(
    families: Floats, index: int, trace: Floats, shift: int, marks: Floats, on_time: float
) -> None:
    """`on_time` is from 0 to 1: how much a beat with this timing says about the normal shape."""
    for family in families:
        family[STANDING] *= 1 - on_time**2 / MEMORY_BEATS
        family[RECENT] *= 1 - 1 / RECENT_BEATS
    family = families[index]
    family[COUNT] += 1
    family[STANDING] += on_time**2 + 0.01
    family[RECENT] += 1
    weight = 1 / min(family[COUNT], SHAPE_BEATS)
    for point in range(POINTS):
        family[point] += weight * (trace[min(max(point + shift, 0), POINTS - 1)] - family[point])
    for mark in range(len(marks)):
        family[EARLY + mark] += weight * (marks[mark] - family[EARLY + mark])
    family[WIDTH] = width(family)
