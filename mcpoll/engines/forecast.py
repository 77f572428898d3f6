"""This module guesses the queue lengths before anything is solved.

They steer the choice of method, and never enter a result.
"""

import math

import numpy as np

from ..arrays import Floats
from ..system import System
from ..system.visit_capacity import services_per_visit
from .budget import Budget


def rough_lengths(system: System, budget: Budget) -> Floats:
    """Return the mean queue lengths as simulated, or else in the manner of Groenendijk's (1990) approximation."""
    if budget.known_lengths is not None:
        return budget.known_lengths
    positions, rates, means = system.positions, system.arrival_rates, system.service_moments(1)
    rates = rates * min(1, 0.999 / max(system.load, 1e-300))  # finite buffers may be overloaded
    loads, shares = rates * means, positions.visit_share()
    spare, switching = 1 - loads.sum(), positions.mean_switchover / shares
    bounds = np.array([services_per_visit(system, queue) for queue in range(len(rates))])
    most = np.where(bounds[:, 0] < bounds[:, 1], 5 * bounds[:, 0], bounds[:, 0])
    most = most / (1 - loads * [rule.net for rule in system.rules])
    limited = np.isfinite(most)
    own = np.where(limited, most, 0) * means
    cycles = own + switching  # a cycle with a full visit to the queue
    for _ in range(200):
        served = np.minimum(np.outer(cycles, rates), np.outer(1 / shares, most * shares))
        shorter, cycles = cycles, own + switching + served @ means - np.diag(served) * means
        if (cycles <= shorter * (1 + 1e-3 * spare)).all():
            break
    kinds = [(1 + load) / rule.gate if rule.gate else 1 - load for rule, load in zip(system.rules, loads, strict=True)]
    factors = np.where(limited, 1 / np.maximum(1 - rates * cycles / most, 1e-9), kinds)
    weights = loads * np.maximum(1 - rates * switching / most / spare, 1e-9)
    unswitched = loads.sum() * rates @ system.service_moments(2) + max(system.paired_work, 0)
    work = unswitched + loads @ (switching * (1 + loads))
    waits = factors * work / (2 * spare) / max(weights @ factors, 1e-300)
    return np.minimum(rates * (waits + means), system.capacities)


def rough_reaches(system: System, lengths: Floats, tol: float) -> Floats:
    """Return the lengths at which a truncation would have to cut each queue."""
    scales = np.maximum(lengths, 1e-300) / np.clip(system.load, 0.3, 1)
    return np.maximum(1.8 * math.log(30 / tol) / np.log1p(1 / scales), 2)
