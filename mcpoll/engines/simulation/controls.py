"""The control variates come from the drift of the chain at the starts of the steps.

For any function h of the state, the expected change of h in the next step sums to about 0 over a long run. It has
a closed form where h is a product of two lengths, or a length times a function of the position, and it is linear
in the tally. Those functions come close to solving Poisson's equation, so their drifts carry most of the noise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...arrays import Floats, Ints
from ...system import Feature, System
from ...system.features import CLASSICAL
from .loop.state import Slices

_MOST_POSITIONS = 512  # the tally grows with their square
_MOST_IN_FULL = 640  # controls in one regression: all there are for a cycle of 20
_SHARED = -1
_FEATURES = CLASSICAL | {Feature.SATURATED, Feature.POSITION_RULES, Feature.TIMED_TOKEN}


def has_controls(system: System) -> bool:
    """Return whether the system has control variates.

    The drifts need Poisson arrivals, and steps whose lengths and order do not depend on the queues.
    """
    return len(system.positions) <= _MOST_POSITIONS and set(system.features) <= _FEATURES


class _Steps(NamedTuple):
    """The steps are described by the tally's column.

    ``mean`` and ``square`` are E[T] and E[T^2] of a step's time, and ``leaving`` says who leaves. ``before`` and
    ``after`` give the server's position, and ``timed`` is ``after`` weighted by T.
    """

    mean: Floats
    square: Floats
    leaving: Floats
    before: Floats
    after: Floats
    timed: Floats
    losses: int
    """The columns at the end that count losses by position."""


def _steps(system: System, epoch_rate: float) -> _Steps:
    """Describe the switch-overs, services, rests and losses, as `Layout` numbers them."""
    positions, size, queues = system.positions, len(system.positions), len(system.queues)
    losses = size * bool(np.isfinite(system.capacities).any())
    first_loss = size * (2 + system.rests)
    width = first_loss + (losses and queues + losses)
    (mean, square), leaving = np.zeros((2, width)), np.zeros((queues, width))
    before = np.zeros((size, width))
    before[:, :first_loss] = np.tile(np.eye(size), first_loss // size)
    for moments, k in ((mean, 1), (square, 2)):
        moments[:size] = np.bincount(positions.source, positions.prob * positions.switchover_moments(k))
        moments[size : 2 * size] = system.service_moments(k)[positions.queue]
    # A rest brings exactly one epoch, and nobody waits during it.
    mean[2 * size : first_loss] = -1 / np.expm1(-epoch_rate) if system.slotted else 1 / epoch_rate
    square[2 * size : first_loss] = mean[2 * size : first_loss] * system.slotted
    leaving[positions.queue, size + np.arange(size)] = ~system.saturated[positions.queue]
    if losses:
        leaving[:, first_loss : first_loss + queues] = np.eye(queues)
    after, timed = before.copy(), before * mean
    after[:, :size], timed[:, :size] = positions.matrix().T, 0
    timed[positions.target, positions.source] = positions.prob * positions.switchover_moments(1)
    return _Steps(mean, square, leaving, before, after, timed, losses)


class _Functions(NamedTuple):
    """The functions of the state are y_a y_b for the ``pairs``, and y_a u(position).

    The vector y has the lengths, then their sums over ``groups``, and then 1.

    Each function helps only the queue that ``owners`` names, or all. Pairs come first.
    """

    groups: Floats
    pairs: Ints
    placed: Ints
    places: Floats
    owners: Ints


def _functions(system: System) -> _Functions:
    """Return all the functions if there are few queues.

    Of many, each gets a few of its own beside those of the groups.
    """
    queues, size = len(system.queues), len(system.positions)
    if (count := queues * (queues + 1) // 2 + (queues + 1) * size) <= _MOST_IN_FULL:
        placed, places = np.repeat(np.arange(queues + 1), size), np.tile(np.eye(size), (queues + 1, 1))
        return _Functions(
            np.zeros((0, queues)), np.array(np.triu_indices(queues)), placed, places, np.full(count, _SHARED)
        )
    rates, every = system.arrival_rates, np.arange(queues)
    kinds = 2 * np.array([rule.is_branching for rule in system.rules]) + (rates > 1.001 * rates.mean())
    groups = (np.unique(kinds)[:, None] == kinds) * system.service_moments(1)
    sums, distance = queues + np.arange(len(groups)), _distances(system)
    own_pairs = [np.array([every, other + 0 * every]) for other in (every, *sums)]
    pairs = np.hstack([queues + np.array(np.triu_indices(len(groups))), *own_pairs])
    own_places = [(every, distance**power) for power in range(3)]
    own_places += [(np.full(queues, other), distance) for other in (*sums, queues + len(groups))]
    placed = np.concatenate([sums, *(rows for rows, _ in own_places)])
    places = np.vstack([np.ones((len(groups), size)), *(u for _, u in own_places)])
    owners = [np.where(pairs[0] < queues, pairs[0], _SHARED), 0 * sums + _SHARED, np.tile(every, len(own_places))]
    return _Functions(groups, pairs, placed, places, np.concatenate(owners))


def _distances(system: System) -> Floats:
    """Return the array whose entry [i, p] is about how long the server takes from position p to queue i."""
    positions = system.positions
    mean_move = np.bincount(positions.source, positions.prob * positions.switchover_moments(1))
    step = mean_move / (positions.mean_switchover or 1)
    load = min(system.load, 0.99)
    step = (1 - load) * step + load * (system.loads / system.load / positions.visit_share())[positions.queue]
    away = positions.queue != np.arange(len(system.queues))[:, None]
    if not positions.is_periodic:
        return away * (1 + away @ positions.matrix().T)
    distance = np.zeros(away.shape)
    for position in 2 * list(reversed(range(len(positions)))):
        distance[:, position] = away[:, position] * (step[position] + distance[:, (position + 1) % len(positions)])
    return distance / len(positions)


class Controls:
    """``types`` and ``columns`` give the size of the tally. ``owners`` is by control, with -1 for all queues."""

    def __init__(self, system: System, epoch_rate: float) -> None:
        steps, self._functions = _steps(system, epoch_rate), _functions(system)
        self.columns, self.types, self.owners = len(steps.mean), len(steps.mean) - steps.losses, self._functions.owners
        groups, (a, b), placed, u, _ = self._functions
        queues = len(system.queues)
        self._sums = sums = np.vstack([np.eye(queues), groups, np.zeros(queues)])
        self._squared = (a == b) & (a < queues)  # taken as n (n - 1), which `regression` can see to be rare
        rates, leaving = (sums @ system.arrival_rates)[:, None], sums @ steps.leaving
        drift, together = rates * steps.mean - leaving, (sums @ _arriving_together(system) @ sums.T)[a, b, None]
        products = rates[a] * rates[b] * steps.square + together * steps.mean + leaving[a] * leaving[b]
        products -= steps.mean * (rates[a] * leaving[b] + rates[b] * leaving[a]) + self._squared[:, None] * drift[a]
        moved = u @ (steps.after - steps.before)
        moved[:, self.types :] = -u[:, : steps.losses]
        arrived = rates[placed] * (u @ steps.timed) - leaving[placed] * (u @ steps.after)
        waiting = rates[:queues] * (steps.square - system.slotted * steps.mean) / 2 - leaving[:queues] * steps.mean
        self._matrix = sparse.vstack(
            [
                self._on(np.arange(queues), np.tile(steps.mean, (queues, 1))) + self._on(-1, waiting),
                self._on(a, drift[b]) + self._on(b, drift[a]) + self._on(-1, products),
                self._on(placed, moved) + self._on(-1, arrived),
            ],
            format="csr",
        )

    def _on(self, rows: Ints | int, weights: Floats) -> sparse.csr_matrix:
        """Return the matrix whose row k applies ``weights[k]`` to the tally of entry ``rows[k]`` of y."""
        which, column = np.nonzero(weights)
        place = (np.broadcast_to(rows, len(weights)) % len(self._sums))[which] * self.columns + column
        return sparse.csr_matrix(
            (weights[which, column], (which, place)), (len(weights), len(self._sums) * self.columns)
        )

    def expected(self, slices: Slices) -> Floats:
        """Return each slice's expected time waited at each queue, followed by each drift."""
        steps = np.pad(slices.steps, [(0, 0), (0, self.columns - self.types)])[:, None]
        tally = np.concatenate([slices.lengths, self._functions.groups @ slices.lengths, steps], axis=1)
        return (self._matrix @ tally.reshape(len(tally), -1).T).T

    def values(self, slices: Slices) -> Floats:
        """Return each function's value at the end of each slice."""
        _, (a, b), placed, u, _ = self._functions
        y = slices.lines["length"] @ self._sums.T
        y[:, -1] = 1
        return np.hstack([y[:, a] * (y[:, b] - self._squared), y[:, placed] * u.T[slices.server["position"]]])


def _arriving_together(system: System) -> Floats:
    """Return the covariance of the numbers that arrive in a unit of time."""
    together = np.zeros((len(system.queues),) * 2)
    for rate, sizes in system.joint_arrivals:
        together += rate * np.outer(sizes, sizes)
    np.fill_diagonal(together, system.own_pair_rates + system.arrival_rates)
    return together
