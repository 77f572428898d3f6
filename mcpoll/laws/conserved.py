"""This module gives Kleinrock's conservation law, and its extension to switch-over times."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import ModelError, UnsupportedError
from ..model import Model
from ..solution import Solution
from ..solution.internals import details_of, require_solution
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
    """This law states that ``weights @ mean_wait`` equals ``rhs``.

    Attributes
    ----------
    weights : ndarray
        The weight of each queue's mean wait.
    terms : dict
        The named parts of the right-hand side, which `pseudoconservation` describes.
    measured : tuple of str
        The quantities that have no formula, and were taken from a solution.
    error : float
        A bound on what the solution's distributions add to the error of ``rhs``, beyond that of its means.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
    >>> law = mp.laws.pseudoconservation(model)
    >>> abs(law.residual(mp.solve(model).mean_wait)) < 1e-8
    True
    """

    weights: Floats
    terms: dict[str, float]
    measured: tuple[str, ...] = ()
    error: float = 0.0

    @property
    def rhs(self) -> float:
        """The right-hand side of the law, which is the sum of ``terms``."""
        return math.fsum(self.terms.values())

    def weighted(self, mean_wait: ArrayLike) -> float:
        """Return the left-hand side of the law for the given waits.

        Parameters
        ----------
        mean_wait : array_like
            The mean wait at each queue. That of a queue that is saturated or has no arrivals is ignored.

        Returns
        -------
        float
            The sum ``weights @ mean_wait``.

        Raises
        ------
        ModelError
            If there is not one wait for each queue.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> law = mp.laws.pseudoconservation(model)
        >>> round(law.weighted([2, 2]), 4)
        1.0
        """
        waits = np.asarray(mean_wait, dtype=float)
        if waits.shape != self.weights.shape:
            raise ModelError(f"needs one entry for each of the {len(self.weights)} queues", ("mean_wait",))
        return float(self.weights @ np.where(self.weights == 0, 0, waits))

    def residual(self, mean_wait: ArrayLike) -> float:
        """Return the relative amount by which the given waits miss the law.

        Parameters
        ----------
        mean_wait : array_like
            The mean wait at each queue.

        Returns
        -------
        float
            The ratio ``(weights @ mean_wait - rhs) / rhs``, which is positive if the waits are too long.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> law = mp.laws.pseudoconservation(model)
        >>> round(law.residual([2, 2]), 4)
        0.1364
        """
        return (self.weighted(mean_wait) - self.rhs) / (abs(self.rhs) or 1.0)


def conservation(model: Model | System) -> ConservationLaw:
    """Return Kleinrock's conservation law for a model without switch-over times.

    The sum of rho_i W_i, over the loads and the mean waits, does not depend on the order of service.

    Parameters
    ----------
    model : Model
        The model.

    Returns
    -------
    ConservationLaw
        The weights and the right-hand side.

    Raises
    ------
    UnsupportedError
        If the model is outside the conditions of this result.
    UnstableError
        If the model is unstable.

    References
    ----------
    Kleinrock (1965), as reported by Groenendijk (1990).

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "1-limited")], mp.Cyclic(0))
    >>> round(mp.laws.conservation(model).rhs, 4)
    0.25
    """
    system = System.of(model)
    CONSERVATION.check(system)
    return pseudoconservation(system)


def pseudoconservation(model: Model | System, solution: Solution | None = None) -> ConservationLaw:
    """Return the pseudoconservation law, which gives a weighted sum of the mean waits.

    The term ``no_switching`` is all that Kleinrock's law has. Three more make up the mean work during a switch-over:
    that which has arrived in it (``during_switch``), that which was ``left_behind`` at the queues, and that which has
    ``accumulated`` since. For a server that rests, looks at the queues or stays for a fixed time, these three are one
    measured term, ``not_serving``, which covers set-ups and lingering too. A saturated queue has the weight 0, and its
    visits count as switch-over time.

    Parameters
    ----------
    model : Model
        The model.
    solution : Solution, optional
        A solution of the same model. It is consulted only for the terms that have no formula.

    Returns
    -------
    ConservationLaw
        The weights and the terms of the right-hand side.

    Raises
    ------
    ModelError
        If ``solution`` belongs to another model.
    UnsupportedError
        If the law does not hold for the model, or needs a solution and has none.
    UnstableError
        If the model is unstable.

    References
    ----------
    W. P. Groenendijk (1990). *Conservation Laws in Polling Systems.*

    O. J. Boxma and J. A. Weststrate (1989). *Waiting times in polling systems with Markovian server routing.*

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
    >>> law = mp.laws.pseudoconservation(model)
    >>> law.weights, round(law.rhs, 4)
    (array([0.2, 0.3]), 0.88)
    """
    system = System.of(model)
    if system.saturated.any() and (others := server_features(system)):
        raise UnsupportedError(f"it does not take saturated queues together with {others[0].value}")
    require_stationary(system, PSEUDOCONSERVATION)
    _require_solution_of(model, solution)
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


def _require_solution_of(model: Model | System, solution: Solution | None) -> None:
    """Raise `ModelError` if a ``solution`` is given that is not one of ``model``."""
    if solution is not None:
        require_solution(solution)
        if solution.model != model and System.of(solution.model) is not System.of(model):
            raise ModelError("is the solution of another model", ("solution",))


def mean_visit_by_position(model: Model | System, solution: Solution | None = None) -> Floats:
    """Return the mean visit time at each position of a polling table.

    Parameters
    ----------
    model : Model
        The model.
    solution : Solution, optional
        A solution of the same model. It is needed if a queue that is listed twice has a discipline other than
        exhaustive, gated or binomial service.

    Returns
    -------
    ndarray
        One entry for each position.

    Raises
    ------
    UnsupportedError
        If the model is outside the conditions of this result.
    UnstableError
        If the model is unstable.

    References
    ----------
    W. P. Groenendijk (1990). *Conservation Laws in Polling Systems.* Equations 5.13 to 5.18.

    Examples
    --------
    >>> queues = [mp.Queue(0.2, 1, "gated"), mp.Queue(0.1, 1, "gated"), mp.Queue(0.1, 1, "gated")]
    >>> model = mp.Model(queues, mp.Table([0, 1, 0, 2], 0.5))
    >>> mp.laws.mean_visit_by_position(model).round(4)
    array([0.3333, 0.3333, 0.3333, 0.3333])
    """
    system = System.of(model)
    require_cycling(system, VISIT_BALANCE)
    _require_solution_of(model, solution)
    # A queue with one position gets its whole load there, whatever its discipline.
    plain = exhaustive_at(reduced(system), np.bincount(system.positions.queue) == 1)
    return balance(plain, leftover(plain, solution)).visits + saturated_visits(system)


def symmetric_wait(model: Model | System) -> float:
    """Return the exact mean wait in a system whose queues are all alike, for any number of them.

    Parameters
    ----------
    model : Model
        A model with equal queues, and a routing that treats them alike.

    Returns
    -------
    float
        The mean wait, which follows from the pseudoconservation law.

    Raises
    ------
    UnsupportedError
        If the model is outside the conditions of this result.
    UnstableError
        If the model is unstable.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.05, 1, "1-limited", count=10)], mp.Cyclic(0.1))
    >>> round(mp.laws.symmetric_wait(model), 4)
    1.7222
    """
    system = System.of(model)
    SYMMETRIC_WAIT.check(system)
    if not system.is_symmetric:
        raise UnsupportedError("it needs equal queues and a routing that treats them alike")
    law = pseudoconservation(system)
    if not law.weights.sum() > 0:
        raise UnsupportedError("it needs arrivals")
    return law.rhs / float(law.weights.sum())
