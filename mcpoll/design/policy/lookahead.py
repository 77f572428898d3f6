"""The chain's durations run backwards: they act on values, where the chain's act on probability mass."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...arrays import Floats
from ...engines.chain.building.durations import Phases, Series, duration
from ...system.traffic import Traffic
from ...timelaws import TimeLaw

_PRECISION = 1e-12  # where a series is cut: far below any error that the truncation leaves


class ByPhases:
    """This looks ahead over a time whose phases only lead forward, by a resolvent of the arrival matrix A for each."""

    def __init__(self, phases: Phases, arrivals: sparse.csr_matrix) -> None:
        from scipy.sparse.linalg import splu

        self.phases, same = phases, sparse.identity(arrivals.shape[0])
        self.resolvents = {
            end: splu((end * same + phases.rate * (same - arrivals)).tocsc(), "NATURAL", 0, relax=1, panel_size=1)
            for end in set(phases.ends)
        }

    def at_end(self, values: Floats) -> Floats:
        """Return, from each state, the mean of ``values`` when the time is over."""
        return self._swept(values, 0.0)

    def accrued(self, rates: Floats) -> Floats:
        """Return, from each state, the mean integral of ``rates`` over the time."""
        return self._swept(np.zeros_like(rates), rates)

    def _swept(self, values: Floats, rates: Floats | float) -> Floats:
        phases, ahead = self.phases, dict[int, Floats]()
        for k, end in reversed(list(enumerate(phases.ends))):
            onward = sum((phases.jumps[k][j] * part for j, part in ahead.items()), phases.exits[k] * values)
            ahead[k] = self.resolvents[end].solve(end * onward + rates)
        return np.asarray(sum(phases.alpha[k] * part for k, part in ahead.items()))


class ByPowers:
    """This looks ahead over any time, by polynomials in A. It has the methods of `ByPhases`."""

    def __init__(self, weights: Floats, dwell_weights: Floats, arrivals: sparse.csr_matrix) -> None:
        self.weights, self.dwell_weights, self.arrivals = weights, dwell_weights, arrivals

    def at_end(self, values: Floats) -> Floats:
        return self._polynomial(self.weights, values)

    def accrued(self, rates: Floats) -> Floats:
        return self._polynomial(self.dwell_weights, rates)

    def _polynomial(self, weights: Floats, values: Floats) -> Floats:
        total = weights[-1] * values
        for weight in weights[-2::-1]:
            total = self.arrivals @ total
            total += weight * values
        return total


def lookahead(time: TimeLaw | None, traffic: Traffic, arrivals: sparse.csr_matrix, depth: int) -> ByPhases | ByPowers:
    """Return the operator for ``time``, or for the wait until the next arrival epoch if that is None.

    ``depth`` is the number of epochs that cross the whole lattice.
    """
    if time is None:
        return ByPowers(np.array([0.0, 1.0]), np.array([1 / traffic.rate]), arrivals)
    forward = duration(time, traffic, _PRECISION, depth)
    if isinstance(forward, Phases):
        return ByPhases(forward, arrivals)
    assert isinstance(forward, Series)
    return ByPowers(forward.weights, forward.dwell_weights, arrivals)
