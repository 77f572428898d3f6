"""Recognising the two-queue models that have closed forms."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from ...ergodicity import require_stable
from ...errors import UnsupportedError
from ...model import Model
from ...model.arrivals import factorial_moment
from ...model.disciplines import Rule
from ...model.times import AnyTime


@dataclass(frozen=True)
class Pair:
    """A model in a paper's numbering: entry 0 is its queue 1, which is our queue ``order[0]``.

    ``switchovers[0]`` is the move from the paper's queue 1 to its queue 2.
    """

    order: tuple[int, int]
    rates: tuple[float, float]
    services: tuple[AnyTime, AnyTime]
    switchovers: tuple[AnyTime, AnyTime]
    rules: tuple[Rule, Rule]


def as_pair(model: Model, fits: Callable[[Rule, Rule], bool], disciplines: str) -> Pair:
    """Number the queues so that their rules pass ``fits``, or say why ``model`` is not of this kind.

    The server alternates, arrivals are single and Poisson, buffers are infinite, and the server
    rests only if switching takes no time.
    """
    positions = model._positions
    if len(model.queues) != 2 or len(positions) != 2 or not positions.is_periodic:
        raise UnsupportedError("it needs two queues that are visited in turn")
    orders = [(i, j) for i, j in ((0, 1), (1, 0)) if fits(model._rules[i], model._rules[j])]
    if not orders:
        raise UnsupportedError(f"it needs {disciplines}")
    batches = any(factorial_moment(queue._stream()[1]) > 0 for queue in model.queues)
    if model.slotted or model.joint_arrivals or batches or not (model.arrival_rates > 0).all():
        raise UnsupportedError("it needs single Poisson arrivals at both queues, in continuous time")
    if any(queue.capacity for queue in model.queues):
        raise UnsupportedError("it needs infinite buffers")
    if model._rests and positions.mean_switchover > 0:
        raise UnsupportedError("it needs a server that keeps moving")
    require_stable(model)
    i, j = orders[0]
    leaving = {int(positions.queue[p]): positions.times[positions.time_index[p]] for p in (0, 1)}
    rates, queues, rules = model.arrival_rates.tolist(), model.queues, model._rules
    services = queues[i].service, queues[j].service
    return Pair((i, j), (rates[i], rates[j]), services, (leaving[i], leaving[j]), (rules[i], rules[j]))
