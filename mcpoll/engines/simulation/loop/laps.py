"""The simulator jumps over the laps that the server makes through an empty system.

A lap leads from a position back to it. With constant switch-overs on a fixed round the jump is exact. Otherwise
its length is one gamma draw with the mean and variance of the laps, and it ends so long before the next arrival
that the server has by then forgotten it. That margin is random: a fixed one would tie the arrival to the lattice on
which discrete switch-overs end, and a record to the position from which the server jumped. A source with a
rhythm could feel the difference, so beside one the draw is made only where the laps do have a gamma law. A timed
token that carries its lateness over remembers the laps, so it jumps only over constant ones, once it is on time.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ....arrays import Floats
from ....statespace.compiler import Array, piece
from ....system import System
from ....timelaws import GammaLaw, TimeLaw
from .clocks import shift_clocks
from .records import POLLS, VISITS
from .timetable import rhythmic_queues

_NEVER = 2**62
_LARGEST_MARKOV = 1_000  # positions; the hitting times take a dense inverse
_LAPS_TO_FORGET = 16  # in the longest mean hitting times, each of which takes a factor e off the memory
_BLUR_SHAPE = 8  # a gamma draw of this shape leaves 4e-7 of a wave as long as its scale


class Laps(NamedTuple):
    """A move takes ``mean`` and adds ``variance``, and ``shares`` of them leave each position.

    A jump may begin after so many moves ``in_a_row`` through an empty system, and keeps a ``margin`` and a
    random multiple of ``grain``, which is at least the spacing of any lattice.
    """

    shares: Floats
    mean: float
    variance: float
    margin: float
    grain: float
    in_a_row: int


_NO_JUMPS = Laps(np.zeros(0), 0.0, 0.0, 0.0, 0.0, _NEVER)


def laps_of(system: System) -> Laps:
    """Return the figures for jumping over laps, or `_NO_JUMPS` where a jump could change a result."""
    positions = system.positions
    # A queue without arrivals gets its wait from the squares of all cycles.
    if (
        system.rests
        or system.lingers
        or positions.choice
        or not system.arrival_rates.all()
        or (len(positions) > _LARGEST_MARKOV and not positions.is_periodic)
    ):
        return _NO_JUMPS
    shares, mean, moves = positions.stationary, positions.mean_switchover, float(len(positions))
    first, second = (positions.switchover_moments(k) for k in (1, 2))
    variance = max(float(shares[positions.source] * positions.prob @ (second - first**2)), 0.0)
    if not positions.is_periodic:
        fundamental = np.linalg.inv(np.eye(len(shares)) - positions.matrix() + shares)
        moves = float(((np.diag(fundamental) - fundamental + 1) / shares).max())
        variance += moves * mean**2
    elif variance < 1e-14 * mean**2:
        return Laps(shares, mean, 0.0, 0.0, 0.0, len(positions) + 1)
    if any(rule.carry for rule in system.position_rules):
        return _NO_JUMPS
    if rhythmic_queues(system) and not (positions.is_periodic and _add_up_to_gamma(positions.times)):
        return _NO_JUMPS
    margin = max(map(_longest, positions.times)) + (2 if positions.is_periodic else _LAPS_TO_FORGET) * moves * mean
    grain = max(len(positions) * mean, *(second[first > 0] / first[first > 0]))
    return Laps(
        shares, mean, variance, margin, float(grain), math.ceil(moves * (1 if positions.is_periodic else 4)) + 1
    )


def _add_up_to_gamma(times: tuple[TimeLaw, ...]) -> bool:
    scales = {time.scale if isinstance(time, GammaLaw) else None for time in times if time.mean}
    return len(scales) == 1 and None not in scales


def _longest(time: TimeLaw) -> float:
    """Return a length beyond which lies at most 1e-6 of E[T^2], by Markov's inequality on the best of some moments."""
    if time.mean == 0:
        return 0.0
    with np.errstate(all="ignore"):
        ratios = {k: time.scaled_moment(k + 2, time.mean) / time.scaled_moment(2, time.mean) for k in (1, 3, 6, 10)}
    return time.mean * min((1e6 * ratio) ** (1 / k) for k, ratio in ratios.items())


@piece
def skip_laps(layout: Array, state: Array, rng: Any) -> None:
    """Jump over laps of an empty system.

    The clock stays, and what is to come moves nearer. No poll or visit that is due for a record is skipped.
    """
    server, skips, laps = state.server[0], state.notes.skips, layout.laps
    share = laps.shares[server.position]
    room = min(server.arrival - server.tie, server.snapshot) - server.end - laps.margin
    server.empty_moves = 0
    unrecorded = float(min(skips[POLLS], skips[VISITS]))
    if laps.variance and room > 0:
        blur = rng.standard_gamma(_BLUR_SHAPE)
        room, unrecorded = room - blur * laps.grain, unrecorded - (1 + blur / _BLUR_SHAPE) * laps.in_a_row
    if not room > 0:
        return
    moves = (room - 8 * math.sqrt(room / laps.mean * laps.variance)) / laps.mean
    moves = math.floor(min(moves, unrecorded) * share) / share
    if moves <= 0:
        return
    for line in state.lines:
        if line.late:
            return
    time = moves * laps.mean
    if laps.variance:
        time = min(rng.standard_gamma(time * laps.mean / laps.variance) * laps.variance / laps.mean, room)
    server.arrival, server.snapshot = server.arrival - time, server.snapshot - time
    if len(state.clocks):
        shift_clocks(layout.timetable, state, time)
    server.skipped_moves, server.skipped_time = server.skipped_moves + moves, server.skipped_time + time
    skips[POLLS], skips[VISITS] = skips[POLLS] - round(moves), skips[VISITS] - round(moves)
    for position in range(len(laps.shares)):
        state.tally.steps[position] += moves * laps.shares[position]
