"""The inputs of a model that have no effect."""

import math
from collections.abc import Iterator

import numpy as np

from .disciplines import AnyDiscipline, GatedLimited, Limited, Threshold, TimedToken
from .no_effect import Finding
from .parts import ModelParts, disciplines_in_force
from .routing import Cyclic, Markov


def unused_inputs(model: ModelParts) -> Iterator[Finding]:
    """Yield the place of each input that has no effect in ``model``, with the reason."""
    yield from _switchovers(model)
    shortest_cycle = _shortest_cycle(model)
    for place, queue, discipline in disciplines_in_force(model):
        for key, reason in _parameters(model, queue, discipline, shortest_cycle):
            yield (*place, key), reason
    for index, stream in enumerate(model.joint_arrivals):
        if stream.rate and not any(stream.sizes):
            yield ("joint_arrivals", index), "its sizes are all 0"
    if model.idle == "stay" and any(queue.saturated for queue in model.queues):
        yield ("idle",), "a system with a saturated queue is never empty"


def limits_at_capacity(model: ModelParts) -> Iterator[Finding]:
    """Yield each limit that just equals all that a visit can serve. It is no slip, but raising it changes nothing."""
    for place, queue, discipline in disciplines_in_force(model):
        if isinstance(discipline, Limited | GatedLimited) and discipline.k == model.queues[queue].capacity:
            for key, reason in _parameters(model, queue, discipline.replace(k=discipline.k + 1), shortest_cycle=0):
                yield (*place, key), reason


def _switchovers(model: ModelParts) -> Iterator[Finding]:
    """Yield the switch-over times of moves that are never made. A time of 0 is the right filler, and passes."""
    routing, place = model.routing, ("routing", "switchover")
    given = routing.switchover if isinstance(routing.switchover, tuple) else (routing.switchover,)
    is_dynamic = model._moves.choice is not None
    for i, row in enumerate(given if is_dynamic or isinstance(routing, Markov) else ()):
        if not isinstance(row, tuple):
            if is_dynamic and len(model.queues) == 1 and row.mean:
                yield place, f"under {routing.type} routing the server never leaves its only queue"
        else:
            for j, time in enumerate(row):
                if time.mean and (reason := why_move_is_unused(model, i, j)):
                    yield (*place, i, j), reason


def why_move_is_unused(model: ModelParts, source: int, target: int) -> str | None:
    """Return the reason why the server never makes this move in a matrix of switch-over times, if there is one."""
    routing = model.routing
    if isinstance(routing, Markov) and not routing.matrix[source][target]:
        return "that move has the probability 0"
    if model._moves.choice is not None and source == target:
        return f"under {routing.type} routing a new visit to the same queue starts at once; put 0 on the diagonal"
    return None


def _parameters(
    model: ModelParts, queue: int, discipline: AnyDiscipline, shortest_cycle: float
) -> Iterator[tuple[str, str]]:
    """Yield each key of ``discipline`` that has no effect at ``queue``, with the reason."""
    room = model.queues[queue].capacity or math.inf
    match discipline:
        case GatedLimited(k=k) if k > room:
            yield "k", "the gate never holds more than the queue's capacity"
        case Limited(k=k) if k > room == 1:
            yield "k", "every departure empties a buffer of capacity 1"
        case Threshold(queue=watched, level=level) if not model.queues[int(watched)].saturated:
            if level > (model.queues[int(watched)].capacity or math.inf):
                yield "level", "it exceeds the capacity of the queue that is watched"
            elif not model._arrival_rates[int(watched)]:
                yield "level", "the queue that is watched has no arrivals"
        case TimedToken(rotation=rotation, synchronous=synchronous, carry=carry):
            if carry and not rotation:
                yield "carry", "with a rotation of 0 the token is never early"
            elif synchronous and 0 < rotation <= shortest_cycle:
                yield "rotation", "the switch-overs of one cycle take that long, so the token is never early"


def _shortest_cycle(model: ModelParts) -> float:
    """Return a lower bound on the time between two polls of a queue, or 0 if no timed token needs one."""
    if not (isinstance(model.routing, Cyclic) and any(isinstance(q.discipline, TimedToken) for q in model.queues)):
        return 0.0
    if model.idle == "stay" or model.wake:
        return 0.0
    least = np.array([0 if (atoms := time._law.atoms()) is None else atoms[0].min() for time in model._moves.times])
    return float(least[model._moves.time_index].sum())
