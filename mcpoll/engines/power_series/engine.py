"""The order rises until the answer is accurate enough, or a limit is met."""

import math
from functools import partial
from typing import Any

import numpy as np

from ... import deadline
from ...deadline import OutOfTime
from ...solvers.acceleration import FEWEST_TERMS
from ...system import System
from ..budget import OUTRUN, Budget
from ..result import Result
from .curve import WaitCurve
from .details import SeriesDetails
from .expansion import Expansion
from .scope import HIGHEST_ORDER, bytes_needed, has_moments, planned, seconds_for, seconds_to

_STALLED_ORDERS = 14  # orders without a better error, after which rounding is taken to have won


def solve(system: System, budget: Budget) -> Result:
    """Raise the order until the error is within tol or a limit is met, and return the best order's result."""
    plan = planned(system, budget)
    expansion, info = Expansion(plan), dict[str, Any]()
    error, best_order, pace, errors_so_far = math.inf, 0, 1.0, list[float]()

    def tick() -> None:
        budget.report(f"power_series: order {expansion.order + 1}, error {error:.1e}")
        deadline.check()
        if expansion.order >= FEWEST_TERMS and budget.remaining < 0:
            raise OutOfTime

    while error > budget.tol:
        order, started = expansion.order + 1, budget.elapsed
        obstacles = {
            "rounding": order > min(HIGHEST_ORDER, max(best_order, 20) + _STALLED_ORDERS),
            "the growth of the moments": not has_moments(plan, order),
            "memory_limit": bytes_needed(plan, order) > budget.memory,
            "time_limit": pace * seconds_for(plan, order) > budget.remaining,
        }
        if order > FEWEST_TERMS:
            forecast = partial(seconds_to, plan, budget, order - 1, errors_so_far)
            obstacles[OUTRUN] = pace * seconds_for(plan, order) > budget.allowance(error, forecast)
        try:
            if order > FEWEST_TERMS and any(obstacles.values()):
                info["stopped_by"] = next(name for name, is_met in obstacles.items() if is_met)
                break
            expansion.raise_order(tick)
        except (OutOfTime, MemoryError) as stop:
            if order <= FEWEST_TERMS:
                raise
            info["stopped_by"] = "time_limit" if isinstance(stop, OutOfTime) else "memory_limit"
            break
        if order >= FEWEST_TERMS:
            pace, latest = (budget.elapsed - started) / seconds_for(plan, order), WaitCurve(expansion)
            values, errors = latest.at_share(1 / plan.limit)
            if errors[0] <= error:
                curve, waits, error, best_order = latest, values, float(errors[0]), order
            errors_so_far.append(error)
    info |= {"states": expansion.lattice.size(expansion.order), "iterations": expansion.order, "order": best_order}
    details = SeriesDetails(expansion, curve, waits, error, budget.detached())
    return Result(waits, np.zeros(len(waits)), np.full(len(waits), error), details, info)
