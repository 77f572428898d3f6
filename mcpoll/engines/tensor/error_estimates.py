"""The relative error of the mean waits, from its four sources. None of them uses a conservation law.

Rank and splines grow together from sweep to sweep, so the changes between sweeps show both. The cut-off shows in the
customers who are lost at the top of an axis, and the time nodes in how well they fit each visit.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...system import System
from .building import Round
from .measures import Sweep
from .scope import arrivals_in_an_empty_round

# The factors on the changes since one, two and three sweeps ago. An error can stand still for a sweep or two.
_CHANGE_FACTORS = 4.0, 2.5, 0.6
_SPREAD_FACTOR = 0.5  # the errors of equal queues cancel in their average, but not fully
_CUT_FACTOR, _BIAS_FACTOR = 3.0, 2.0
_ROUNDING = 1e-7  # a central difference stands for a rest, and another for the moments of a step

_ROUNDING_IN_A_ROUND = 1e-9  # it adds up over the empty rounds between two customers
TRUSTED = 0.02
"""A larger estimate comes from sweeps that have not begun to converge, and says nothing."""
SWEEPS_COMPARED = len(_CHANGE_FACTORS) + 1


class Errors(NamedTuple):
    """``cut_offs`` has the error that each queue's cut-off causes, at whichever queue that is largest."""

    rank: float
    cut_offs: Floats
    nodes: float
    rounding: float

    @property
    def cut_off(self) -> float:
        return float(self.cut_offs.sum())

    @property
    def total(self) -> float:
        total = self.rank + self.cut_off + self.nodes + self.rounding
        return total if total < 1 else np.inf


def node_factor(system: System) -> float:
    """Return the relative error for each unit of a step's misfit. The fit may miss how phases oscillate."""
    return 100.0 if system.sources else 30.0


def from_changes(changes: list[float]) -> float:
    """Estimate an error from the ``changes`` since each earlier sweep, the latest of those first."""
    if len(changes) < len(_CHANGE_FACTORS):
        return np.inf
    return max(factor * change for factor, change in zip(_CHANGE_FACTORS, changes, strict=False))


def estimated(round_: Round, sweeps: list[Sweep]) -> Errors:
    """Estimate the errors of the last of the ``sweeps``."""
    latest = sweeps[-1]
    changes = [latest.distance_to(earlier) for earlier in sweeps[-2::-1]]
    rank = max(from_changes(changes), _SPREAD_FACTOR * latest.spread)
    queues = [queue for queue in latest.queues if not queue.station.saturated]
    # A wait is a sojourn less a service, and so has a larger relative error.
    magnified = max(1 + queue.station.service.mean / abs(queue.mean_wait) for queue in queues)
    nodes = node_factor(round_.system) * max(step.misfit for step in round_.steps) * magnified
    nodes += _BIAS_FACTOR * max(step.bias for step in round_.steps)
    rounding = _ROUNDING + _ROUNDING_IN_A_ROUND / arrivals_in_an_empty_round(round_.system)
    return Errors(rank, _CUT_FACTOR * _cut_offs(round_, latest), nodes, rounding)


def _cut_offs(round_: Round, sweep: Sweep) -> Floats:
    """A lost customer would have stayed about as long as it takes for a whole axis of customers to arrive."""
    errors = np.zeros(len(sweep.queues))
    for index, (queue, rate) in enumerate(zip(sweep.queues, round_.system.arrival_rates, strict=True)):
        if not (queue.station.saturated or queue.axis.is_capped):
            # The count of the lost has the noise of a difference. Each overflow also leads to a departure from the top.
            levels = queue.axis.levels
            lost = min(abs(queue.overflow), levels * np.abs(queue.probs("departure")[levels - 2 :]).sum())
            errors[index] = lost * levels * (1 + 1 / (rate * abs(queue.mean_wait)))
    # Its own queue feels all of that, and the others feel its share of the work.
    loads = round_.system.loads
    return errors * np.maximum(loads / loads.sum(), errors == errors.max())
