"""`optimal_policy`: grow the truncation until the best cost has settled."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np

from ... import deadline
from ...arrays import Floats
from ...errors import AccuracyWarning, out_of_memory_refused
from ...model import Model
from ...solvers.threads import one_blas_thread
from ...solving import DEFAULT_SECONDS, Request
from ...statespace import compile_clock
from ...statespace.simplex import Simplex
from ..by_queue import in_given_units
from .iteration import Optimum, optimum
from .problem import Problem
from .result import Policy
from .rule import Rule

_LEAST_LIMIT = {2: 40, 3: 16}  # by the number of queues: solved in a moment, and enough for a picture
_MOST_ROWS = {2: 400_000, 3: 120_000}  # the sparse factors then take about a gigabyte
_FIRST_ROWS = 4_000  # an error takes two truncations, which should fit into the deadline's grace
_GROWTH = 0.5  # of the limit with most penalties; less would make successive costs too alike to compare


def optimal_policy(
    model: Model, weights: Any = None, *, tol: float = 1e-6, time_limit: float | None = DEFAULT_SECONDS
) -> Policy:
    """Find the dynamic policy with the least weighted sum of mean waits, for two or three queues.

    After a service, a move or an idle spell, the server may serve where it stands, idle until the next arrival, or
    move: to the next queue under a cyclic routing, and otherwise to any.

    Parameters
    ----------
    model : Model
        A model of two or three queues with Poisson arrivals. Its disciplines are ignored.
    weights : float, list or dict, optional
        The weight of each queue's mean wait. The default is each queue's share of the arrivals.
    tol : float, default 1e-6
        The relative error wanted in the cost.
    time_limit : float or None, default 120
        The seconds for the whole search. None means no limit.

    Returns
    -------
    Policy
        The best action in each state, and the cost ``weights @ mean_wait``.

    Raises
    ------
    ModelError
        If an argument is invalid.
    UnstableError
        If the load is 1 or more.
    UnsupportedError
        If the model has another number of queues or a feature such as finite buffers, or if a queue with arrivals has
        no weight.

    Warns
    -----
    AccuracyWarning
        If the relative error of the cost is above ``tol``, as ``time_limit`` may cause.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.1, mp.Exponential(1), "gated", count=2)], mp.Cyclic(0))
    >>> round(mp.optimal_policy(model, weights=[4, 1]).cost, 4)  # queue 0 gets priority
    1.1667
    """
    request, problem = Request.of(tol=tol, time_limit=time_limit), Problem.of(model, weights)
    with deadline.within(request.seconds), out_of_memory_refused("optimal_policy"), one_blas_thread:
        rule, cost, error, obstacle = _search(problem, request.tol)
    scaled_cost = cost * problem.rough_cost
    cost = in_given_units(scaled_cost, float(problem.given_weights.max()))
    if not error <= request.tol:
        message = f"the best policy's cost has a relative error of about {error:.1g}, above tol={tol:g}: {obstacle}"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return Policy(model, rule, cost, error, scaled_cost)


def _search(problem: Problem, tol: float) -> tuple[Rule, float, float, str]:
    """Return the rule, its cost, the relative error, and what would be to blame if that is above ``tol``."""
    with compile_clock.paused():
        from .process import Process  # it loads the compiler

    process, precision = Process(problem, _first_shape(problem)), min(tol, 1e-6) / 100
    found, error = optimum(process, process.exhaustive(), precision), math.inf
    while True:
        rule = Rule(problem, process.shape, process.lattice, found.choice)
        if math.isinf(found.slack) or (math.isfinite(error) and deadline.remaining() < 0):
            return rule, found.cost, error, "it was stopped by time_limit"
        shares = found.penalties / found.penalties.max() if found.penalties.any() else np.ones(problem.queues)
        shape = rule.shape.with_limits(rule.shape.limits * (1 + _GROWTH * np.sqrt(shares)))
        if shape.size > _MOST_ROWS[problem.queues]:
            return rule, found.cost, error, "the queues grow too long for the largest truncation"
        process = Process(problem, shape)
        choice, known = process.exhaustive(), rule.covers(process.lengths)
        choice[:, known] = rule.steps(process.lengths[known])
        better = optimum(process, choice, precision)
        if math.isinf(better.slack):
            return rule, found.cost, error, "it was stopped by time_limit"
        truncation = _truncation_error(found, better)
        found = better
        scale = max(found.cost - found.penalties.sum(), 1e-300)
        error = (truncation + found.slack) / scale + _error_of_times(problem)
        if error <= tol or truncation <= found.slack + tol * scale / 10:
            rule = Rule(problem, shape, process.lattice, found.choice)
            return rule, found.cost, float(error), "the equations cannot be solved more precisely"


def _first_shape(problem: Problem) -> Simplex:
    """Return the first truncation, with room for a few times the customers who wait under a simple rule."""
    rates, least = problem.system.arrival_rates, _LEAST_LIMIT[problem.queues]
    caps, room = np.where(rates > 0, np.inf, 0), 6 * rates * problem.rough_wait
    while (shape := Simplex(least + room, caps, np.zeros(problem.queues, int))).size > _FIRST_ROWS:
        room = 0.8 * room
    return shape


def _truncation_error(smaller: Optimum, larger: Optimum) -> float:
    """Return an estimate of the error that the ``larger`` truncation leaves in the cost.

    The penalties exceed what the discarded customers would have cost, but a policy also pays to avoid them. So the
    change in cost counts too, continued at the rate at which the penalties fall, with a margin on both.
    """
    penalties = float(larger.penalties.sum())
    ratio = min(penalties / max(float(smaller.penalties.sum()), 1e-300), 0.9)
    return max(2 * penalties, 3 * abs(larger.cost - smaller.cost) * ratio / (1 - ratio))


def _error_of_times(problem: Problem) -> float:
    """Return the relative error due to the numerical integration of the times' laws. It grows with the load."""
    errors: Floats = np.array([step.time.numerical_error() for step in problem.steps if step.time])
    return float(4 * errors.max() / (1 - problem.system.load))
