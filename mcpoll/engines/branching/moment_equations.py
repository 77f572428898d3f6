"""Under Markov routing, the first two moments of the lengths at polls solve N^2 and N^3 linear equations.

Lengths are divided by their arrival rates, so all unknowns have the same size. Moments are summed
over the polls in a unit of time.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from ... import deadline
from ...arrays import Floats
from ..budget import Budget
from .population import Population

VECTORS = 100  # about as many arrays of N^3 numbers are held at once


def own_moments(population: Population, budget: Budget) -> tuple[Floats, Floats, float, int]:
    """Return E[X] and E[X (X - 1)] of each queue at its own polls, their relative error, and the iterations."""
    system, rates, positions = population.system, population.rates, population.system.positions
    size, spare = len(rates), 1 - system.load
    every, eye, entering = np.arange(size), np.eye(size), positions.matrix().T
    replaced = (population.loads * population.stretch)[:, None] * (1 - eye * population.net) - eye
    shift = population.picked[:, None] * replaced
    stream_rates, sizes = population.streams
    pairs = (np.diag(population.unshared_pairs) + sizes * stream_rates @ sizes.T) / np.outer(rates, rates)
    moves = np.zeros((2, size, size))
    moves[:, positions.target, positions.source] = [positions.prob * positions.switchover_moments(k) for k in (1, 2)]
    polls = 0 * rates if system.rests else positions.stationary * spare / positions.mean_switchover
    # A server that rests reaches the next customer in no time, so it may as well rest anywhere.
    gap = np.full(size, spare / size) if system.rests else moves[0] @ polls
    iterations = 0

    def after_visits(first: Floats) -> Floats:
        return first + np.diag(first)[:, None] * shift

    def pairs_after(second: Floats, shift: Floats) -> Floats:
        rows = second[every, every] + second[every, every, every][:, None] * shift
        return second + np.stack([second[every, :, every], shift], axis=2) @ np.stack([shift, rows], axis=1)

    def mixed(second: Floats) -> Floats:
        nonlocal iterations
        iterations += 1
        deadline.check()
        budget.report(f"branching: iteration {iterations}")
        return np.tensordot(entering, second, 1)

    first, first_error = _solved(lambda m: entering @ after_visits(m), np.outer(gap, np.ones(size)), budget)
    service = system.service_moments(2)[:, None, None] + system.service_moments(1)[:, None, None] * pairs
    waited = moves[0] @ after_visits(first)
    known = mixed(rates[:, None, None] * pairs_after(service, replaced * population.net[:, None]))
    known += waited[:, :, None] + waited[:, None] + (moves[1] @ polls)[:, None, None] + gap[:, None, None] * pairs
    second, error = _solved(lambda m: mixed(pairs_after(m, shift)), known, budget)
    return np.diag(first) * rates, second[every, every, every] * rates**2, 2 * first_error + error, iterations


def _solved(step: Callable[[Floats], Floats], known: Floats, budget: Budget) -> tuple[Floats, float]:
    """Solve x = step(x) + known, and return x and its error.

    Each residual is solved for again, and the last correction bounds the diagonal's error.
    """
    own = (np.arange(len(known)),) * known.ndim
    operator = LinearOperator((known.size,) * 2, lambda x: x - step(x.reshape(known.shape)).ravel(), dtype=float)
    found, error = np.zeros_like(known), math.inf
    for _ in range(500):
        residual = known + step(found) - found
        correction, unfinished = gmres(operator, residual.ravel(), rtol=1e-5, restart=80, maxiter=4)
        found += correction.reshape(known.shape)
        changes = np.abs(correction.reshape(known.shape)[own]) + np.abs(residual[own])
        change = float((changes / np.maximum(found[own], 1e-300)).max())
        before, error = error, math.inf if unfinished and change > 1e-13 else change
        if error < 0.1 * budget.tol or before < 2 * error < 1e-6 or budget.remaining < 0:
            break
    return found, error
