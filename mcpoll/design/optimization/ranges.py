"""The range within which a search varies each kind of number in a model."""

import math
from functools import partial
from typing import Any

from ...errors import ModelError, Place
from ...model import Exhaustive, Gated, GatedLimited, Model, Threshold
from ...model.parts import DisciplineInForce
from ...model.paths import path_of
from ...model.places import is_probability, is_valid_with, value_at
from .variables import NumericVariable

_TYPICAL_SERVICES = 4  # in a visit; this is the middle of the range for a limit
_LEAST_SERVE = 1e-3  # 0 would serve nobody
_RANGE = 100  # a number without natural bounds stays within this factor of the middle of its range
_OF_ARRIVALS = {"rate", "arrivals", "per_slot", "batch", "joint_arrivals"}


def discipline_variable(model: Model, found: DisciplineInForce, key: str) -> NumericVariable:
    """Return the variable for a key with a short name. Without a limit, the discipline is exhaustive or gated."""
    place, queue, given = found

    def changes(value: float) -> dict[Place, Any]:
        if math.isinf(value):
            return {place: Gated() if isinstance(given, GatedLimited) else Exhaustive()}
        return {(*place, key): value}

    label = f"{key} of queue {model.names[queue]}" + f" at position {place[-1]}" * (place[0] == "routing")
    make = partial(NumericVariable, label, start := getattr(given, key), changes)
    visit = _TYPICAL_SERVICES * model.queues[queue].service.mean
    if key in ("stay", "serve"):
        return make(low=min(_LEAST_SERVE, start) if key == "serve" else 0.0, unlimited=True)
    if key == "limit":
        return make(high=math.inf, middle=visit, whole=model.slotted, unlimited=True)
    if key == "length":
        middle = math.sqrt(visit * max(start, visit / _TYPICAL_SERVICES))
        low = 1 if model.slotted else min(middle / _RANGE, start)
        high = max(_RANGE * middle, start)
        return make(low=low, high=math.ceil(high) if model.slotted else high, middle=middle, whole=model.slotted)
    last = math.inf
    if isinstance(given, Threshold):
        last = model.queues[int(given.queue)].capacity or math.inf
    elif isinstance(given, GatedLimited):
        last = (model.queues[queue].capacity or math.inf) - 1
    return make(low=1, high=math.inf, middle=_TYPICAL_SERVICES + 1, whole=True, unlimited=True, last=last)


def number_variable(model: Model, place: Place) -> NumericVariable:
    """Return the variable for any other number. Its range lies around the value that the model gives it."""
    start = value_at(model, place)
    make = partial(NumericVariable, path_of(place), changes=lambda value: {place: None if math.isinf(value) else value})
    if place[-1] == "capacity":
        middle = max(start or 0, _TYPICAL_SERVICES + 1)
        return make(start or math.inf, low=1, high=math.inf, middle=middle, whole=True, unlimited=True)
    if place[-1] == "queue" or place[:2] == ("routing", "order"):
        raise ModelError("names a queue, and is no quantity to search over", place)
    if start is None:
        raise ModelError("is not given in this model; set it to a value from which the search can start", place)
    if is_probability(place):
        return make(start)
    is_of_arrivals = not _OF_ARRIVALS.isdisjoint(place)  # who arrives decides whose waits count, so that must stay
    if start < 0 or (start == 0 and is_of_arrivals):
        raise ModelError(f"must be greater than 0 for a search to start from it, got {start:g}", place)
    middle = start or min(queue.service.mean for queue in model.queues)
    may_be_zero = not is_of_arrivals and is_valid_with(model, place, 0)
    if isinstance(start, int) or (model.slotted and not is_of_arrivals):
        low = 0 if may_be_zero else 1
        return make(start, low=low, high=math.ceil(_RANGE * middle), middle=max(middle, low + 1), whole=True)
    return make(start, low=0 if may_be_zero else middle / _RANGE, high=_RANGE * middle, middle=middle)


class RoutingWeight(NumericVariable):
    """This is a probability before its row is scaled to sum to 1. Its position is its root, as small ones matter."""

    def __init__(self, model: Model, target: Place) -> None:
        *row, column = (model.names[step] for step in target if isinstance(step, int))
        label = f"probability from {row[0]} to {column}" if row else f"probability of queue {column}"
        super().__init__(label, value_at(model, target), lambda value: {target: value}, row=target[:-1])
        self._target = target

    def position(self, value: float) -> float:
        return math.sqrt(value)

    def from_position(self, position: float) -> float:
        return super().from_position(max(position, 0) ** 2)

    def read(self, model: Model) -> float:
        return value_at(model, self._target)
