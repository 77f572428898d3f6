"""This module predicts what the chain will cost, before anything is solved."""

import math

import numpy as np

from ....errors import UnsupportedError
from ....statespace.simplex import Simplex
from ....system import System
from ....system.traffic import Traffic, require_resolvable
from ...budget import Budget
from ...forecast import rough_lengths, rough_reaches
from ..building import is_too_long, require_exact_timers
from .footprint import bytes_needed

_MOST_QUEUES = 200  # each is an axis of the lattice; beyond this even planning is not worth its time
_SECONDS_PER_STATE_AND_VISIT = 1.5e-6  # a rough figure for a whole solve, used to compare methods
# By the number of open axes. The forecast reaches fall short, which multiplies up; more axes fit only in light
# traffic, where the forecast errs high.
_SHORTFALL = {4: 2.2, 5: 4.8}


def require_supported(system: System) -> None:
    if len(system.queues) > _MOST_QUEUES:
        raise UnsupportedError(f"method 'chain' takes at most {_MOST_QUEUES} queues")
    require_exact_timers(system)
    require_resolvable(system.load, "chain")


def predicted_seconds(system: System, budget: Budget) -> float:
    """Forecast the time to reach tol from rough queue lengths. It is infinite if the chain would not fit."""
    require_supported(system)
    reaches = np.minimum(rough_reaches(system, rough_lengths(system, budget), budget.tol), 1e6)
    caps = np.where(system.saturated, 0, system.capacities)
    shape = Simplex(np.where(reaches > caps, np.inf, reaches), caps, np.zeros(len(caps), int))
    if bytes_needed(system, traffic := Traffic.of(system), shape) > 2 * budget.memory:  # the forecast is that rough
        return math.inf
    if any(is_too_long(time, traffic) for time in system.times if system.sources):
        return math.inf
    stages = np.array(
        [
            1 + (rule.gate is not None) * min(top, rule.limit) / 20 + 4 * rule.net
            for rule, top in zip(system.rules, shape.tops, strict=True)
        ]
    )
    states = shape.size * traffic.phases * _SHORTFALL.get(int(np.isfinite(shape.limits).sum()), 1)
    return 0.01 + _SECONDS_PER_STATE_AND_VISIT * states * stages[system.positions.queue].sum()
