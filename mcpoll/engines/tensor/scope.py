"""What the tensor method needs of a system beyond its features, and what a sweep costs."""

import math

import numpy as np

from ...arrays import Ints
from ...errors import UnsupportedError
from ...system import System
from ..budget import Budget
from ..chain.building import require_exact_timers
from ..forecast import rough_lengths, rough_reaches

_RAREST = 1e-6  # of all arrivals, or of the server's time: the truncation would not see a rarer queue
_QUIETEST_ROUND = 3e-4  # with more empty rounds for each customer, their rounding shows in the waits
_MOST_PHASES = 12  # of one source; each multiplies the size of its queue's site
_MOST_PAIRS = 40_000  # of a queue and a position; each has its own matrices
_FEW_QUEUES, _MOST_FUNCTIONS = 8, 64
_TERMS = 6  # in a typical step
_MATRICES = 12  # Gram matrices for each step, and some to spare
_SECONDS_PER_PAIR, _SECONDS_PER_PRODUCT = 5e-4, 2.5e-8  # in a sweep: the overhead, and for each rank cubed and function


def arrivals_in_an_empty_round(system: System) -> float:
    """Return their mean number, or infinity if the server does not go round an empty system without stopping."""
    if system.rests or system.lingers or system.saturated.any():
        return math.inf
    return float(system.arrival_rates.sum()) * len(system.positions) * system.positions.mean_switchover


def require_supported(system: System) -> None:
    """Refuse the combinations of features that the method cannot express."""
    rates, positions = system.arrival_rates[~system.saturated], system.positions
    is_plain_cycle = len(positions) == len(system.queues) and not positions.take_time
    refused = {
        "saturated queues alone": not len(rates),
        "a queue with no arrivals, or very few": len(rates) and not rates.min() > _RAREST * rates.sum(),
        f"a load below {_RAREST:g}": len(rates) and system.load < _RAREST,
        f"switch-overs so short that fewer than {_QUIETEST_ROUND:g} customers arrive in an empty round": (
            arrivals_in_an_empty_round(system) < _QUIETEST_ROUND
        ),
        f"a source with more than {_MOST_PHASES} phases": any(
            len(source.matrices[0]) > _MOST_PHASES for source in system.sources.values()
        ),
        "a resting server with visits of a fixed time": system.rests and system.lingers,
        "a resting server with arrivals that are not Poisson, unless it cycles without switch-over times": (
            system.rests and system.sources and not is_plain_cycle
        ),
        f"more than {_MOST_PAIRS:,} queues times positions": len(positions) * len(system.queues) > _MOST_PAIRS,
    }
    for what, is_there in refused.items():
        if is_there:
            raise UnsupportedError(f"method 'tensor' does not take {what}")
    require_exact_timers(system)


def functions_at(rank: int, system: System) -> Ints:
    """Return the number of functions of each queue's length that goes with ``rank``.

    Few queues can afford more. Batches need more, since they make the distribution ragged and splines are smooth.
    """
    has_batches = system.own_pair_rates > 0
    more = np.clip(_FEW_QUEUES / len(system.queues), 1, 1.6) * np.where(has_batches, 1.5, 1)
    return np.minimum(more * (7 + 0.42 * rank), _MOST_FUNCTIONS).astype(int)


def bytes_needed(sites: int, steps: int, terms: int, size: int, rank: int) -> float:
    """Return the memory of a sweep: a block at each of the ``sites``, and the bases of a site of this ``size``."""
    return 8.0 * rank**2 * (sites * (terms + _MATRICES * steps) + size * (12 * steps + 70))


def predicted_seconds(system: System, budget: Budget) -> float:
    """Forecast roughly. A digit takes about seven more ranks, and the last sweep a third of the time."""
    require_supported(system)
    rank = 7 * math.log10(1 / min(budget.tol, 1e-2))
    reaches = np.minimum(rough_reaches(system, rough_lengths(system, budget), budget.tol), system.capacities + 1)
    sizes = np.minimum(reaches, functions_at(int(rank), system))
    steps = len(system.positions) * (1 + system.rests)
    if bytes_needed(len(sizes), steps, _TERMS * steps, int(sizes.max()), int(rank)) > budget.memory:
        return math.inf
    ranks = np.minimum(rank, sizes.mean() ** (len(sizes) // 2))
    return 0.3 + 3 * steps * float((3 * _SECONDS_PER_PAIR + _SECONDS_PER_PRODUCT * sizes * ranks**3).sum())
