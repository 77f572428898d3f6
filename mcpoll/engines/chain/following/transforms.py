"""This module picks the first passage that gives each distribution."""

from collections.abc import Callable
from functools import partial

from ....errors import UnsupportedError
from ...budget import Budget
from ...result import Quantity, Transform, Undefined
from ..building import Step
from ..solving import Attempt
from .passage import FirstPassage
from .periods import Period, Services
from .tagged import Wait, depth_behind
from .workload import Workload

_NEVER = 1e-15  # a smaller share of the polls is rounding


def transform(attempt: Attempt, budget: Budget, quantity: Quantity, queue: int) -> Transform:
    """Return the transform of ``quantity`` at ``queue``, on the solved truncation ``attempt``."""
    stationary, error = attempt.stationary, float(attempt.error.max())
    measures, system = stationary.measures, stationary.network.system
    services = system.service_moments(1)
    known = partial(Transform, error=error, smooth=system.is_smooth, truncated=not stationary.shape.is_whole)
    if quantity == "workload":
        scale = max(float(measures.mean_length @ services), float(services.min()))
        work = Workload(stationary)
        return known(work.lst, scale, atoms=work.atoms, discrete=system.slotted)
    if quantity in ("cycle", "busy_cycle", "intervisit") and measures.polls[queue] < _NEVER * measures.polls.sum():
        raise Undefined(f"{system.label(queue)} has no cycles: the resting server is never called there")
    if quantity == "busy_cycle" and any(rule.lingers for rule in system.rules_at(queue)):
        raise UnsupportedError("the chain does not tell the fixed visits with a service apart")
    cycle, served = measures.duration / measures.polls[queue], measures.served[queue] / measures.polls[queue]
    if quantity == "served":
        return known(Services(stationary, budget, queue).lst, max(served, 1), mean=served, discrete=True)
    visit, wait = measures.mean_cycles_and_visits()[1][queue], measures.mean_wait[queue]
    period = partial(Period, stationary, budget, queue)
    choices: dict[str, tuple[Callable[[], FirstPassage], float, bool]] = {
        "wait": (partial(Wait, stationary, budget, queue), wait, True),
        "batch_wait": (partial(Wait, stationary, budget, queue, last=True), wait, False),
        "cycle": (partial(period, Step.POLL, Step.POLL), cycle, True),
        "busy_cycle": (partial(period, Step.POLL, Step.POLL, busy=True), cycle + services[queue], False),
        "visit": (partial(period, Step.POLL, Step.LEAVE), visit, True),
        "intervisit": (partial(period, Step.LEAVE, Step.POLL), cycle - visit, True),
    }
    make, typical, is_mean = choices[quantity]
    passage = make()
    scale = float(max(typical, 0.1 * services[queue]))
    mean = float(typical) if is_mean else None
    return known(passage.lst, scale, mean=mean, atoms=partial(passage.atoms, scale), discrete=system.slotted)


def forecast_seconds(attempt: Attempt, quantity: Quantity, queue: int) -> float:
    """Forecast the seconds for one percentile.

    Each transform value takes a passage, sweep after sweep until its mass is gone.
    """
    measures = attempt.stationary.measures
    sweeps = 3 + 12 * measures.mean_wait[queue] / measures.duration * (quantity in ("wait", "batch_wait"))
    behind = min(depth_behind(measures.network.system, queue), 4 * measures.mean_length[queue] + 2)
    return float(6 * attempt.sweep_seconds * sweeps * (1 + behind * (quantity in ("wait", "batch_wait"))))
