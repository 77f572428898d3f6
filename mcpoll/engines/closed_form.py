"""This method gives the mean waits of the non-preemptive priority queue, by Cobham's formula, extended to batches."""

import numpy as np

from ..errors import UnsupportedError
from ..system import Rule, System
from .budget import Budget
from .result import Details, Result


class PriorityDetails(Details):
    """The closed form gives nothing beyond the mean waits."""

    method = "closed_form"


def predicted_seconds(system: System, budget: Budget) -> float:
    choice = system.positions.choice
    assert choice is not None
    # The server comes back to the first class at once, so its discipline does not matter.
    is_plain = all(rule == Rule(limit=1) or rank == 0 for rule, rank in zip(system.rules, choice.ranks, strict=True))
    if not is_plain:
        raise UnsupportedError("method 'closed_form' needs 1-limited service at all queues but the first in priority")
    return 0.0


def solve(system: System, budget: Budget) -> Result:
    """Return the mean waits.

    A customer waits for the work found that goes before it, stretched by the classes above that keep arriving.
    """
    predicted_seconds(system, budget)
    assert system.positions.choice is not None
    ranks, means = system.positions.choice.ranks, system.service_moments(1)

    def up_to_own(values: np.ndarray) -> np.ndarray:
        return np.cumsum(values[np.argsort(ranks)])[ranks]

    spare = 1 - up_to_own(system.loads)
    found = (system.arrival_rates @ system.service_moments(2) + up_to_own(system.own_pair_rates * means**2)) / 2 / spare
    ahead = np.array([queue.batch.factorial_moment / (2 * queue.batch.mean or 1) for queue in system.queues])
    waits, rounding = (found + ahead * means) / (spare + system.loads), 1e-15 * np.sqrt(len(means)) * 4 / spare
    return Result(waits, np.zeros(len(means)), rounding, PriorityDetails(), {"states": 0, "iterations": 0})
