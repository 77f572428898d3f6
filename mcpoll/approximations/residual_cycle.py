"""These approximations tie every wait to one mean residual cycle R, and take R from the pseudoconservation law.

Equation numbers are those of Groenendijk (1990).
"""

from dataclasses import replace

import numpy as np

from ..arrays import Floats
from ..laws.conserved import ConservationLaw, pseudoconservation
from ..model import Model
from ..system import Positions, System
from ..timelaws import AtomicLaw, constant
from .scope import EXHAUSTIVE, Cycle, refusal

_MOST_ROUNDS = 5_000  # ends a fixed-point iteration that does not settle
_HEAVY_LOAD, _HEAVY_RATIO = 0.7, 3  # from this load, queues with this multiple of the next rate are eliminated


def _waits_obeying(law: ConservationLaw, factors: Floats, offsets: Floats | float = 0.0) -> tuple[Floats, float]:
    """Return the waits of the form ``factors * (R + offsets)`` that obey ``law``, and R."""
    residual = float((law.rhs - law.weights @ (factors * offsets)) / (law.weights @ factors))
    return factors * (residual + offsets), residual


def _work_elsewhere(cycle: Cycle, periods: Floats) -> Floats:
    """Return G_i, the work that arrives at the other queues in ``periods[i]``.

    A 1-limited queue counts for one service at most.
    """
    order = np.argsort(-cycle.rates[cycle.limited])
    rates, means = cycle.rates[cycle.limited][order], cycle.means[cycle.limited][order]
    capped = np.searchsorted(-rates, -1 / np.maximum(periods, 1e-300))
    spared = periods * np.append(0, np.cumsum(rates * means))[capped] - np.append(0, np.cumsum(means))[capped]
    own = np.where(cycle.limited, np.minimum(cycle.rates * periods, 1), cycle.rates * periods) * cycle.means
    return periods * cycle.loads.sum() - spared - own


def _cycle_with(cycle: Cycle, own: Floats) -> Floats:
    """Return the root x of x = own + s + G(x) (7.12).

    G is concave and piecewise linear, so secants from above end on it.
    """
    start = own + cycle.switching
    new = start / (cycle.spare + cycle.loads)
    old, old_gap = 2 * new, start + _work_elsewhere(cycle, 2 * new) - 2 * new
    for _ in range(_MOST_ROUNDS):
        gap = start + _work_elsewhere(cycle, new) - new
        if (settled := np.abs(gap) <= 1e-13 * new).all():
            break
        step = np.divide(gap * (new - old), old_gap - gap, out=gap.copy(), where=~settled & (old_gap != gap))
        old, old_gap, new = new, gap, new + step
    return new


def _factors(cycle: Cycle, busy: Floats) -> Floats:
    """Return the ratios W_i / R (7.2 to 7.4)."""
    unlimited = np.where(cycle.gated, 1 + cycle.loads, 1 - cycle.loads)
    return np.divide(1, 1 - cycle.rates * busy, out=unlimited, where=cycle.limited)


def kuehn_busy_cycle(model: Model | System) -> Floats:
    """Return Kuehn's approximation of the mean length of a cycle that has a service at a given queue.

    Parameters
    ----------
    model : Model
        A cycle of 1-limited queues.

    Returns
    -------
    ndarray
        One entry for each queue. None exceeds the mean cycle with a service at all queues.

    Raises
    ------
    UnsupportedError
        If the model is outside the conditions of this result.
    UnstableError
        If the model is unstable.

    References
    ----------
    Kühn (1979), as in equation 7.13 of Groenendijk (1990).

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.1, 1, "1-limited"), mp.Queue(0.2, 1, "1-limited")], mp.Cyclic(0.5))
    >>> mp.approximations.kuehn_busy_cycle(model).round(4)
    array([2.5   , 2.2222])
    """
    cycle = Cycle.of(model, "kuehn")
    return np.minimum(_kuehn(cycle), cycle.means.sum() + cycle.switching)


def _kuehn(cycle: Cycle, services: float = 1) -> Floats:
    return (services * cycle.means + cycle.switching) / (cycle.spare + cycle.loads)


def _basic(model: Model | System) -> tuple[Cycle, Floats, Floats]:
    """Return the cycle, the basic approximation's waits, and the delay that each customer ahead in a batch adds."""
    cycle = Cycle.of(model, "groenendijk")
    busy = _cycle_with(cycle, cycle.means)
    factors = _factors(cycle, busy)
    offsets = cycle.ahead * np.where(cycle.limited, busy, cycle.means / factors)
    return (
        cycle,
        _waits_obeying(pseudoconservation(model), factors, offsets)[0],
        np.where(cycle.limited, busy, cycle.means),
    )


def groenendijk(model: Model | System) -> Floats:
    """Return the mean waits by the basic approximation (section 7.2.2), or that for batches (7.25 to 7.28)."""
    return _basic(model)[1]


