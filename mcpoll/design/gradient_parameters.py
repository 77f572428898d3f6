"""The parameters that `gradient` differentiates by: how each moves a model, and how far it can."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from ..errors import ModelError, Place, UnsupportedError
from ..model import Discrete, Model
from ..model.paths import disciplines_with, flattened, is_path, path_of, places_in_force, places_of
from ..model.places import is_probability, is_valid_with, value_at, with_values
from ..system import System

_PROBABILITIES = ("stay", "serve")
NAMES = ("rate", "service", *_PROBABILITIES)

_INSIDE = 1e-10  # too little to show in a derivative, and enough to survive rounding
_RARE = 3e-3  # of its unit; a smaller rate puts too little mass into the chain to be differentiated there
_LIGHTEST = 0.01  # the load that sets the unit of a rate in a nearly empty system
_MARGIN = 1e-3  # of its unit: more than a difference ever moves a number


@dataclass(frozen=True)
class Parameter:
    """A parameter is a number between ``least`` and ``most`` that fills one ``column`` of the gradient.

    ``at`` gives the model at a value. ``unit`` is a large change: the whole of a mean or a probability, or the rate
    that would bring the whole load. If it ``needs_solves``, the derivative cannot be taken within one truncation of the
    chain.
    """

    column: int
    value: float
    unit: float
    at: Callable[[float], Model]
    most: float = math.inf
    least: float = 0.0
    needs_solves: bool = False

    def stencil(self, step: float) -> list[tuple[float, float]]:
        """Return the weights, per ``unit``, and the values of a second-order difference, in order of value.

        ``step`` is in units too. The difference is one-sided at either end of the range.
        """
        width = step * self.unit
        if self.value - width <= self.least:
            weights = {0: -1.5, 1: 2.0, 2: -0.5}
        elif self.value + width >= self.most:
            weights = {-2: 0.5, -1: -2.0, 0: 1.5}
        else:
            weights = {-1: -0.5, 0: 0.0, 1: 0.5}
        return [(weight / step, self.value + steps * width) for steps, weight in weights.items()]


def column_shape(model: Model, wrt: str) -> tuple[int, ...]:
    """Return the shape of one queue's derivatives: a short name has one for each queue, a path one for each number."""
    if not is_path(wrt):
        return (len(model.queues),)
    places = places_of(model, wrt)
    places_in_force(model, places)
    return (len(flattened(places)),) if isinstance(places, list) else ()


def parameters(model: Model, wrt: str) -> list[Parameter]:
    """Return what ``wrt`` names. Under a short name a queue has none, or one, or one for each discipline in a table."""
    if is_path(wrt):
        places = flattened(places_of(model, wrt))
        return [replace(_at_place(model, place), column=column) for column, place in enumerate(places)]
    if wrt == "rate":
        return [_rate(model, index) for index, queue in enumerate(model.queues) if not queue.saturated]
    if wrt == "service":
        return [_service(model, index) for index in range(len(model.queues))]
    alike = defaultdict(list)
    for found in disciplines_with(model, wrt):
        alike[found.queue, found.discipline].append((*found.place, wrt))
    return [_probability(model, queue, places) for (queue, _), places in alike.items()]


def with_interior_probabilities(model: Model, wrt: str) -> Model:
    """Return ``model`` with each probability that ``wrt`` names moved just inside the interval from 0 to 1.

    At 0 or 1 the discipline is a simpler one, whose method and states would not serve for the values beside it.
    """
    if is_path(wrt):
        places = [place for place in flattened(places_of(model, wrt)) if place[-1] in _PROBABILITIES]
    else:
        places = [(*found.place, wrt) for found in disciplines_with(model, wrt)]
    values = {place: value_at(model, place) for place in places}
    return with_values(model, {place: abs(value - _INSIDE) for place, value in values.items() if value in (0, 1)})


def _with_value(model: Model, places: list[Place], value: float) -> Model:
    return with_values(model, dict.fromkeys(places, value))


def _at_place(model: Model, place: Place) -> Parameter:
    """Return the parameter at ``place``. Its column is for the caller to set."""
    value = value_at(model, place)
    if value is None:
        raise ModelError("is not given in this model, so there is no derivative by it", place)
    if isinstance(value, int):
        raise ModelError("is a whole number, so there is no derivative by it; compare its values with grid", place)
    match place:
        case ("queues", int(index), "service", "mean"):
            return _service(model, index)
        case ("queues", int(index), *_) if place == _rate_place(model, index):
            return _rate(model, index)
        case (*_, key) if key in _PROBABILITIES:
            return _probability(model, 0, [place])
    service = min(queue.service.mean for queue in model.queues)
    is_rate = not {"rate", "rates", "generator", "d0", "d1"}.isdisjoint(place)
    unit = 1.0 if is_probability(place) else abs(value) or (1 / service if is_rate else service)
    may_fall, may_rise = (is_valid_with(model, place, value + side * _MARGIN * unit) for side in (-1, 1))
    if not (may_fall or may_rise):
        raise UnsupportedError(f"there is no derivative by {path_of(place)}: it cannot change a little on its own")
    most, least = math.inf if may_rise else value, -math.inf if may_fall else value
    return Parameter(0, value, unit, partial(_with_value, model, [place]), most, least, needs_solves=True)


def _probability(model: Model, queue: int, places: list[Place]) -> Parameter:
    value = value_at(model, places[0])
    return Parameter(queue, value, value if places[0][-1] == "serve" else 1, partial(_with_value, model, places), 1)


def _rate_place(model: Model, index: int) -> Place:
    queue = model.queues[index]
    keys = ("per_slot", "mean") if queue.per_slot else ("arrivals", "rate") if queue.arrivals else ("rate",)
    return "queues", index, *keys


def _rate(model: Model, index: int) -> Parameter:
    queue, system, most = model.queues[index], System.of(model), math.inf
    value, count = value_at(model, place := _rate_place(model, index)), queue.per_slot
    work = queue.service.mean * ((queue.batch and queue.batch.mean) or 1)
    if value == 0 and (queue.arrivals is not None or isinstance(count, Discrete)):
        raise UnsupportedError(f"{system.label(index)} has no rate to vary: its arrivals never come")
    if isinstance(count, Discrete):
        most = value / sum(prob for size, prob in zip(count.values, count.probs, strict=True) if size)
    # A source has a clock of its own, beside which no other rate is small or large.
    unit = value if queue.arrivals else max(value, min(max(system.load, _LIGHTEST), 1) / work)
    return Parameter(index, value, unit, partial(_with_value, model, [place]), most, needs_solves=value < _RARE * unit)


def _service(model: Model, index: int) -> Parameter:
    queue, system = model.queues[index], System.of(model)
    if model.slotted:
        raise UnsupportedError("a slotted model has no derivative by 'service', since its times are whole slots")
    is_timed = system.has_timers and any(math.isfinite(rule.timer) for rule in system.rules_at(index))
    if is_timed and system.queues[index].service.atoms() is not None:
        raise UnsupportedError(
            f"there is no derivative by 'service' at {system.label(index)}: under a timer, the waits jump "
            f"as a {queue.service.type} service time grows"
        )
    mean = queue.service.mean
    return Parameter(index, mean, mean, partial(_with_value, model, [("queues", index, "service", "mean")]))
