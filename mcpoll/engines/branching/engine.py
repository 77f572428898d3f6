"""The mean waits follow from the moments of the lengths at polls."""

import math

import numpy as np

from ...arrays import Floats
from ...errors import UnsupportedError
from ...system import System
from ..budget import Budget
from ..result import Result
from .descendants import FEWEST_ROUNDS, SECONDS_PER_STEP, Gaps, PollMoments, poll_moments
from .details import BranchingDetails
from .population import Population

_MOST_RESTING_PLACES = 2_000  # bounds the work of finding where the server rests


def predicted_seconds(system: System, budget: Budget) -> float:
    return _seconds(Population.of(system), budget)


def _seconds(population: Population, budget: Budget) -> float:
    """Forecast the time of a solve, or raise `UnsupportedError` if not even a rough answer fits the limits."""
    positions = population.system.positions
    size = len(positions)
    if not positions.is_periodic:
        from .moment_equations import VECTORS

        if (needed := 8 * VECTORS * size**3) > max(budget.memory, 2**24):
            raise UnsupportedError(
                f"method 'branching' needs {needed / 1e9:.2g} GB for Markov routing over {size} queues, "
                "more than memory_limit"
            )
        return 0.01 + 2e-6 * size**3.5
    if population.resting_place_matters and size > _MOST_RESTING_PLACES:
        raise UnsupportedError(
            f"without switch-over times, method 'branching' takes at most {_MOST_RESTING_PLACES:,} positions with a "
            "table, slots or joint arrivals"
        )
    if SECONDS_PER_STEP * FEWEST_ROUNDS * size**2 > 1 + budget.seconds:
        raise UnsupportedError(f"method 'branching' needs more than time_limit for {size:,} positions")
    return 1e-3 + SECONDS_PER_STEP * 12 * size**2


def solve(system: System, budget: Budget) -> Result:
    """Return the mean waits, by descendant sets on a fixed round and else by the moment equations."""
    population = Population.of(system)
    _seconds(population, budget)
    details = BranchingDetails(population, np.zeros(0), budget.seconds)
    if system.positions.is_periodic:
        moments, error, iterations = _on_a_round(population, details, budget)
    else:
        from .moment_equations import own_moments

        found, pairs, error, iterations = own_moments(population, budget)  # type: ignore[assignment]
        moments = np.array([found, pairs])
    details.mean_wait, growth = population.mean_waits(moments)
    error = growth * (error + 4e-15 * math.sqrt(len(system.queues)) / (1 - system.load) / population.picked.min())
    info: dict[str, object] = {"states": 0, "iterations": iterations}
    if error.max() > budget.tol and budget.remaining < 0.5 * budget.seconds:
        info["stopped_by"] = "time_limit"
    return Result(details.mean_wait, np.zeros(len(system.queues)), error, details, info)


def _on_a_round(population: Population, details: BranchingDetails, budget: Budget) -> tuple[Floats, Floats, int]:
    """Return the moments at the polls of a fixed round, their relative errors, and the rounds that were traced."""
    system, order = population.system, population.system.positions.queue
    if system.rests:
        rests = details.products.rests[0] if population.resting_place_matters else np.full(len(order), 1.0)
        gaps = Gaps(rests, rests * system.slotted)
    else:
        first, second = (np.roll(system.positions.switchover_moments(k), 1) for k in (1, 2))
        gaps = Gaps(first, np.maximum(second - first**2, 0))

    def relative_errors(moments: PollMoments) -> Floats:
        return population.service_sums(moments.errors) / np.maximum(population.service_sums(moments.values), 1e-300)

    served, earlier_error = population.rates[order] * gaps.mean.sum() / (1 - system.load), 0.0
    if len(order) > len(population.rates):  # the first moments say how a queue's services split between its positions
        moments = poll_moments(population, gaps, served, budget)
        served = moments.values[0] * population.picked * population.stretch
        earlier_error = float(relative_errors(moments)[0].max())
    moments = poll_moments(population, gaps, served, budget)
    return moments.values, relative_errors(moments).sum(axis=0) + earlier_error, moments.rounds
