"""This module says which models have a series here, and what each order costs."""

import math

import numpy as np

from ...errors import UnsupportedError
from ...solvers.acceleration import FEWEST_TERMS
from ...system import System
from ...system.traffic import require_one_way_to_rest
from ..budget import Budget, quick_seconds
from .plan import Plan

HIGHEST_ORDER = 64  # a hard stop, well past the useful orders
_USEFUL_ORDERS = 40  # beyond these, rounding usually stops the progress
_DETAIL_ORDERS = 30  # bounds what a question beyond the means may cost
_MOST_POSITIONS = 300  # each order holds every state once for each position


def planned(system: System, budget: Budget) -> Plan:
    """Return the plan for ``system``, or refuse if its first orders do not exist or do not fit the limits."""

    def refuse(what: str) -> UnsupportedError:
        return UnsupportedError(f"method 'power_series' needs {what}")

    if system.load == 0:
        raise refuse("arrivals")
    if len(system.positions) > _MOST_POSITIONS:
        raise refuse(f"at most {_MOST_POSITIONS} positions")
    require_one_way_to_rest(system, "power_series")
    plan = Plan(system)
    if not has_moments(plan, FEWEST_TERMS):
        raise refuse("times that have all moments")
    if (
        bytes_needed(plan, FEWEST_TERMS) > max(budget.memory, 2**24)
        or seconds_for(plan, FEWEST_TERMS) > 1 + budget.seconds
    ):
        raise refuse(f"more than the limits allow for its first {FEWEST_TERMS} orders")
    return plan


def has_moments(plan: Plan, order: int) -> bool:
    return bool(plan.terms(plan.services + plan.switchovers, order + 1).max() < 1e200)


def _states(plan: Plan, total: int, extra_axes: int = 0) -> int:
    axes = len(plan.shares) + extra_axes
    return math.comb(total + axes, axes)


def _cells(plan: Plan, order: int, extra_axes: int, moves: int) -> float:
    """Return how many numbers one order holds. An extra axis sums that over the orders up to it."""
    services = (len(plan.at_depth(depth)) * _states(plan, order - depth, extra_axes) for depth in range(1, order + 1))
    return float(moves * _states(plan, order, extra_axes) + sum(services))


def bytes_needed(plan: Plan, order: int) -> float:
    """Return the memory for all orders, for what the lower ones add to the last, and for the lattice."""
    numbers = _cells(plan, order, 1, len(plan.rules)) + _cells(plan, order, 0, len(plan.switchovers))
    return 8 * numbers + 5 * len(plan.shares) * _states(plan, order)


def seconds_for(plan: Plan, order: int) -> float:
    """Forecast the seconds that this one order takes."""
    size, routes = len(plan.shares), plan.routes
    arrivals = _cells(plan, order, 1, len(plan.switchovers)) * (1 + min(size, order / 2)) * 5e-10
    return (
        1e-3 * order
        + arrivals
        + _states(plan, order) * (2 * size + len(routes.probs) + len(routes.matrix) ** 3 / 8) * 8e-9
    )


def _likely_order(plan: Plan, tol: float) -> int:
    return 2 + math.ceil(1.3 * math.log(tol / 10) / np.log(1 / plan.limit))


def order_for_details(plan: Plan, budget: Budget) -> int:
    """Return the order that probabilities should need, or the highest that is quickly had."""
    wanted, order, seconds = min(_likely_order(plan, budget.tol) + FEWEST_TERMS, _DETAIL_ORDERS), 0, 0.0
    while order < wanted and has_moments(plan, order + 1) and bytes_needed(plan, order + 1) <= budget.memory:
        if (seconds := seconds + seconds_for(plan, order + 1)) > quick_seconds() / 2:
            break
        order += 1
    return order


def _seconds_between(plan: Plan, budget: Budget, reached: int, order: float) -> float:
    if order > _USEFUL_ORDERS or bytes_needed(plan, math.ceil(order)) > budget.memory:
        return math.inf
    return sum(seconds_for(plan, k) for k in range(reached + 1, math.ceil(order) + 1))


def predicted_seconds(system: System, budget: Budget) -> float:
    """Forecast the time to reach tol.

    In a symmetric system the waits are rational in the load, so the first orders settle them.
    """
    plan = planned(system, budget)
    order = FEWEST_TERMS if system.is_symmetric else max(_likely_order(plan, budget.tol), FEWEST_TERMS)
    return _seconds_between(plan, budget, -1, order)


def seconds_to(plan: Plan, budget: Budget, reached: int, errors: list[float], wanted: float) -> float:
    """Forecast the further time to reach the error ``wanted``.

    It takes the faster of the usual pace and that of the last ``errors``.
    """
    if errors[-1] <= wanted:
        return 0.0
    order, recent = float(_likely_order(plan, wanted)), [error for error in errors[-6:] if math.isfinite(error)]
    if len(recent) > 1 and recent[-1] < recent[0]:
        order = min(order, reached + (len(recent) - 1) * math.log(recent[-1] / wanted, recent[0] / recent[-1]))
    return _seconds_between(plan, budget, reached, reached + 1 if plan.system.is_symmetric else max(order, reached + 1))
