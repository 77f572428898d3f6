"""The checks that need a whole model: slots, waking, releases and saturated queues."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import ModelError, Place
from .disciplines import (
    AnyDiscipline,
    Bernoulli,
    FixedTime,
    GatedLimited,
    Limited,
    SemiExhaustive,
    Threshold,
    TimedToken,
    Timer,
)
from .parts import ModelParts


def check_time_scale(model: ModelParts) -> None:
    """Raise `ModelError` unless the model is wholly in continuous time, or wholly in whole slots."""
    for index, queue in enumerate(model.queues):
        if model.slotted and queue.per_slot is None and not queue.saturated:
            key = "arrivals" if queue.arrivals else "rate"
            raise ModelError("a slotted model has per_slot in its place", ("queues", index, key))
        if not model.slotted and queue.per_slot is not None:
            raise ModelError("needs slotted = true in the model", ("queues", index, "per_slot"))
    if not model.slotted:
        return
    if model.joint_arrivals:
        raise ModelError("Poisson streams do not exist in slotted time", ("joint_arrivals",))
    for index, queue in enumerate(model.queues):
        _require_whole_slots(queue.service, 1, ("queues", index, "service"))
    for place, time in _nested(model.routing.switchover, ("routing", "switchover")):
        _require_whole_slots(time, 0, place)
    if model.wake and model.wake.setup:
        _require_whole_slots(model.wake.setup, 0, ("wake", "setup"))
    for index, queue in enumerate(model.queues):
        _require_whole_length(queue.discipline, ("queues", index, "discipline"))
    for position, discipline in enumerate(getattr(model.routing, "disciplines", None) or ()):
        _require_whole_length(discipline, ("routing", "disciplines", position))


def _require_whole_length(discipline: object, place: tuple[str | int, ...]) -> None:
    if (length := getattr(discipline, "length", 0)) % 1:
        raise ModelError(f"must be a whole number of slots, got {length:g}", (*place, "length"))


def check_wake(model: ModelParts) -> None:
    """Raise `ModelError` if the server could never rest, or never be woken."""
    fed = [queue.capacity or math.inf for queue, rate in zip(model.queues, model._arrival_rates, strict=True) if rate]
    if model.wake and any(queue.saturated for queue in model.queues):
        raise ModelError("has no use beside a saturated queue, since the system is never empty", ("wake",))
    if model.wake and model.wake.level > max(sum(fed), 1):
        cause = f"is never reached: the queues with arrivals hold {sum(fed):g} customers at most"
        raise ModelError(cause, ("wake", "level"))


def check_release(model: ModelParts, entries: list[int]) -> None:
    """Raise `ModelError` if a release is given where a visit may end without the move that it would lengthen."""
    if not (held := [index for index, queue in enumerate(model.queues) if queue.release]):
        return
    disciplines = getattr(model.routing, "disciplines", None) or [queue.discipline for queue in model.queues]
    obstacles = {
        "slotted time": model.slotted,
        "a routing that looks at the queues": model._moves.choice is not None,
        "a server that rests": model.idle == "stay" or model.wake or not any(t.mean for t in model._moves.times),
        "visits of a fixed time": any(isinstance(discipline, FixedTime) for discipline in disciplines),
    }
    for obstacle in (name for name, is_there in obstacles.items() if is_there):
        raise ModelError(f"cannot be combined with {obstacle}", ("queues", entries[held[0]], "release"))


def check_saturated(model: ModelParts, entries: list[int]) -> None:
    """Raise `ModelError` if a stream feeds a saturated queue, or if the server would never leave one."""
    saturated = [queue.saturated for queue in model.queues]
    for index, stream in enumerate(model.joint_arrivals):
        for queue in np.flatnonzero(np.multiply(stream.sizes, saturated)).tolist():
            raise ModelError("must be 0 at a saturated queue", ("joint_arrivals", index, "sizes", queue))
    if (choice := model._moves.choice) is not None and not choice.rotate and len(saturated) > 1:
        for index in np.flatnonzero(saturated).tolist():
            if choice.by_length or choice.ranks[index] < len(saturated) - 1:
                cause = f"would keep the server from other queues for ever, since queue {index} is saturated"
                raise ModelError(cause + "; put it last" * (not choice.by_length), ("routing",))
    listed = getattr(model.routing, "disciplines", None)
    for position, index in enumerate(model._moves.queue.tolist() if any(saturated) else ()):
        discipline = listed[position] if listed else model.queues[index].discipline
        if saturated[index] and not _ends_a_visit(model, discipline):
            place = ("routing", "disciplines", position) if listed else ("queues", entries[index], "discipline")
            cause = f"this {discipline.type} discipline would never leave a saturated queue; give it a limit"
            raise ModelError(cause, place)


def _ends_a_visit(model: ModelParts, discipline: AnyDiscipline) -> bool:
    """Tell whether ``discipline`` ever leaves a queue that never empties. One that is not named here is refused."""
    if isinstance(discipline, Threshold):
        watched = model.queues[int(discipline.queue)]
        fills = model._arrival_rates[int(discipline.queue)] > 0 and (watched.capacity or math.inf) >= discipline.level
        return bool(watched.saturated or fills)
    if isinstance(discipline, Bernoulli):
        return discipline.stay < 1
    return isinstance(discipline, Limited | GatedLimited | SemiExhaustive | Timer | TimedToken | FixedTime)


def _nested(value: Any, place: Place) -> Iterator[tuple[Place, Any]]:
    """Yield each entry of a nested tuple, with its place."""
    if isinstance(value, tuple):
        for index, entry in enumerate(value):
            yield from _nested(entry, (*place, index))
    else:
        yield place, value


def _require_whole_slots(time: Any, least: int, place: Place) -> None:
    if (atoms := time._law.atoms()) is None:
        cause = f"a slotted model needs whole numbers of slots (deterministic or discrete), got {time.type}"
        raise ModelError(cause, place)
    for value in atoms[0]:
        if value % 1 or value < least:
            raise ModelError(f"must be a whole number of slots, at least {least}, got {value:g}", place)
