"""Kleinrock's conservation law, and the pseudoconservation law that extends it to switch-over times."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import ModelError, UnsupportedError
from ..model import Model
from ..solution import Solution
from ..solution.internals import details_of
from ..system import System
from ..system.reduction import exhaustive_at, reduced, saturated_visits
from .leftover import leftover
from .scope import (
    CONSERVATION,
    PSEUDOCONSERVATION,
    SYMMETRIC_WAIT,
    VISIT_BALANCE,
    conserves_work,
    require_cycling,
    require_stationary,
    server_features,
)
from .work_balance import balance


@dataclass(frozen=True, eq=False)
class ConservationLaw:
    """``weights @ mean_wait == rhs``. ``rhs`` is the sum of ``terms``; ``measured`` lists what came from a solution.

    ``error`` bounds what the solution's distributions add to the error of ``rhs``, beyond that of its means.
    """

    weights: Floats
    terms: dict[str, float]
    measured: tuple[str, ...] = ()
    error: float = 0.0

    @property
    def rhs(self) -> float:
        return math.fsum(self.terms.values())

    def weighted(self, mean_wait: ArrayLike) -> float:
        """weights @ mean_wait. A queue that is saturated or has no arrivals has no part in it."""
        waits = np.asarray(mean_wait, dtype=float)
        if waits.shape != self.weights.shape:
            raise ModelError(f"needs one entry for each of the {len(self.weights)} queues", ("mean_wait",))
        return float(self.weights @ np.where(self.weights == 0, 0, waits))

    def residual(self, mean_wait: ArrayLike) -> float:
        """(weights @ mean_wait - rhs) / rhs: positive if the waits are too long."""
        return (self.weighted(mean_wait) - self.rhs) / (abs(self.rhs) or 1.0)


def conservation(model: Model | System) -> ConservationLaw:
    """Kleinrock's law: without switch-over times, sum rho_i W_i does not depend on the order of service."""
    system = System.of(model)
    CONSERVATION.check(system)
    return pseudoconservation(system)


def pseudoconservation(model: Model | System, solution: Solution | None = None) -> ConservationLaw:
    """The law of Groenendijk (1990) and of Boxma and Weststrate (1989), for any routing and arrivals.

    The terms are ``no_switching``, which is all that Kleinrock's law has, and the mean work during a
    switch-over: that which has arrived in it (``during_switch``), that which was ``left_behind`` at the
    queues, and that which has ``accumulated`` since. For a server that rests, looks at the queues or stays
    for a fixed time these three are one measured term, ``not_serving``, which covers set-ups and lingering too.
    ``solution`` is consulted only for what has no formula.
    A saturated queue has the weight 0, and its visits count as switch-over time.
    """
    system = System.of(model)
    if system.saturated.any() and (others := server_features(system)):
        raise UnsupportedError(f"it does not take saturated queues together with {others[0].value}")
    require_stationary(system, PSEUDOCONSERVATION)
    if solution is not None and solution.model != model and System.of(solution.model) is not system:
        raise ModelError("is the solution of another model", ("solution",))
    system = reduced(system)
    load, positions = system.load, system.positions
    waiting_work = load * system.arrival_rates @ system.service_moments(2) + system.paired_work
    terms = {"no_switching": float(waiting_work / (2 * (1 - load)))}
    if conserves_work(system):
        return ConservationLaw(system.loads.copy(), terms)
    if system.rests or system.lingers:
        what = "the mean work while the server is not serving"
        if solution is None:
            case = next((f"for {feature.value}" for feature in server_features(system)), "if the server rests")
            raise UnsupportedError(f"it needs {what}, which has no formula {case}; pass a solution")
        terms["not_serving"] = float(details_of(solution).mean_lengths_when_idle() @ system.service_moments(1))
        return ConservationLaw(system.loads.copy(), terms, (what,))
    left = leftover(system, solution)
    visits, work = balance(system, left)
    squares = positions.stationary[positions.source] * positions.prob @ positions.switchover_moments(2)
    terms["during_switch"] = float(load * (squares / positions.mean_switchover - system.slotted) / 2)
    listings = np.bincount(positions.queue)[positions.queue]
    terms["left_behind"] = float(((left.per_visit * visits + left.constant) / listings).sum())
    terms["accumulated"] = work - terms["left_behind"]
    weights = system.loads - np.bincount(positions.queue, left.per_wait)
    return ConservationLaw(weights, terms, left.measured, left.error)


def mean_visit_by_position(model: Model | System, solution: Solution | None = None) -> Floats:
    """The mean visit at each position of a polling table (Groenendijk 1990, equations 5.13 to 5.18)."""
    system = System.of(model)
    require_cycling(system, VISIT_BALANCE)
    # A queue with one position gets its whole load there, whatever its discipline.
    plain = exhaustive_at(reduced(system), np.bincount(system.positions.queue) == 1)
    return balance(plain, leftover(plain, solution)).visits + saturated_visits(system)


def symmetric_wait(model: Model | System) -> float:
    """The exact mean wait in a system whose queues all look alike, for any number of them."""
    system = System.of(model)
    SYMMETRIC_WAIT.check(system)
    if not system.is_symmetric:
        raise UnsupportedError("it needs equal queues and a routing that treats them alike")
    law = pseudoconservation(system)
    if not law.weights.sum() > 0:
        raise UnsupportedError("it needs arrivals")
    return law.rhs / float(law.weights.sum())
