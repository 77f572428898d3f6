"""This module compares star, scan, random or any other polling with cyclic polling of the same queues."""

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
    """Each figure of a comparison is that of the model less that of the cycle, so a negative one favours the model.

    Attributes
    ----------
    rhs : float
        The difference between the right-hand sides of the pseudoconservation laws, which is what the papers compare.
    workload : float or None
        The difference in the mean workload, or None if the laws do not give it. It equals ``rhs`` if no queue is
        limited.
    mean_wait : float or None
        The difference in the mean wait, or None unless both systems are symmetric.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.1, 1, "gated", count=2)], mp.Random([0.5, 0.5], 0.5))
    >>> round(mp.laws.compare_with_cyclic(model).mean_wait, 4)
    0.3125
    """

    rhs: float
    workload: float | None
    mean_wait: float | None


def compare_with_cyclic(model: Model, switchover: Any = None) -> Comparison:
    """Compare a model's routing with cyclic polling of the same queues, by the pseudoconservation law.

    Parameters
    ----------
    model : Model
        The model.
    switchover : time or list of times, optional
        The switch-over times of the cycle, as `Cyclic` takes them. The default is the one time that all of the model's
        moves take.

    Returns
    -------
    Comparison
        The model's figures less those of the cycle.

    Raises
    ------
    ModelError
        If ``switchover`` is missing and the model's moves take different times.
    UnsupportedError
        If the model is outside the conditions of this result.
    UnstableError
        If the model is unstable.

    References
    ----------
    W. P. Groenendijk (1990). *Conservation Laws in Polling Systems.* Section 5.4.

    O. J. Boxma and J. A. Weststrate (1989). *Waiting times in polling systems with Markovian server routing.* Remarks
    5.6 and 5.7.

    Examples
    --------
    >>> queues = [mp.Queue(0.2, 1, "gated"), mp.Queue(0.1, 1, "gated"), mp.Queue(0.1, 1, "gated")]
    >>> model = mp.Model(queues, mp.Table([0, 1, 0, 2], 0.5))
    >>> round(mp.laws.compare_with_cyclic(model).workload, 4)
    -0.0083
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
