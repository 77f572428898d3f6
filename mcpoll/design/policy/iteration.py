"""Policy iteration for the long-run cost per unit of time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from ... import deadline
from ...arrays import Floats, Ints

if TYPE_CHECKING:
    from .process import Process

_MOST_ROUNDS = 60  # ten are usual
_REDUCTION = 1e-6  # of the residual in one round; the next round goes on from there
_ROUNDING = 4e-15  # of the values: no residual gets much below this
_KRYLOV_STEPS = 80  # before a restart; twenty to forty usually do
_DROPPED = 3e-3  # from the preconditioner; whole factors save few steps, and take ten times as long for three queues
_MOST_FILL = 20  # times the entries of the matrix
_REGULARIZATION = 1e-10  # keeps the preconditioner regular if a policy has two closed sets of states


class Optimum(NamedTuple):
    """This holds the step for each queue and row, and its cost, of which ``penalties`` are due to each limit.

    ``slack`` is how far the cost may be from the best on this truncation; it is infinite if the time ran out.
    """

    choice: Ints
    cost: float
    penalties: Floats
    slack: float


class _Evaluation:
    """This solves h - P h + g tau = costs for one policy. The free constant in h makes its first entry g."""

    def __init__(self, process: Process, choice: Ints) -> None:
        from scipy.sparse.linalg import spilu

        self.process, self.choice, self.times = process, choice, process.times[choice]
        rows = np.arange(choice.size)
        gain = sparse.csr_matrix((self.times.ravel(), (rows, 0 * rows)), (choice.size,) * 2)
        matrix = process.preconditioner(choice) + gain + _REGULARIZATION * sparse.identity(choice.size)
        self.order = rows.reshape(choice.shape).T.ravel()[::-1]  # fullest first, which leaves the column of g last
        matrix = matrix[self.order][:, self.order].tocsc()
        self.factors = spilu(
            matrix, _DROPPED, _MOST_FILL, "basic", "NATURAL", diag_pivot_thresh=0, relax=1, panel_size=4
        )

    def chosen(self, by_step: Floats) -> Floats:
        """Return, for each queue and row, the entry of ``by_step`` for the step that the policy takes there."""
        return np.take_along_axis(by_step, self.choice, 0)

    def applied(self, values: Floats) -> Floats:
        """Return the left side of the equations at h = ``values``."""
        deadline.check()
        return values - self.chosen(self.process.expected(values)) + values[0, 0] * self.times

    def solve(self, costs: Floats, reduction: float, enough: float) -> Floats:
        """Return h by preconditioned GMRES, to the relative residual ``reduction`` or the absolute one ``enough``."""
        from scipy.sparse.linalg import LinearOperator, gmres

        def guess(flat: Floats) -> Floats:
            values = np.empty(costs.size)
            values[self.order] = self.factors.solve(flat[self.order])
            return values.reshape(costs.shape)

        operator = LinearOperator((costs.size,) * 2, lambda flat: self.applied(guess(flat)).ravel(), dtype=float)
        return guess(gmres(operator, costs.ravel(), rtol=reduction, atol=enough, restart=_KRYLOV_STEPS, maxiter=2)[0])


def optimum(process: Process, choice: Ints, precision: float) -> Optimum:
    """Improve ``choice`` until its cost is the best to a relative ``precision``, or until the time runs out."""
    best = Optimum(choice, math.nan, np.zeros(len(choice)), math.inf)
    with suppress(deadline.OutOfTime):
        for best in _improvements(process, choice, precision):  # noqa: B007
            pass
    return best


def _improvements(process: Process, choice: Ints, precision: float) -> Iterator[Optimum]:
    """Yield the policy of each round with its cost. Only the last has its penalties and its slack."""
    problem, values = process.problem, np.zeros(choice.shape)
    # A residual is an error per decision. Each service or idle spell comes after fewer moves than there are queues.
    decision_rate = problem.queues * (1 + problem.system.arrival_rates.sum() / problem.traffic.rate)
    evaluation, enough = _Evaluation(process, choice), 0.0
    for _ in range(_MOST_ROUNDS):
        if (choice != evaluation.choice).any():
            evaluation = _Evaluation(process, choice)
        values += evaluation.solve(evaluation.chosen(process.costs) - evaluation.applied(values), _REDUCTION, enough)
        cost = float(values[0, 0])
        yield Optimum(choice, cost, np.zeros(problem.queues), math.inf)
        enough = max(precision * abs(cost) / decision_rate, _ROUNDING * float(np.abs(values).max()))
        by_step = process.costs - cost * process.times[:, None] + process.expected(values)
        options, present = np.where(process.allowed, by_step, np.inf), evaluation.chosen(by_step)
        best, noise = options.min(axis=1), float(np.abs(present - values).max())
        improves = best < present - max(noise, enough)
        if not improves.any() and noise <= 2 * enough:
            break
        choice = np.where(improves, options.argmin(axis=1), choice)
    penalties = [evaluation.solve(evaluation.chosen(part), 1e-12, 10 * enough)[0, 0] for part in process.penalties]
    # Of equally good steps take one that starts here, so that no instant move is made for nothing.
    is_here = np.equal.outer(range(problem.queues), [step.source for step in problem.steps])
    choice = (options - enough * is_here[:, :, None]).argmin(axis=1)
    yield Optimum(
        choice, cost, np.abs(penalties), float(decision_rate * (np.abs(best - values).max() + noise + enough))
    )
