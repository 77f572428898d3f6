"""How often to visit each queue, tables with those frequencies, and the cost that no fixed routing can beat.

With m_i visits per unit of time, an exhaustive queue's mean wait is at least its M/G/1 wait plus (1 - rho_i) / 2 m_i,
and a gated queue's at least (1 + rho_i) / 2 m_i. The moves fill the time that is not work: sum m_i s_i = 1 - rho.
The least weighted sum under that condition is the bound, and the m_i that reach it are the square-root rule.
"""

import numpy as np

from ...arrays import Floats, Ints
from ...model import Exhaustive, Gated, Model
from ...model.model import moves_of
from ...system import Feature, System
from ...system.features import BASIC, STATIC_ROUTINGS
from .spacing import annealed

_BOUNDED = BASIC | STATIC_ROUTINGS | {Feature.EXHAUSTIVE, Feature.GATED, Feature.SWITCHOVERS}
_GOLDEN = (5**0.5 - 1) / 2


def visit_frequencies(model: Model, weights: Floats) -> Floats:
    """Return numbers in proportion to the m_i. Queues that are not gated count as exhaustive."""
    switching = _least_switching(model)
    switching = switching.clip(0.01 * switching.max()) if switching.any() else switching + 1  # free moves: very often
    return np.sqrt(weights * _cycle_shares(model).clip(0) / switching)


def lower_bound(model: Model, weights: Floats) -> float | None:
    """Return a bound on ``weights @ mean_wait`` under any table or routing probabilities, or None if none is known."""
    system = System.of(model)
    simple = all(isinstance(q.discipline, Exhaustive | Gated) and not q.batch for q in model.queues)
    special = system.rests or not _BOUNDED.issuperset(system.features)
    if not simple or special or getattr(model.routing, "disciplines", None) or model.load >= 1:
        return None
    alone = system.arrival_rates * system.service_moments(2) / (2 * (1 - system.loads))
    roots = np.sqrt(weights * _cycle_shares(model) * _least_switching(model))
    return float(weights @ (alone * ~_gated(model)) + roots.sum() ** 2 / (2 * (1 - model.load)))


def counts_for(frequencies: Floats, length: float) -> Ints:
    """Return the number of visits to each queue in a table of about ``length``."""
    return np.rint(length * frequencies / (frequencies.sum() or 1)).astype(int).clip(1)


def golden_spread(counts: Ints) -> list[int]:
    """Return the table whose visits, queue after queue, lie at the multiples of the golden ratio on a circle."""
    queues = np.repeat(np.arange(len(counts)), counts)
    return queues[np.argsort(np.arange(len(queues)) * _GOLDEN % 1)].tolist()


def evenly_spread(counts: Ints) -> list[int]:
    """Return a table with each queue's visits equally far apart. Queues with equal counts take turns."""
    phases = [((counts[:queue] == count).sum() + 0.5) / (counts == count).sum() for queue, count in enumerate(counts)]
    places = np.concatenate([(np.arange(count) + phase) / count for count, phase in zip(counts, phases, strict=True)])
    return np.repeat(np.arange(len(counts)), counts)[np.argsort(places, kind="stable")].tolist()


def spread_in_time(model: Model, weights: Floats, counts: Ints) -> list[int]:
    """Return the table of `evenly_spread`, annealed with a fixed seed for visits that differ in length."""
    switching, table = _least_switching(model), evenly_spread(counts)
    if model.load >= 1 or not switching.any():
        return table
    durations = switching + model.loads / counts * (counts @ switching) / (1 - model.load)
    return annealed(table, durations, weights * _cycle_shares(model), np.random.default_rng(0))


def _gated(model: Model) -> np.ndarray:
    return np.array([isinstance(queue.discipline, Gated) for queue in model.queues])


def _cycle_shares(model: Model) -> Floats:
    return 1 + np.where(_gated(model), model.loads, -model.loads)


def _least_switching(model: Model) -> Floats:
    """Return s_i, the shortest mean time of a move from each queue."""
    moves, least = moves_of(model), np.full(len(model.queues), np.inf)
    np.minimum.at(least, moves.queue[moves.source], np.array([time.mean for time in moves.times])[moves.time_index])
    return least