def groenendijk_last_in_batch(model: Model | System) -> Floats:
    """Return Groenendijk's approximation of the mean wait of the last customer in a batch.

    Parameters
    ----------
    model : Model
        A cycle of exhaustive, gated and 1-limited queues, which may have batch arrivals.

    Returns
    -------
    ndarray
        One entry for each queue.

    Raises
    ------
    UnsupportedError
        If the model is outside the conditions of this result.
    UnstableError
        If the model is unstable.

    References
    ----------
    W. P. Groenendijk (1990). *Conservation Laws in Polling Systems.* Equations 7.29 and 7.31.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.1, 1, "gated", batch=2), mp.Queue(0.1, 1, "1-limited")], mp.Cyclic(0.5))
    >>> mp.approximations.groenendijk_last_in_batch(model).round(4)
    array([2.2097, 1.3441])
    """
    cycle, waits, delay = _basic(model)
    atoms = (queue.batch.atoms() for queue in cycle.system.queues)
    sizes = np.array([values @ probs / (probs[values > 0].sum() or 1) for values, probs in atoms])
    return waits + (np.maximum(sizes, 1) - 1 - cycle.ahead) * delay


def groenendijk_refined(model: Model | System) -> Floats:
    """Return the mean waits by a reconstruction of section 7.2.3, whose equations do not give its tables."""
    cycle, law = Cycle.of(model, "groenendijk_refined"), pseudoconservation(model)
    rates, means, loads, s = cycle.rates, cycle.means, cycle.loads, cycle.switching
    busy, seen = _cycle_with(cycle, means), cycle.seconds / means
    factors, during = _factors(cycle, busy), _cycle_with(cycle, seen)
    after_service = means + s + _work_elsewhere(cycle, during - seen + means)
    spare, offsets = np.where(cycle.limited, 1 - rates * busy, 1), np.zeros(len(rates))
    for _ in range(_MOST_ROUNDS):
        waits, residual = _waits_obeying(law, factors, offsets)
        absence = (residual + rates * cycle.seconds / 2 - loads * during) / (1 - loads)
        after_absence = means + s + _work_elsewhere(cycle, 2 * absence + means)
        empty = spare / (spare + rates * (absence + after_absence))
        wanted = loads * (1 - empty) * (after_service - busy) + (1 - loads - empty) * (after_absence - busy)
        step = np.where(cycle.limited, wanted, 0) - offsets
        if np.abs(step).max() <= 1e-12 * abs(residual) and waits.min() > 0:
            return waits
        offsets += step / 2  # whole steps can swing for ever
    raise refusal("groenendijk_refined", "its iteration to settle on positive waits, and it does not")


def boxma_meister(model: Model | System) -> Floats:
    """Return the mean waits by Boxma and Meister's approximation: the basic one with Kuehn's cycle (section 7.2)."""
    cycle = Cycle.of(model, "boxma_meister")
    return _waits_obeying(pseudoconservation(model), _factors(cycle, _kuehn(cycle)))[0]


def boxma_meister_elimination(model: Model | System) -> Floats:
    """Return the mean waits by a reconstruction of remark 7.5.

    From load 0.7, queues with three times the rate of the rest are eliminated. Each becomes a switch-over that is a
    service as often as the server finds a customer there. Their own waits keep the plain approximation's proportions,
    and make up the pseudoconservation law.
    """
    cycle, waits = Cycle.of(model, "boxma_meister_elimination"), boxma_meister(model)
    system, rates = cycle.system, np.sort(cycle.rates[cycle.rates > 0])[::-1]
    steps = np.flatnonzero(rates[:-1] >= _HEAVY_RATIO * rates[1:] * (1 - 1e-12))
    if system.load < _HEAVY_LOAD - 1e-12 or not cycle.switching or not len(steps) or 2 * (steps[0] + 1) > len(rates):
        return waits
    heavy, positions = cycle.rates >= rates[steps[0]], system.positions
    busy = cycle.rates[heavy] * cycle.switching / cycle.spare
    mean = cycle.switching + busy @ cycle.means[heavy]
    variance = (positions.switchover_moments(2) - positions.switchover_moments(1) ** 2).sum()
    second = mean**2 + variance + (busy * cycle.seconds[heavy] - (busy * cycle.means[heavy]) ** 2).sum()
    chance = min(mean**2 / second, 1)  # only the first two moments of the total count
    light = tuple(queue for queue, removed in zip(system.queues, heavy, strict=True) if not removed)
    absence = AtomicLaw(np.array([0, mean / chance]), np.array([1 - chance, chance]))
    waits[~heavy] = boxma_meister(System(light, Positions.cycle([absence, *[constant(0)] * (len(light) - 1)])))
    law = pseudoconservation(system)
    waits[heavy] *= (law.rhs - law.weights[~heavy] @ waits[~heavy]) / (law.weights[heavy] @ waits[heavy])
    if waits.min() <= 0:
        raise refusal("boxma_meister_elimination", "the law to leave a positive wait for the heavy queues")
    return waits


def fuhrmann_wang(model: Model | System) -> Floats:
    """Return the mean waits by Fuhrmann and Wang's approximation, as reconstructed from Groenendijk's tables."""
    cycle = Cycle.of(model, "fuhrmann_wang")
    if len(set(cycle.system.rules)) > 1:
        raise refusal("fuhrmann_wang", "the same k at all queues")
    system = cycle.system
    k, loads, mean_cycle = system.rules[0].limit, cycle.loads, cycle.switching / cycle.spare
    room = 1 - cycle.rates * mean_cycle / k
    exhaustive = pseudoconservation(replace(system, queues=tuple(q._replace(rule=EXHAUSTIVE) for q in system.queues)))
    bound = ConservationLaw(loads * room, {"bound": exhaustive.rhs + mean_cycle * float(loads @ loads) / k})
    return _waits_obeying(bound, (1 - loads + loads / k * (1 + 1 / cycle.spare)) / (room * _kuehn(cycle, k)))[0]
