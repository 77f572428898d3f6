"""This module recognises the two-queue models that have closed forms."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...ergodicity import require_stable
from ...errors import UnsupportedError
from ...system import Rule, System
from ...timelaws import TimeLaw
from ..scope import TWO_QUEUES

ROUNDING = 1e-14  # relative, of one formula: some tens of units in the last place
LARGEST_ERROR = 1e-6  # a solution that cannot reach this is refused


@dataclass(frozen=True)
class Pair:
    """A pair is a model in a paper's numbering: entry 0 is its queue 1, which is our queue ``order[0]``.

    ``switchovers[0]`` is the move from the paper's queue 1 to its queue 2.
    """

    order: tuple[int, int]
    rates: tuple[float, float]
    services: tuple[TimeLaw, TimeLaw]
    switchovers: tuple[TimeLaw, TimeLaw]
    rules: tuple[Rule, Rule]
    rests: bool = False

    @property
    def loads(self) -> list[float]:
        return [rate * time.mean for rate, time in zip(self.rates, self.services, strict=True)]

    @property
    def residual_work(self) -> float:
        """The sum of lambda_i b2_i / 2."""
        return sum(rate * time.moment(2) / 2 for rate, time in zip(self.rates, self.services, strict=True))

    @property
    def switching(self) -> float:
        """The mean switch-over time s in a cycle."""
        return sum(time.mean for time in self.switchovers)

    @property
    def cycle(self) -> float:
        return self.switching / (1 - sum(self.loads))

    def in_model_order(self, values: Floats) -> Floats:
        return values[np.argsort(self.order)]


def second_moment_of_sum(*times: TimeLaw) -> float:
    return sum(time.moment(2) - time.mean**2 for time in times) + sum(time.mean for time in times) ** 2


def as_pair(
    system: System, fits: Callable[[Rule, Rule], bool], disciplines: str, switching: bool | None = True
) -> Pair:
    """Number the queues so that their rules pass ``fits``, or say why ``model`` is not of this kind.

    The server alternates, arrivals are single and Poisson, and buffers are infinite. With ``switching``
    the server keeps moving and that takes time; without, it takes none. None takes any server.
    """
    TWO_QUEUES.check(system)
    positions = system.positions
    if len(system.queues) != 2:
        raise UnsupportedError("it needs two queues that are visited in turn")
    orders = [(i, j) for i, j in ((0, 1), (1, 0)) if fits(system.rules[i], system.rules[j])]
    if not orders:
        raise UnsupportedError(f"it needs {disciplines}")
    if not (system.arrival_rates > 0).all():
        raise UnsupportedError("it needs arrivals at both queues")
    if switching is not None and switching != (positions.mean_switchover > 0):
        raise UnsupportedError("it needs " + ("a positive switch-over time" if switching else "zero switch-over times"))
    if switching and system.rests:
        raise UnsupportedError("it needs a server that keeps moving")
    require_stable(system)
    i, j = orders[0]
    leaving = {int(positions.queue[p]): positions.times[positions.time_index[p]] for p in (0, 1)}
    rates, queues, rules = system.arrival_rates.tolist(), system.queues, system.rules
    services = queues[i].service, queues[j].service
    return Pair((i, j), (rates[i], rates[j]), services, (leaving[i], leaving[j]), (rules[i], rules[j]), system.rests)
