"""These are Wang's approximations for M equal queues, of which one has a higher arrival rate."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..model import Model
from ..system import System
from .scope import EXHAUSTIVE, Cycle, refusal


@dataclass(frozen=True)
class _Ring:
    """A ring is a cycle that Wang's formulas take.

    ``z`` is 1 for gated and 1-limited service and -1 for exhaustive service. ``scv`` is that of a switch-over time.
    """

    cycle: Cycle
    z: int
    scv: float

    @classmethod
    def of(cls, model: Model | System) -> _Ring:
        """Return the ring of a model, or say which of Wang's assumptions it breaks."""
        cycle = Cycle.of(model, "wang")
        system = cycle.system
        if len(set(system.rules)) > 1:
            raise refusal("wang", "the same discipline at all queues")
        rates, times = np.sort(cycle.rates), system.positions.times
        if len(rates) < 2 or rates[-2] > rates[0] * (1 + 1e-12):
            raise refusal("wang", "two or more queues with equal arrival rates, except for one that is higher")
        if len({queue.service for queue in system.queues}) > 1 or len(times) > 1 or not cycle.switching:
            raise refusal("wang", "one service time and one positive switch-over time for all queues")
        return cls(cycle, -1 if system.rules[0] == EXHAUSTIVE else 1, times[0].moment(2) / times[0].mean ** 2 - 1)

    def wait(self, rate: float, weight: float = 1, critical_rate: float | None = None) -> float:
        """Return the wait in a symmetric ring, adjusted by ``weight``.

        ``critical_rate`` is the rate that enters the stability condition, if that is not ``rate``.
        """
        cycle = self.cycle
        s, move = cycle.switching, cycle.switching / len(cycle.rates)
        work = cycle.rates @ cycle.seconds + weight * (1 + self.z * rate * cycle.means[0]) * s
        spare = cycle.spare
        if cycle.limited[0]:
            work, spare = (
                work + rate * s * move * self.scv,
                spare - s * (rate if critical_rate is None else critical_rate),
            )
        if work <= 0:
            raise refusal("wang", "a milder asymmetry, as its formula turns negative")
        return float(move * self.scv / 2 + work / (2 * spare))


def wang(model: Model | System) -> Floats:
    """Return the mean waits by Wang's equations 3.7 to 3.15."""
    ring = _Ring.of(model)
    rates = ring.cycle.rates
    size, total, light, heavy = len(rates), rates.sum(), rates.min(), rates.max()
    if ring.cycle.limited[0]:
        waits = ring.wait(light, size * (1 - rates @ rates / total**2) / (size - 1)), ring.wait(heavy)
    else:
        share = size * heavy / ((size - 1) * total)
        weight = 1 - 2 * ring.z * (total - size * light) * ring.cycle.means[0] / (size - 1)
        waits = ring.wait(light, weight), (1 - share) * ring.wait(total / size) + share * ring.wait(total)
    return np.where(np.arange(size) == size - 1 - rates[::-1].argmax(), waits[1], waits[0])


def wang_overall_wait(model: Model | System) -> float:
    """Return Wang's approximation of the mean wait of all customers.

    It is a formula of its own, and not the mean of the waits that the approximation "wang" gives.

    Parameters
    ----------
    model : Model
        A cycle of equal exhaustive, gated or 1-limited queues, of which one may have a higher arrival rate.

    Returns
    -------
    float
        The approximate mean wait.

    Raises
    ------
    UnsupportedError
        If the model is outside the conditions of this result.
    UnstableError
        If the model is unstable.

    References
    ----------
    Wang. *Analysis of Cyclic Service Multi-Queue Systems for Ring Type Local Area Networks.*

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
    >>> round(mp.approximations.wang_overall_wait(model), 4)
    1.8
    """
    ring = _Ring.of(model)
    rates = ring.cycle.rates
    return ring.wait(float(rates.mean() + math.sqrt(rates.var())), critical_rate=float(rates @ rates / rates.sum()))


def wang_p_empty_at_poll(model: Model | System) -> Floats:
    """Return Wang's approximation of the probability that the server finds each queue empty.

    Parameters
    ----------
    model : Model
        A cycle of equal exhaustive, gated or 1-limited queues, of which one may have a higher arrival rate.

    Returns
    -------
    ndarray
        One entry for each queue. It is exact for 1-limited service.

    Raises
    ------
    UnsupportedError
        If the model is outside the conditions of this result.
    UnstableError
        If the model is unstable.

    References
    ----------
    Wang. *Analysis of Cyclic Service Multi-Queue Systems for Ring Type Local Area Networks.* Equations 2.2, 2.10 and
    2.17.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
    >>> mp.approximations.wang_p_empty_at_poll(model).round(4)
    array([0.7261, 0.657 ])
    """
    ring = _Ring.of(model)
    cycle = ring.cycle
    arrivals = cycle.rates * cycle.switching / cycle.spare
    return 1 - arrivals if cycle.limited[0] else np.exp(-arrivals * (1 - cycle.loads) ** (1 if ring.z > 0 else 2))
