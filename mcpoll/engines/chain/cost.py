"""Predicting what the chain will cost, before anything is solved."""

from __future__ import annotations

import math

import numpy as np

from ...errors import UnsupportedError
from ...model import Model
from ...model.traffic import Traffic
from ...statespace.simplex import Simplex
from ..budget import Budget
from ..forecast import rough_reaches
from .footprint import bytes_needed
from .planning import require_exact_timers

_MOST_QUEUES = 200
_SECONDS_PER_STATE_AND_VISIT = 2e-6


def require_supported(model: Model) -> None:
    if len(model.queues) > _MOST_QUEUES:
        raise UnsupportedError(f"method 'chain' takes at most {_MOST_QUEUES} queues; use method='auto'")
    require_exact_timers(model)


def predicted_seconds(model: Model, budget: Budget) -> float:
    require_supported(model)
    reaches, caps = np.minimum(rough_reaches(model, budget.tol), 1e6), model._capacities
    shape = Simplex(np.where(reaches > caps, np.inf, reaches), caps, np.zeros(len(caps), int))
    if bytes_needed(model, Traffic.of(model), shape) > 2 * budget.memory:  # the forecast is that rough
        return math.inf
    stages = np.array(
        [
            1 + (rule.gate is not None) * min(top, rule.limit) / 20 + 4 * rule.net
            for rule, top in zip(model._rules, shape.tops, strict=True)
        ]
    )
    return 0.01 + _SECONDS_PER_STATE_AND_VISIT * shape.size * stages[model._positions.queue].sum()
