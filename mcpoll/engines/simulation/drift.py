"""Timers may drift slowly against each other, or against a server with constant times.

At periods of 10 and 20.00002 a run may end long before the two have met, and then looks steady.
"""

import numpy as np

from ...arrays import Floats
from ...system import System
from .loop.timetable import in_ticks

_IN_STEP = 1e-13  # of a common period: a smaller drift in it is rounding


def unseen_drift(system: System, duration: float, slack: float) -> Floats:
    """Return about the most that the alignments not met within ``duration`` change each queue's mean wait.

    One rhythm delays another by its load times the widest gap between those met. ``slack`` is the server's spare time.
    """
    timers = {queue: s.period / s.speed for queue, s in system.sources.items() if s.period and s.offset is not None}
    error = np.zeros(len(system.queues))
    if timers:
        own, which = np.unique(list(timers.values()), return_inverse=True)
        loads, rounds = np.bincount(which, system.loads[list(timers)]), _rhythms_of_server(system)
        periods, weights = np.append(own, rounds), np.append(loads / slack, np.ones(len(rounds)))
        delays = np.array([_widest_gap(period, periods, duration) @ weights for period in own])
        error += loads @ delays
        error[list(timers)] += delays[which]
    return error


def _rhythms_of_server(system: System) -> list[float]:
    """Return the periods that the server keeps if it never waits and its times lie on a lattice.

    They are the spacing of that lattice, and its mean round if that is constant.
    """
    atoms = [time.atoms() for time in system.times]
    if (system.rests and not system.lingers) or any(law is None for law in atoms):
        return []
    values = [value for law in atoms if law for value in law[0].tolist()]
    timers = [rule.timer for rule in system.position_rules if rule.lingers]
    rhythms = [in_ticks([value for value in values + timers if value > 0])[0]]
    is_constant = len(values) == len(atoms) and system.positions.is_periodic and not system.lingers
    if is_constant and system.load < 1 and len(system.sources) == np.count_nonzero(system.arrival_rates):
        rhythms.append(len(system.positions) * system.positions.mean_switchover / (1 - system.load))
    return [rhythm for rhythm in rhythms if rhythm]


def _widest_gap(period: float, others: Floats, duration: float) -> Floats:
    """Return the widest gap between the shifts, met within ``duration``, from this rhythm's epochs to each other's.

    It is 0 if they repeat exactly within that time.

    The remainders of Euclid's algorithm are ever finer gaps, and a gap h is met within period * other / h.
    """
    gap, product = np.maximum(period, others), period * others
    finer = np.minimum(period, others)
    while (is_met := finer * duration >= product).any():
        rest = gap[is_met] % finer[is_met]
        gap[is_met], finer[is_met] = finer[is_met], np.minimum(rest, finer[is_met] - rest)
    return np.where(finer * gap <= _IN_STEP * product, 0.0, gap)
