"""What the routing alone implies: the matrices of a polling table, and the chain of a Markov routing."""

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
    """The steps from position i on to j, and from each position on to the next one of its queue."""
    ROUTING.check(system)
    positions = system.positions
    if not positions.is_periodic:
        raise UnsupportedError("it needs a cycle or a polling table")
    size = len(positions)
    steps = (np.arange(size) - np.arange(size)[:, None] - 1) % size + 1
    return steps, np.where(positions.queue == positions.queue[:, None], steps, size)


def h_matrix(model: Model | System) -> Ints:
    """H of Groenendijk (1990), equation 5.11: entry [i, j] is 1 if positions i .. j - 1 do not serve j's queue."""
    steps, same = _steps_and_gaps(System.of(model))
    return (steps < same.min(axis=0)).astype(int)


def z_matrix(model: Model | System) -> Ints:
    """Z of Groenendijk (1990), equation 5.27: entry [i, j] is 1 if positions i + 1 .. j do not serve i's queue."""
    steps, same = _steps_and_gaps(System.of(model))
    return (steps < same.min(axis=1, keepdims=True)).astype(int)


@dataclass(frozen=True, eq=False)
class RoutingChain:
    """The server's positions as a Markov chain (Boxma and Weststrate 1989). They are the queues, except in a table.

    ``reversed`` is the chain backwards in time, and ``entrance_times[i, k]`` the mean number of its
    steps from i until it first enters k.
    """

    model: Model | System
    stationary: Floats
    reversed: Floats
    entrance_times: Floats

    def interdeparture_times(self, by_lemma: bool = True) -> Floats:
        """Entry [k, i]: the mean time from the last departure from k to a departure from i.

        Lemma 5.1 gives them from the entrance times; otherwise the N systems of equation 5.19 are solved.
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
    """The stationary law, the reversed chain and its entrance times. Periodic chains work too."""
    system = System.of(model)
    ROUTING.check(system)
    stationary = system.positions.stationary.copy()
    backwards = system.positions.matrix().T * stationary / stationary[:, None]
    fundamental = fundamental_matrix(backwards, stationary)
    entrance = (np.diag(fundamental) - fundamental + np.eye(len(stationary))) / stationary
    return RoutingChain(model, stationary, backwards, entrance)
