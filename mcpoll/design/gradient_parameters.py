"""The parameters that `gradient` differentiates by: how each moves a model, and how far it can."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ..errors import UnsupportedError
from ..model import Discrete, Model
from ..model.arrivals import scaled_count
from ..model.disciplines import AnyDiscipline
from ..model.processes import sped_up
from ..model.queue import Queue, stream_of
from ..model.times import stretched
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
    return [
        Parameter(index, value, value if wrt == "serve" else 1, partial(_with_probability, model, index, kind, wrt), 1)
        for index, kind in dict.fromkeys(_disciplines(model))
        if (value := getattr(kind, wrt, None)) is not None
    ]


def off_the_edges(model: Model, wrt: str) -> Model:
    """A probability of 0 or 1 makes a simpler discipline, whose method and states would not do beside it."""
    for index, kind in dict.fromkeys(_disciplines(model)):
        value = getattr(kind, wrt, None)
        if value in (0, 1):
            model = _with_probability(model, index, kind, wrt, abs(value - _INSIDE))
    return model


def _disciplines(model: Model) -> list[tuple[int, AnyDiscipline]]:
    """Those in force, each with its queue."""
    if by_position := getattr(model.routing, "disciplines", None):
        return list(zip(System.of(model).positions.queue.tolist(), by_position, strict=True))
    return [(index, queue.discipline) for index, queue in enumerate(model.queues)]


def _with_queue(model: Model, index: int, queue: Queue) -> Model:
    return model.replace(queues=[*model.queues[:index], queue, *model.queues[index + 1 :]])


def _with_probability(model: Model, index: int, kind: AnyDiscipline, name: str, value: float) -> Model:
    changed = kind.replace(**{name: value})
    if getattr(model.routing, "disciplines", None):
        disciplines = [changed if entry == (index, kind) else entry[1] for entry in _disciplines(model)]
        return model.replace(routing=model.routing.replace(disciplines=disciplines))
    return _with_queue(model, index, model.queues[index].replace(discipline=changed))


def _rate(model: Model, index: int) -> Parameter:
    queue, system, most = model.queues[index], System.of(model), math.inf
    value, batch = stream_of(queue)
    count, work = queue.per_slot, queue.service.mean * (batch.mean or 1)
    if count is not None:
        value, work = count.mean, queue.service.mean
    if value == 0 and (queue.arrivals is not None or isinstance(count, Discrete)):
        raise UnsupportedError(f"{system.label(index)} has no rate to vary: its arrivals never come")
    if isinstance(count, Discrete):
        most = value / sum(prob for size, prob in zip(count.values, count.probs, strict=True) if size)

    def at(rate: float) -> Model:
        if queue.arrivals is not None:
            changed = queue.replace(arrivals=sped_up(queue.arrivals, rate / value))
        elif isinstance(count, Discrete):
            changed = queue.replace(per_slot=scaled_count(count, rate / value))
        else:
            changed = queue.replace(rate=rate) if count is None else queue.replace(per_slot=count.replace(mean=rate))
        return _with_queue(model, index, changed)

    # A source has a clock of its own, beside which no other rate is small or large.
    unit = value if queue.arrivals else max(value, min(max(system.load, _LIGHTEST), 1) / work)
    return Parameter(index, value, unit, at, most, is_rare=value < _RARE * unit)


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

    def at(value: float) -> Model:
        return _with_queue(model, index, queue.replace(service=stretched(queue.service, value / mean)))

    return Parameter(index, mean, mean, at)
