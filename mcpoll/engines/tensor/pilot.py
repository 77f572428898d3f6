"""A short simulation, from which the metric is fitted. It has a fixed seed, and no result depends on its luck."""

import math
from dataclasses import replace

import numpy as np

from ...arrays import Floats
from ...deadline import OutOfTime
from ...system import System
from ..budget import Budget
from ..result import Result
from ..simulation import Simulation
from .building import Metric, fitted_metric, kinds_of

_CUSTOMERS = 400_000
_ROUGH, _MOST_GROWTH = 0.08, 16  # near the stability limit, a run with a larger error misses most of the tail
_SHARE_OF_TIME = 0.2


def pilot_metric(system: System, budget: Budget, repairs: int) -> Metric:
    """Simulate, and fit the metric. Each of the ``repairs`` so far brings a new seed and a run twice as long."""
    short = Budget(math.inf, _SHARE_OF_TIME * budget.remaining, budget.memory, known_stable=budget.known_stable)
    short = replace(short, seed=repairs, control_variates=False)
    simulation, customers = Simulation(system, short), _CUSTOMERS * 2**repairs
    try:
        result = simulation.improve(replace(short, customers=customers))
    except OutOfTime:  # its events are slow, and without it there is no answer at all
        result = simulation.improve(replace(short.renewed(), customers=customers, seconds=budget.remaining / 2))
    error = result.error[_mean_lengths(system, result).argmax()]
    if error > _ROUGH:
        result = simulation.improve(replace(short, customers=customers * min((error / _ROUGH) ** 2, _MOST_GROWTH)))
    return fitted_metric(system, kinds_of(system), simulation.lengths_seen(), _mean_lengths(system, result))


def _mean_lengths(system: System, result: Result) -> Floats:
    """A queue at which the run has seen no wait gets the average one."""
    seen = result.mean_wait[~system.saturated & (result.mean_wait > 0)]
    waits = np.where(result.mean_wait > 0, result.mean_wait, seen.mean() if len(seen) else 0)
    return system.arrival_rates * np.maximum(1 - result.loss, 1e-6) * (waits + system.service_moments(1))
