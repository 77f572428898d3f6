"""This module says whether a model has a stationary distribution, and how far its load is from the limit."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats
from ..engines.advice import solve_instead
from ..errors import UnstableError
from ..model import Model
from ..system import Scope, System
from ..system.features import CLOCKED, MARKOVIAN
from ..system.load_limits import Bounds, scale_bounds
from ..system.starvation import starvation
from ..system.visit_capacity import services_per_visit
from .saturation import saturation_limit

STABILITY = Scope("stability", MARKOVIAN | CLOCKED, solve_instead)

_AT_THE_LIMIT = 1 + 1e-12  # a load within rounding of its limit counts as at the limit


@dataclass(frozen=True)
class Stability:
    """This verdict says whether a model is stable, and how far its load is from the limit.

    It counts as true only if the model is known to be stable.

    Attributes
    ----------
    stable : bool or None
        Whether the model is stable. It is None if 1 lies between ``safe_scale`` and ``max_scale``.
    max_scale : float
        The factor on all arrival rates at which the model turns unstable, or a bound on it from above.
    bottleneck : int or None
        The queue that turns unstable first, or None if none can.
    condition : str
        The condition that decides, in words.
    exact : bool
        Whether the limit was found. If not, it lies between ``safe_scale`` and ``max_scale``.
    safe_scale : float
        The factor below which the model is known to be stable.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.1, 1, "1-limited"), mp.Queue(0.2, 1, "1-limited")], mp.Cyclic(0.5))
    >>> verdict = mp.stability(model)
    >>> verdict.stable, verdict.bottleneck
    (True, 1)
    """

    stable: bool | None
    max_scale: float
    bottleneck: int | None
    condition: str
    exact: bool
    safe_scale: float

    def __bool__(self) -> bool:
        return self.stable is True

    def __str__(self) -> str:
        verdict = {True: "stable", False: "unstable", None: "undecided"}[self.stable]
        if self.bottleneck is None:
            return f"{verdict} at any load: {self.condition}"
        scale = f"{self.max_scale:.6g}" if self.exact else f"between {self.safe_scale:.6g} and {self.max_scale:.6g}"
        return f"{verdict}: the limit is {scale} times these arrival rates; {self.condition}"


def stability(model: Model | System) -> Stability:
    """Decide whether a model is stable, and find the load at which that changes.

    It uses a closed condition where one is known. Otherwise it spends up to ten seconds on a numerical search, and
    gives bounds if that fails.

    Parameters
    ----------
    model : Model
        The model.

    Returns
    -------
    Stability
        The verdict, the largest factor on the arrival rates, and the queue that turns unstable first.

    Raises
    ------
    ModelError
        If ``model`` is not a model.

    References
    ----------
    W. P. Groenendijk (1990). *Conservation Laws in Polling Systems.* Conditions 3.23 to 3.25.

    O. J. Boxma and D. G. Down (1997). *Dynamic server assignment in a two-queue model.* Condition 19.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.1, 1, "1-limited"), mp.Queue(0.2, 1, "1-limited")], mp.Cyclic(0.5))
    >>> round(mp.stability(model).max_scale, 4)
    2.0
    """
    system = System.of(model)
    STABILITY.check(system)
    (safe, fatal), starved = _overflow_bounds(system), starvation(system)  # a buffer can starve too
    return _verdict(system, Bounds(np.minimum(safe, starved.safe), np.minimum(fatal, starved.fatal)))


def _overflow_bounds(system: System) -> Bounds:
    bounds = scale_bounds(system)
    if bounds.fatal.min() > bounds.safe.min() * _AT_THE_LIMIT and (found := saturation_limit(system, bounds)):
        scales = np.where(np.arange(len(system.queues)) == found[1], found[0], np.inf)
        return Bounds(scales, scales)
    return bounds


def require_stable(system: System) -> bool:
    """Raise `UnstableError` if a queue is known to grow without bound; return whether it is known that none does."""
    if not STABILITY.takes(system):
        return False
    if scale_bounds(system).safe.min() > _AT_THE_LIMIT:
        return True
    verdict = _verdict(system, _overflow_bounds(system))
    if verdict.stable is False:
        drop = f"by more than {100 * max(1 - verdict.max_scale, 0):.3g}%"
        raise UnstableError(
            f"the model is unstable: {verdict.condition}. The arrival rates must drop {drop}, "
            f"to below {verdict.max_scale:.6g} times their values (load {verdict.max_scale * system.load:.6g})"
            + _if_saturated(system, verdict.bottleneck)
        )
    return bool(verdict)


def _if_saturated(system: System, queue: int | None) -> str:
    """Return the advice to saturate ``queue`` if the other queues would then be stable, and else an empty string."""
    if queue is None or starvation(system).fatal[queue] <= _AT_THE_LIMIT:
        return ""
    if system.positions.choice or not 0 < services_per_visit(system, queue)[1] < math.inf:
        return ""
    queues = tuple(q._replace(rate=0.0, saturated=True) if i == queue else q for i, q in enumerate(system.queues))
    if scale_bounds(replace(system, queues=queues)).fatal.min() <= _AT_THE_LIMIT:
        return ""
    return f". If {system.label(queue)} is meant never to empty, give it saturated = true in place of its arrivals"


def _verdict(system: System, bounds: Bounds) -> Stability:
    """Return the verdict that ``bounds`` give, with the deciding condition in words."""
    safe, fatal = float(bounds.safe.min()), float(bounds.fatal.min())
    if math.isinf(safe):
        return Stability(True, math.inf, None, "no queue can grow without bound", True, math.inf)
    exact = fatal <= safe * _AT_THE_LIMIT
    stable = True if safe > _AT_THE_LIMIT else False if fatal <= _AT_THE_LIMIT else None
    scales = bounds.fatal if exact or stable is False else bounds.safe
    queue = _first_to_overflow(system, scales)
    load, starved = system.loads[np.isinf(system.capacities)].sum(), starvation(system)
    if (exact or stable is False) and starved.fatal[queue] <= fatal * _AT_THE_LIMIT:
        holder = system.label(int(starved.holder[queue]))
        condition = (
            f"the buffer of {holder} must empty now and then, or it keeps the server for ever "
            f"and {system.label(queue)} is never served"
        )
    elif stable is not False and not exact:
        condition = f"no closed condition is known for {system.label(queue)}"
        if starved.safe[queue] <= safe:
            condition += "; arrivals that never pause may keep the server from it for ever"
        elif system.rules[queue].rotation:
            condition += "; the bounds count a timed token's mean allowance, and its largest"
    elif fatal * load * _AT_THE_LIMIT >= 1:
        buffers = "" if np.isinf(system.capacities).all() else " of the queues without a capacity"
        condition = f"the load{buffers} must be below 1 and is {load:.6g}; {system.label(queue)} overflows first"
    else:
        where, kind = system.label(queue), f"its {system.queues[queue].discipline_type} discipline"
        condition = f"fewer customers must arrive at {where} between two visits than {kind} can serve in one"
    return Stability(stable, fatal, queue, condition, exact, safe)


def _first_to_overflow(system: System, scales: Floats) -> int:
    """Return, of the queues with the least scale, the one that the server favours least, and then the most loaded."""
    tied, choice = np.flatnonzero(scales <= scales.min() * _AT_THE_LIMIT), system.positions.choice
    if choice and not choice.rotate and not choice.by_length:
        return int(tied[choice.ranks[tied].argmax()])
    if len(tied) > 1 and not system.positions.take_time and not (choice and choice.by_length):
        needed = _rounds_needed(system, tied, float(scales.min()))
        tied = tied[needed * _AT_THE_LIMIT >= needed.max()]
    return int(tied[system.loads[tied].argmax()])


def _rounds_needed(system: System, queues: np.ndarray, scale: float) -> Floats:
    """Return lambda_i / (pi_i G_i), the moves that each queue needs in a unit of time.

    Moves grow scarce at a load of 1.
    """
    services = np.array([services_per_visit(system, queue)[0] or 1 for queue in queues.tolist()])
    in_periods = [system.rules[queue].net for queue in queues.tolist()]
    starts = system.arrival_rates[queues] * np.maximum(1 - scale * system.loads[queues] * in_periods, 0)
    return starts / services / system.positions.visit_share()[queues]
