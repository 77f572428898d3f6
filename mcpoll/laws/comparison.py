"""Star, scan, random or any other polling, against cyclic polling of the same queues."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import ModelError, UnsupportedError
from ..model import Cyclic, Model
from ..system import Positions, System
from .conserved import pseudoconservation, symmetric_wait
from .scope import COMPARISON


@dataclass(frozen=True)
class Comparison:
    """The model's figure less the cycle's, so a negative one favours the model. None: the law does not give it.

    ``rhs`` is for the laws' right-hand sides, which is what the papers' comparisons give. It equals that
    for the ``workload`` only if no queue is limited; ``mean_wait`` needs both systems to be symmetric.
    """

    rhs: float
    workload: float | None
    mean_wait: float | None


def compare_with_cyclic(model: Model, switchover: Any = None) -> Comparison:
    """``switchover`` is that of the cycle; by default, the one time that all of the model's moves take.

    See Groenendijk (1990), section 5.4, and Boxma and Weststrate (1989), remarks 5.6 and 5.7.
    """
    system = System.of(model)
    COMPARISON.check(system)
    if switchover is not None:
        positions = System.of(model.replace(routing=Cyclic(switchover=switchover))).positions
    elif len(system.positions.times) == 1:
        positions = Positions.cycle(system.positions.times * len(system.queues))
    else:
        raise ModelError("is needed, since the model's moves take different times", ("switchover",))
    cycle = replace(system, positions=positions)
    ours, theirs = pseudoconservation(system), pseudoconservation(cycle)
    try:
        wait = symmetric_wait(system) - symmetric_wait(cycle)
    except UnsupportedError:
        wait = None
    if np.array_equal(ours.weights, system.loads) and np.array_equal(theirs.weights, system.loads):
        return Comparison(ours.rhs - theirs.rhs, ours.rhs - theirs.rhs, wait)
    return Comparison(ours.rhs - theirs.rhs, None if wait is None else system.load * wait, wait)
