"""The parameters that `gradient` differentiates by: how each moves a model, and how far it can."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ..errors import Place, UnsupportedError
from ..model import Discrete, Model
from ..model.paths import disciplines_with
from ..model.places import value_at, with_values
from ..system import System

NAMES = ("rate", "service", "stay", "serve")

_INSIDE = 1e-10  # too little to show in a derivative, and enough to survive rounding
_RARE = 3e-3  # of its unit; a smaller rate puts too little mass into the chain to be differentiated there
_LIGHTEST = 0.01  # the load that sets the unit of a rate in a nearly empty system


@dataclass(frozen=True)
class Parameter:
    """A number of ``queue``, between 0 and ``most``. ``at`` gives the model with another value of it.

    ``unit`` is a large change: the whole of a mean or a probability, or the rate that would bring the whole load.
    """

    queue: int
    value: float
    unit: float
    at: Callable[[float], Model]
    most: float = math.inf
    is_rare: bool = False

    def stencil(self, step: float) -> list[tuple[float, float]]:
        """The weights and values of a second-order difference, in order of value; per ``unit``.

        ``step`` is in units too. The difference is one-sided at either end of the range.
        """
        width = step * self.unit
        if self.value - width <= 0:
            weights = {0: -1.5, 1: 2.0, 2: -0.5}
        elif self.value + width >= self.most:
            weights = {-2: 0.5, -1: -2.0, 0: 1.5}
        else:
            weights = {-1: -0.5, 0: 0.0, 1: 0.5}
        return [(weight / step, self.value + steps * width) for steps, weight in weights.items()]


def parameters(model: Model, wrt: str) -> list[Parameter]:
    """A queue has none, or one, or one for each of its disciplines in a table."""
    if wrt == "rate":
        return [_rate(model, index) for index, queue in enumerate(model.queues) if not queue.saturated]
    if wrt == "service":
        return [_service(model, index) for index in range(len(model.queues))]
    alike = defaultdict(list)
    for found in disciplines_with(model, wrt):
        alike[found.queue, found.discipline].append((*found.place, wrt))
    return [_probability(model, queue, places) for (queue, _), places in alike.items()]


def off_the_edges(model: Model, wrt: str) -> Model:
    """A probability of 0 or 1 makes a simpler discipline, whose method and states would not do beside it."""
    values = {(*found.place, wrt): getattr(found.discipline, wrt) for found in disciplines_with(model, wrt)}
    return with_values(model, {place: abs(value - _INSIDE) for place, value in values.items() if value in (0, 1)})


def _with_value(model: Model, places: list[Place], value: float) -> Model:
    return with_values(model, dict.fromkeys(places, value))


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
    return Parameter(index, value, unit, partial(_with_value, model, [place]), most, is_rare=value < _RARE * unit)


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
