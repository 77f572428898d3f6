"""Star, scan, random or any other polling, against cyclic polling of the same queues."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import ModelError, UnsupportedError
from ..model import Cyclic, Model
from .conserved import pseudoconservation, symmetric_wait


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
    if switchover is None:
        if len(model._positions.times) > 1:
            raise ModelError("is needed, since the model's moves take different times", ("switchover",))
        switchover = model._positions.times[0]
    cycle = model.replace(routing=Cyclic(switchover=switchover))
    ours, theirs = pseudoconservation(model), pseudoconservation(cycle)
    try:
        wait = symmetric_wait(model) - symmetric_wait(cycle)
    except UnsupportedError:
        wait = None
    if np.array_equal(ours.weights, model.loads) and np.array_equal(theirs.weights, model.loads):
        return Comparison(ours.rhs - theirs.rhs, ours.rhs - theirs.rhs, wait)
    return Comparison(ours.rhs - theirs.rhs, None if wait is None else model.load * wait, wait)
