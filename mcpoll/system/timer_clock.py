"""This module lists the readings of a timer when service times take finitely many values."""

import heapq
from typing import NamedTuple

from ..arrays import Floats

TIE = 1e-12  # times that differ by less than this share are equal: three services of 0.1 use up a limit of 0.3

MOST_READINGS = 20_000  # sums of unequal service times multiply quickly, and each is a stage
_MOST_STEPS = 100 * MOST_READINGS  # from one reading to the next, for a time with many values


class Readings(NamedTuple):
    """The readings are the elapsed times at which a service can start, in a visit to a queue that never empties.

    They are numbered in ascending order.

    Reading r comes up with probability ``chances[r]``. After it, a service of the v-th value leads to
    reading ``following[r][v]``, or to None if the time is up.
    """

    chances: list[float]
    following: list[list[int | None]]


def readings(values: Floats, probs: Floats, limit: float) -> Readings | None:
    """Return the readings for services of these positive ``values``, or None if there are too many."""
    if len(values) > MOST_READINGS:
        return None
    result = Readings([], [])
    pending, latest = [(0.0, -1, 0)], -limit
    while pending:
        elapsed, reading, value = heapq.heappop(pending)
        if elapsed > latest + TIE * limit:
            if len(result.chances) == MOST_READINGS or len(result.chances) * len(values) > _MOST_STEPS:
                return None
            latest = elapsed
            for index, step in enumerate(values.tolist()):
                if elapsed + step < limit * (1 - TIE):
                    heapq.heappush(pending, (elapsed + step, len(result.chances), index))
            result.chances.append(0.0 if reading >= 0 else 1.0)
            result.following.append([None] * len(values))
        if reading >= 0:
            result.chances[-1] += result.chances[reading] * probs[value]
            result.following[reading][value] = len(result.chances) - 1
    return result
