"""Every routing is reduced to one form, a Markov chain over positions that each serve one queue."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from ..model.moves import Choice
from ..solvers.gth import gth
from ..timelaws import TimeLaw


@dataclass(frozen=True, eq=False)
class Positions:
    """Position p serves ``queue[p]``. Move m leads from ``source[m]`` to ``target[m]``.

    It is chosen with probability ``prob[m]`` and takes the time ``times[time_index[m]]``.

    With a ``choice`` the server looks at the queues, and the moves are only a plain cycle for rough forecasts.
    """

    queue: Ints
    source: Ints
    target: Ints
    prob: Floats
    time_index: Ints
    times: tuple[TimeLaw, ...]
    choice: Choice | None = None

    @classmethod
    def cycle(cls, times: Sequence[TimeLaw]) -> Positions:
        """Return the routing that visits each queue in turn, where ``times[i]`` is the move from queue i."""
        queues, distinct = np.arange(len(times)), {time: k for k, time in enumerate(dict.fromkeys(times))}
        index = np.array([distinct[time] for time in times])
        return cls(queues, queues, np.roll(queues, -1), np.ones(len(times)), index, tuple(distinct))

    def __len__(self) -> int:
        return len(self.queue)

    @property
    def is_periodic(self) -> bool:
        """Whether the server follows one fixed round, in the order of the positions."""
        return self.choice is None and np.array_equal(self.target, (np.arange(len(self)) + 1) % len(self))

    @property
    def take_time(self) -> bool:
        return any(time.mean > 0 for time in self.times)

    def matrix(self) -> Floats:
        """Return the dense transition matrix P."""
        matrix = np.zeros((len(self), len(self)))
        matrix[self.source, self.target] = self.prob
        return matrix

    @cached_property
    def stationary(self) -> Floats:
        """The share pi of all visits that go to each position."""
        return np.full(len(self), 1 / len(self)) if self.is_periodic or self.choice else gth(self.matrix())

    def visit_share(self) -> Floats:
        """Return the share of all visits that go to each queue."""
        return np.bincount(self.queue, self.stationary).astype(float)

    def switchover_moments(self, k: int) -> Floats:
        """Return the k-th moment of each move's time."""
        return np.array([time.moment(k) for time in self.times])[self.time_index]

    @cached_property
    def mean_switchover(self) -> float:
        """The mean time sigma of one move."""
        return float(self.stationary[self.source] * self.prob @ self.switchover_moments(1))
