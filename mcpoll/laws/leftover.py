"""A discipline enters the pseudoconservation law only through the mean work that the server leaves behind."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..engines.methods import Output
from ..errors import UnsupportedError
from ..solution import Solution
from ..solution.counts import CountDistribution
from ..solution.internals import details_of, method_of, sampling_error
from ..system import Rule, System
from .cycles import cycles_of_reduced


class Leftover(NamedTuple):
    """The work left behind at position q of queue i is ``per_visit[q] v_q + per_wait[q] W_i + constant[q]``.

    Here v_q is the mean visit and W_i the mean wait.

    ``error`` bounds what the distributions that were consulted add to the sum of the constants.
    """

    per_visit: Floats
    per_wait: Floats
    constant: Floats
    measured: tuple[str, ...]
    error: float


def leftover(system: System, solution: Solution | None) -> Leftover:
    """Return the work left behind in a reduced system, by Groenendijk (1990), section 3.4.

    What has no formula is taken from ``solution``.
    """
    positions, measured, error = system.positions, [], 0.0
    listings = np.bincount(positions.queue).tolist()
    rates, loads, cycles, pairs = (
        a.tolist() for a in (system.arrival_rates, system.loads, cycles_of_reduced(system), system.own_pair_rates)
    )
    means, seconds = (system.service_moments(k).tolist() for k in (1, 2))
    parts, unknown = np.zeros((len(positions), 3)), np.zeros(len(positions), bool)

    def source(what: str, queue: int) -> Solution:
        measured.append(f"{what} at {system.label(queue)}")
        if solution is None:
            raise UnsupportedError(f"it needs {measured[-1]}, which has no formula; pass a solution")
        return solution

    for q, (i, rule) in enumerate(zip(positions.queue.tolist(), system.position_rules, strict=True)):
        rate, load, cycle, b = rates[i], loads[i], cycles[i], means[i]
        served = rate * cycle
        batching = cycle * (pairs[i] + system.slotted * rate**2) / 2  # C F / 2
        if rule.is_branching:
            passed_over = 0 if rule.gate is None else (1 - rule.gate) / rule.gate
            parts[q, 0] = (1 - load) * passed_over if rule.net or rule.gate is None else load + passed_over
        elif listings[i] > 1 or rule.watched is not None or math.isfinite(rule.timer) or _lacks_pairs(solution, rule):
            source("the number left behind", i)
            unknown[q] = True
        elif rule.net:
            spread = load * cycle / 2 * (rate**2 * seconds[i] + b * pairs[i])
            parts[q, 1:] = load * served * (1 - load), b * batching * (1 - load) - spread
        else:
            leaving = 1 - rule.stay if rule.stay < 1 else 1 / rule.limit
            h = 0.0
            if 1 < rule.limit < math.inf:
                h, pairs_error = _served_pairs(source("E[G(G - 1)] of the number G served", i), i, rule.limit, served)
                error += b * leaving * (1 + load) * pairs_error / 2
            if rule.gate is None:
                constant = leaving * (served * load + batching - (1 - load) * h / 2)
            else:
                constant = leaving * (batching - (1 + load) * h / 2) + load * served
            parts[q, 1:] = leaving * load * served, b * constant
    per_visit, per_wait, constants = parts.T
    if unknown.any() and solution is not None:
        left = details_of(solution).mean_left_behind() * np.take(means, positions.queue)
        constants = np.where(unknown, left, constants)
    return Leftover(per_visit, per_wait, constants, tuple(dict.fromkeys(measured)), error)


def _lacks_pairs(solution: Solution | None, rule: Rule) -> bool:
    """Return whether E[G (G - 1)] is needed and has no exact source. What is left behind is then measured."""
    if solution is None or not 2 < rule.limit < math.inf:
        return False
    method = method_of(solution)
    return not (method and method.is_exact and Output.TIMES in method.gives)


def _served_pairs(solution: Solution, queue: int, limit: float, mean: float) -> tuple[float, float]:
    """Return E[G (G - 1)] and its error. It is the sum of 2 n P(G > n) over n below the limit."""
    if limit == 2:
        pairs_error = solution.error[queue] + sampling_error(solution, "busy_polls", "polls")[queue]
        return 2 * (mean - 1 + solution.p_empty_at_poll[queue]), 2 * pairs_error
    served = solution.served_per_visit(queue)
    counts = np.arange(min(limit, len(served.probs) if isinstance(served, CountDistribution) else limit))
    return float(2 * counts @ served.sf(counts)), float(2 * counts @ served.sf_error(counts))
