"""Queue 1 is exhaustive, and queue 2 is left when queue 1 holds T, as in Boxma and Down (1997), section 2.

P_j(z) generates the length of queue 2 after a service there that leaves j < T at queue 1. With
Q(z) = (P(z) - P(0)) / z their equation 10 reads A(z) Q(z) = g(z) c(z) - P(0). Q has no pole at the
T zeros of det A in the unit disc, and that fixes P(0). The zeros crowd together as T grows, so their
conditions are imposed all at once: the residues of Q, summed by an integral over the circle, vanish.
The equations with switch-over times are in `level_with_moves`.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Numbers
from ...errors import UnsupportedError
from ...model import Model
from ...system import Rule, System
from .analytic import busy_exponent
from .level_with_moves import with_moves
from .pair import LARGEST_ERROR, ROUNDING, Pair, as_pair

_HIGHEST_LEVEL = 100  # each point solves a dense system that grows with the level
_BLOCK = 128  # points solved at once, which bounds the memory
_MOST_BLOCKS = 128  # ends the doubling of the points


@dataclass(frozen=True)
class ThresholdSolution:
    """This is the solution for an exhaustive queue and a threshold queue.

    Attributes
    ----------
    mean_wait : ndarray
        The mean wait at each queue, in the model's order.
    error : float
        An estimate of the relative error of the waits.
    constants : ndarray
        The unknowns P_j(0) of Boxma and Down (1997), one for each j below the level.
    zeros : ndarray
        The zeros of their determinant in the unit disc. They lose digits from about level 10.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "exhaustive"), mp.Queue(0.3, 1, mp.Threshold(0, 2))], mp.Cyclic(0))
    >>> mp.laws.two_queues.threshold(model).constants.round(4)
    array([0.2984, 0.0815])
    """

    mean_wait: Floats
    error: float
    constants: Floats
    zeros: Numbers


def threshold_pair(system: System, switching: bool | None = False) -> Pair:
    def fits(first: Rule, second: Rule) -> bool:
        return first == Rule() and second.watched is not None

    return as_pair(system, fits, "an exhaustive and a threshold queue", switching)


def threshold(model: Model | System) -> ThresholdSolution:
    """Solve an exhaustive queue together with a queue that the server leaves when the first reaches a level.

    Without switch-over times, the wait at the threshold queue follows from Kleinrock's law (equation 12).

    Parameters
    ----------
    model : Model
        A cycle of two such queues, with Poisson arrivals and a level of at most 100.

    Returns
    -------
    ThresholdSolution
        The mean waits and their error.

    Raises
    ------
    UnsupportedError
        If the model is of another kind, or the result would lose too many digits.
    UnstableError
        If the model is unstable.

    References
    ----------
    O. J. Boxma and D. G. Down (1997). *Dynamic server assignment in a two-queue model.* Sections 2 and 5.2.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "exhaustive"), mp.Queue(0.3, 1, mp.Threshold(0, 2))], mp.Cyclic(0))
    >>> mp.laws.two_queues.threshold(model).mean_wait.round(4)
    array([0.4646, 0.5236])
    """
    pair = threshold_pair(System.of(model), switching=None)
    if pair.rules[1].level > _HIGHEST_LEVEL:
        raise UnsupportedError(f"it needs a level of at most {_HIGHEST_LEVEL}; see solve or threshold_limits")
    blocks, coarse = 1, None
    while blocks <= _MOST_BLOCKS:
        points = np.exp(1j * np.pi * (np.arange(blocks * _BLOCK) + 0.5) / (blocks * _BLOCK))
        waits, constants, zeros = (with_moves if pair.switching else _on_grid)(pair, np.split(points, blocks))
        rounding = ROUNDING * pair.rules[1].level ** 2 / min(pair.loads) / (1 - sum(pair.loads))
        if pair.switching:  # the second wait is a slope at z = 1, and of second order in its rate
            crowding = (1 - np.abs(zeros).max()) ** -2  # zeros near the circle magnify rounding
            rounding += ROUNDING * (crowding + (pair.rates[1] * waits[1]) ** -2)
            if not rounding < LARGEST_ERROR / 2:
                raise UnsupportedError("it would lose too many digits at this load and level; use solve")
        enough = max(LARGEST_ERROR / 100, rounding if pair.switching else 0)
        if coarse is not None and (change := np.abs(waits / coarse - 1).max()) < enough:
            return ThresholdSolution(pair.in_model_order(waits), float(change + rounding), constants, zeros)
        blocks, coarse = 2 * blocks, waits
    raise UnsupportedError("it needs its contour integral to converge, and it does not for this model")


def threshold_limits(model: Model | System) -> tuple[Floats, Floats]:
    """Return the mean waits of the threshold model at level 1 and at an infinite level.

    Parameters
    ----------
    model : Model
        A cycle of an exhaustive and a threshold queue, without switch-over times. Its own level does not matter.

    Returns
    -------
    lowest : ndarray
        The waits at level 1, where the exhaustive queue has priority.
    highest : ndarray
        The waits at an infinite level, where both queues are exhaustive.

    Raises
    ------
    UnsupportedError
        If the model is outside the conditions of this result.
    UnstableError
        If the model is unstable.

    References
    ----------
    O. J. Boxma and D. G. Down (1997). *Dynamic server assignment in a two-queue model.* Equation 13.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "exhaustive"), mp.Queue(0.3, 1, mp.Threshold(0, 2))], mp.Cyclic(0))
    >>> lowest, highest = mp.laws.two_queues.threshold_limits(model)
    >>> lowest.round(4), highest.round(4)
    (array([0.3125, 0.625 ]), array([0.5484, 0.4677]))
    """
    pair = threshold_pair(System.of(model))
    first, second = pair.loads
    own, other = (rate * time.moment(2) for rate, time in zip(pair.rates, pair.services, strict=True))
    spare = 1 - first - second
    unlimited = own + (second**2 * own + (1 - first) ** 2 * other) / (spare * (spare + 2 * first * second))
    lowest, highest = (_both_waits(pair, work / (2 * (1 - first))) for work in (own + other, unlimited))
    return pair.in_model_order(lowest), pair.in_model_order(highest)


def _both_waits(pair: Pair, first: float) -> Floats:
    load = sum(pair.loads)
    return np.array([first, (load * pair.residual_work / (1 - load) - pair.loads[0] * first) / pair.loads[1]])


def _system(pair: Pair, z: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    """Return A(z), c(z), and the argument of the transforms at (mu(z), z)."""
    level, w = pair.rules[1].level, pair.rates[1] * (1 - z)
    x = busy_exponent(w, pair.rates[0], pair.services[0])
    c = pair.services[1].discounted_counts(pair.rates[0], level, w).T
    j = np.arange(level)
    lag, powers = j[:, None] - j, pair.services[0].lst(x)[:, None, None] ** j
    return z[:, None, None] * (lag == 0) - c[:, lag] * (lag >= 0) + c[:, :, None] * powers, c, x


def _on_grid(pair: Pair, blocks: list[Numbers]) -> tuple[Floats, Floats, Numbers]:
    """Return the waits, constants and zeros by the trapezoidal rule on the upper half of the circle.

    The lower half is its mirror image.
    """
    level, (rate_1, rate_2), spare = pair.rules[1].level, pair.rates, 1 - sum(pair.loads)
    residues, shifted, known = np.zeros((level, level)), np.zeros((level, level)), np.zeros(level)
    for z in blocks:
        matrix, c, x = _system(pair, z)
        g = -spare * x / (rate_1 + rate_2) / (pair.services[1].complement(x) - (1 - z))
        inverse = z[:, None, None] * np.linalg.inv(matrix)
        residues += inverse.sum(axis=0).real
        shifted += np.tensordot(z, inverse, 1).real
        known += np.einsum("nij,nj->i", inverse, g[:, None] * c).real
    constants = np.linalg.solve(residues, known)
    matrix, c, _ = _system(pair, np.ones(1))
    q = np.linalg.solve(matrix[0], rate_2 / (rate_1 + rate_2) * c[0] - constants)
    held_back = pair.services[1].mean * (1 + rate_2 / rate_1) * np.arange(level) @ q
    waits = _both_waits(pair, (pair.residual_work + held_back) / (1 - pair.loads[0]))
    return waits, constants, np.sort_complex(np.linalg.eigvals(np.linalg.solve(residues, shifted)))
