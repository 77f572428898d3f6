"""The inputs of a model that have no effect."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..errors import Place
from .disciplines import AnyDiscipline, GatedLimited, Limited, Threshold, TimedToken
from .no_effect import Finding
from .routing import Cyclic, Markov

if TYPE_CHECKING:
    from .model import Model


def unused_inputs(model: Model) -> Iterator[Finding]:
    yield from _switchovers(model)
    shortest_lap = _shortest_lap(model)
    for place, queue, discipline in _disciplines(model):
        for key, reason in _parameters(model, queue, discipline, shortest_lap):
            yield (*place, key), reason
    for index, stream in enumerate(model.joint_arrivals):
        if stream.rate and not any(stream.sizes):
            yield ("joint_arrivals", index), "its sizes are all 0"
    if model.idle == "stay" and any(queue.saturated for queue in model.queues):
        yield ("idle",), "a system with a saturated queue is never empty"


def _switchovers(model: Model) -> Iterator[Finding]:
    """A time of 0 is the way to fill an entry that is not used."""
    routing, place = model.routing, ("routing", "switchover")
    given = routing.switchover if isinstance(routing.switchover, tuple) else (routing.switchover,)
    looks = model._moves.choice is not None
    for i, row in enumerate(given if looks or isinstance(routing, Markov) else ()):
        if not isinstance(row, tuple):
            if looks and len(model.queues) == 1 and row.mean:
                yield place, f"under {routing.type} routing the server never leaves its only queue"
        elif isinstance(routing, Markov):
            for j, chance in enumerate(routing.matrix[i]):
                if not chance and row[j].mean:
                    yield (*place, i, j), "that move has the probability 0"
        elif row[i].mean:
            reason = f"under {routing.type} routing a new visit to the same queue starts at once; put 0 on the diagonal"
            yield (*place, i, i), reason


def _disciplines(model: Model) -> Iterator[tuple[Place, int, AnyDiscipline]]:
    """Those that are in force. A queue must name one even if a table replaces it, so that is no finding."""
    if listed := getattr(model.routing, "disciplines", None):
        for position, queue in enumerate(model._moves.queue.tolist()):
            yield ("routing", "disciplines", position), queue, listed[position]
    else:
        for queue, station in enumerate(model.queues):
            yield ("queues", queue, "discipline"), queue, station.discipline


def _parameters(model: Model, queue: int, discipline: AnyDiscipline, shortest_lap: float) -> Iterator[tuple[str, str]]:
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
            elif synchronous and 0 < rotation <= shortest_lap:
                yield "rotation", "the switch-overs of one cycle take that long, so the token is never early"


def _shortest_lap(model: Model) -> float:
    """A bound from below on the time between two polls of a queue, where a timed token needs one."""
    if not (isinstance(model.routing, Cyclic) and any(isinstance(q.discipline, TimedToken) for q in model.queues)):
        return 0.0
    if model.idle == "stay" or model.wake:
        return 0.0
    least = np.array([0 if (atoms := time._law.atoms()) is None else atoms[0].min() for time in model._moves.times])
    return float(least[model._moves.time_index].sum())
