"""The routing alone determines the matrices of a polling table, and the chain of a Markov routing."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..errors import UnsupportedError
from ..model import Model
from ..system import System
from .conserved import mean_visit_by_position
from .scope import ROUTING
from .work_balance import fundamental_matrix


def _steps_and_gaps(system: System) -> tuple[Ints, Ints]:
    """Return the steps from position i on to j, and the same with a whole round wherever their queues differ."""
    ROUTING.check(system)
    positions = system.positions
    if not positions.is_periodic:
        raise UnsupportedError("it needs a cycle or a polling table")
    size = len(positions)
    steps = (np.arange(size) - np.arange(size)[:, None] - 1) % size + 1
    return steps, np.where(positions.queue == positions.queue[:, None], steps, size)


def h_matrix(model: Model | System) -> Ints:
    """Return the matrix H of a polling table.

    Parameters
    ----------
    model : Model
        A model with a cycle or a polling table.

    Returns
    -------
    ndarray
        Entry [i, j] is 1 if none of the positions i to j - 1 serves the queue of position j, and else 0.

    Raises
    ------
    UnsupportedError
        If the model has another routing.

    References
    ----------
    W. P. Groenendijk (1990). *Conservation Laws in Polling Systems.* Equation 5.11.

    Examples
    --------
    >>> queues = [mp.Queue(0.2, 1, "gated"), mp.Queue(0.1, 1, "gated"), mp.Queue(0.1, 1, "gated")]
    >>> model = mp.Model(queues, mp.Table([0, 1, 0, 2], 0.5))
    >>> mp.laws.h_matrix(model)[0]
    array([0, 1, 0, 1])
    """
    steps, same = _steps_and_gaps(System.of(model))
    return (steps < same.min(axis=0)).astype(int)


def z_matrix(model: Model | System) -> Ints:
    """Return the matrix Z of a polling table.

    Parameters
    ----------
    model : Model
        A model with a cycle or a polling table.

    Returns
    -------
    ndarray
        Entry [i, j] is 1 if none of the positions i + 1 to j serves the queue of position i, and else 0.

    Raises
    ------
    UnsupportedError
        If the model has another routing.

    References
    ----------
    W. P. Groenendijk (1990). *Conservation Laws in Polling Systems.* Equation 5.27.

    Examples
    --------
    >>> queues = [mp.Queue(0.2, 1, "gated"), mp.Queue(0.1, 1, "gated"), mp.Queue(0.1, 1, "gated")]
    >>> model = mp.Model(queues, mp.Table([0, 1, 0, 2], 0.5))
    >>> mp.laws.z_matrix(model)[0]
    array([0, 1, 0, 0])
    """
    steps, same = _steps_and_gaps(System.of(model))
    return (steps < same.min(axis=1, keepdims=True)).astype(int)


@dataclass(frozen=True, eq=False)
class RoutingChain:
    """This is the Markov chain of the server's positions, which are the queues except in a table.

    Attributes
    ----------
    model : Model
        The model whose routing it is.
    stationary : ndarray
        The share of all visits that go to each position.
    reversed : ndarray
        The transition matrix of the chain backwards in time.
    entrance_times : ndarray
        Entry [i, k] is the mean number of steps that the reversed chain takes from i until it first enters k.

    References
    ----------
    O. J. Boxma and J. A. Weststrate (1989). *Waiting times in polling systems with Markovian server routing.*

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
    >>> mp.laws.routing_chain(model).interdeparture_times().round(4).tolist()
    [[2.0, 1.1], [0.9, 2.0]]
    """

    model: Model | System
    stationary: Floats
    reversed: Floats
    entrance_times: Floats

    def interdeparture_times(self, by_lemma: bool = True) -> Floats:
        """Return the mean times between the server's departures from two positions.

        Parameters
        ----------
        by_lemma : bool, default True
            Whether to use lemma 5.1 of Boxma and Weststrate (1989). Otherwise the linear systems of their equation 5.19
            are solved, which gives the same result.

        Returns
        -------
        ndarray
            Entry [k, i] is the mean time from the last departure from k to a departure from i.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> mp.laws.routing_chain(model).interdeparture_times(by_lemma=False)[0].round(4)
        array([2. , 1.1])
        """
        system = System.of(self.model)
        positions, size = system.positions, len(self.stationary)
        moving = self.stationary[positions.source] * positions.prob * positions.switchover_moments(1)
        step = mean_visit_by_position(system) + np.bincount(positions.target, moving) / self.stationary
        if not by_lemma:
            return np.array(
                [np.linalg.solve(np.eye(size) - self.reversed * (np.arange(size) != k), step) for k in range(size)]
            )
        times, weights = self.entrance_times, step * self.stationary
        onward = times @ weights  # the lemma's sum, over all l; its term for l = k is step[k]
        return step + times.T * weights.sum() + onward[:, None] - onward - step[:, None]


def routing_chain(model: Model | System) -> RoutingChain:
    """Return the Markov chain of the server's positions. It may be periodic.

    Parameters
    ----------
    model : Model
        The model.

    Returns
    -------
    RoutingChain
        The stationary distribution, the reversed chain and its entrance times.

    Raises
    ------
    UnsupportedError
        If the model is outside the conditions of this result, as when the routing depends on the queue lengths.

    References
    ----------
    O. J. Boxma and J. A. Weststrate (1989). *Waiting times in polling systems with Markovian server routing.*

    Examples
    --------
    >>> queues = [mp.Queue(0.2, 1, "gated"), mp.Queue(0.1, 1, "gated"), mp.Queue(0.1, 1, "gated")]
    >>> model = mp.Model(queues, mp.Table([0, 1, 0, 2], 0.5))
    >>> mp.laws.routing_chain(model).stationary
    array([0.25, 0.25, 0.25, 0.25])
    """
    system = System.of(model)
    ROUTING.check(system)
    stationary = system.positions.stationary.copy()
    backwards = system.positions.matrix().T * stationary / stationary[:, None]
    fundamental = fundamental_matrix(backwards, stationary)
    entrance = (np.diag(fundamental) - fundamental + np.eye(len(stationary))) / stationary
    return RoutingChain(model, stationary, backwards, entrance)
