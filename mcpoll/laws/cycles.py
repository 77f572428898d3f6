"""What follows from the balance of work alone: mean cycles, visits and intervisit times, and empty polls."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats
from ..errors import UnsupportedError
from ..model import Model
from .scope import require_cycling


def mean_cycle(model: Model) -> Floats:
    """C_i = sigma / ((1 - rho) pi_i): the mean time between two polls of each queue.

    sigma is the mean time of a move and pi_i the share of the visits that go to queue i.
    """
    require_cycling(model)
    return model._positions.mean_switchover / (1 - model.load) / model._positions.visit_share()


def mean_visit(model: Model) -> Floats:
    """rho_i C_i, over all visits to each queue."""
    return model.loads * mean_cycle(model)


def mean_intervisit(model: Model) -> Floats:
    """(1 - rho_i) C_i."""
    return (1 - model.loads) * mean_cycle(model)


def p_empty_at_poll(model: Model) -> Floats:
    """1 - lambda_i C_i at a 1-limited queue and 1 - lambda_i C_i (1 - rho_i) at a semi-exhaustive one; else NaN.

    There a visit that finds customers is one service, or one busy period.
    """
    single = np.array([rule.limit == 1 for rule in model._rules])
    if not single.any():
        raise UnsupportedError("it needs a 1-limited or semi-exhaustive queue")
    own = model.loads * [rule.net for rule in model._rules]
    return np.where(single, 1 - model.arrival_rates * mean_cycle(model) * (1 - own), np.nan)
