"""A duration is a service or a switch-over as an operator.

It gives the arrivals that it lets in, and the time spent on the way.
"""

from functools import cached_property, reduce
from typing import Protocol

import numpy as np

from ....arrays import Floats, Numbers
from ....errors import UnsupportedError
from ....system.traffic import Traffic
from ....timelaws import TimeLaw
from .space import Arrivals

_MOST_TERMS = 100_000  # each term is a pass over all states, so a longer series is refused
_CHEAP_PHASES = 8  # a phase costs one triangular solve; with more, the series is used
_LOST_SQUARES = 1000  # in precisions; unlike a lost mean, it is not magnified near the stability limit
_ROUGH_TAIL = 1e-3  # the share of the squared epochs that a series may cut short in single precision


class Duration(Protocol):
    """A duration moves a mass over the queue lengths through one service, switch-over or rest."""

    def advance(self, arrivals: Arrivals, mass: Numbers) -> Numbers:
        """Return the mass at the end."""

    def dwell(self, arrivals: Arrivals, mass: Floats) -> Floats:
        """Return the mean time spent in each state."""

    def snapshots(self, arrivals: Arrivals, mass: Floats) -> list[Floats]:
        """Return the mass on the way, split by what decides how the duration goes on."""


def duration(time: TimeLaw, traffic: Traffic, precision: float, most_epochs: float) -> Duration:
    """Return the cheapest exact operator for ``time``."""
    if phases := _cheap_phases(time):
        return Phases(*phases, traffic.rate)
    return Series(time, traffic, precision, most_epochs)


def is_too_long(time: TimeLaw, traffic: Traffic) -> bool:
    """Return whether a series for ``time`` would be refused, unless the truncation cuts it short."""
    return not _cheap_phases(time) and 2 * traffic.rate * time.mean > _MOST_TERMS


def _cheap_phases(time: TimeLaw) -> tuple[Floats, Floats] | None:
    phases = time.phases()
    is_cheap = phases is not None and len(phases[0]) <= _CHEAP_PHASES and not np.tril(phases[1], -1).any()
    return phases if is_cheap else None


def advance_and_dwell(time: Duration, arrivals: Arrivals, mass: Floats) -> tuple[Floats, Floats]:
    """Return the results of `advance` and `dwell`, in one pass if they share their work."""
    if isinstance(time, Phases):
        return time.advance_and_dwell(arrivals, mass)
    return time.advance(arrivals, mass), time.dwell(arrivals, mass)


Share = tuple[float, Numbers]
"""A share is a mass and a factor that has not yet been applied to it, which saves a pass over memory."""


def _summed(shares: list[Share]) -> Share:
    (factor, total), *others = sorted(shares, key=lambda share: share[0] == 1)
    for weight, mass in others:
        total = (total if factor == 1 else factor * total) + (mass if weight == 1 else weight * mass)
        factor = 1.0
    return factor, total


class Phases:
    """This time runs through exponential phases. Each takes one triangular solve in each pass.

    One pass is enough if the phases only lead forward.
    """

    def __init__(self, alpha: Floats, generator: Floats, rate: float) -> None:
        self.alpha, self.generator, self.rate = alpha.tolist(), generator, rate
        self.ends = (-np.diag(generator)).tolist()
        jumps = generator / -np.diag(generator)[:, None] + np.eye(len(alpha))
        self.jumps, self.exits = jumps.tolist(), np.maximum(1 - jumps.sum(axis=1), 0).tolist()
        again = np.linalg.solve(np.eye(len(alpha)) - np.triu(jumps), np.tril(jumps))
        self.passes, left = 1, again.sum(axis=1)
        while left.max() > 1e-17:
            self.passes, left = self.passes + 1, again @ left
            if self.passes > _MOST_TERMS:
                raise UnsupportedError("this phase-type time returns to its phases too often")

    def outflows(self, arrivals: Arrivals, entering: list[Share], s: Numbers | float = 0.0) -> list[Numbers]:
        """Return the mass at the end of each phase, discounted at ``s``, given what is ``entering`` each."""
        flows: dict[int, Numbers] = {}
        for phase, end in self.passes * list(enumerate(self.ends)):
            shares = [entering[phase], *((self.jumps[k][phase], flow) for k, flow in flows.items())]
            factor, mass = _summed([share for share in shares if share[0]] or shares[:1])
            flows[phase] = arrivals.resolve(mass, self.rate, end + s, factor * end)
        return list(flows.values())

    def times(self, flows: list[Floats]) -> list[Floats]:
        """Return the time spent in each phase."""
        return [flow * (1 / end) for flow, end in zip(flows, self.ends, strict=True)]

    def finish(self, flows: list[Numbers]) -> Numbers:
        factor, mass = _summed([share for share in zip(self.exits, flows, strict=True) if share[0]])
        return mass if factor == 1 else factor * mass

    def advance(self, arrivals: Arrivals, mass: Numbers) -> Numbers:
        return self.finish(self.outflows(arrivals, [(share, mass) for share in self.alpha]))

    def dwell(self, arrivals: Arrivals, mass: Floats) -> Floats:
        return self.advance_and_dwell(arrivals, mass)[1]

    def advance_and_dwell(self, arrivals: Arrivals, mass: Floats) -> tuple[Floats, Floats]:
        flows = self.outflows(arrivals, [(share, mass) for share in self.alpha])
        return self.finish(flows), reduce(np.add, self.times(flows))

    def snapshots(self, arrivals: Arrivals, mass: Floats) -> list[Floats]:
        return self.times(self.outflows(arrivals, [(share, mass) for share in self.alpha]))


def _tail_sums(values: Floats) -> Floats:
    return np.cumsum(values[::-1])[::-1]


class Series:
    """A series gives any time as the sum of a_j A^j, where a_j is the probability of j epochs.

    The series stops where its tail is below ``precision``, or after ``most_epochs``, by when the
    mass has reached the edge of the truncation. The last term takes all the rest.
    ``lost_squares`` is the share of the second moment that goes with a negligible tail.
    """

    def __init__(self, time: TimeLaw, traffic: Traffic, precision: float, most_epochs: float) -> None:
        self.time, self.traffic = time, traffic
        mean_epochs = traffic.rate * time.moment(1)
        terms = int(min(32 + 2 * mean_epochs, most_epochs + 3))
        while True:
            if terms > _MOST_TERMS:
                raise UnsupportedError(f"a time of mean {time.mean:g} can last for more than {_MOST_TERMS:,} arrivals")
            counts = traffic.epochs_during(time, terms)
            beyond = np.append(_tail_sums(counts[1:]), 0)
            # Mean waits feel the second moment, to which a heavy tail adds long after its probability is gone.
            means, squares = _tail_sums(beyond), _tail_sums(np.arange(terms) * beyond)
            negligible = (beyond <= precision * beyond[1]) & (means <= 10 * precision * means[0])
            negligible &= squares <= _LOST_SQUARES * precision * squares[0]
            complete = counts.sum() > 1 - 1e-9 and negligible[3 * terms // 4]
            if complete or terms >= most_epochs:
                break
            terms = int(min(2 * terms, most_epochs + 1))
        if complete:
            terms = int(np.argmax(negligible)) + 1
        else:
            beyond += max(1 - counts.sum(), 0)
        self.lost_squares = float(squares[terms - 1] / squares[0]) if complete and squares[0] else 0.0
        self.weights = np.append(counts[: terms - 1], counts[terms - 1] + beyond[terms - 1])
        self.weights /= self.weights.sum()
        self.dwell_weights = beyond[:terms] / traffic.rate
        if not complete:
            self.dwell_weights[-1] += max(time.moment(1) - self.dwell_weights.sum(), 0)

    def advance(self, arrivals: Arrivals, mass: Numbers) -> Numbers:
        return arrivals.polynomial(mass, self._rough_weights if mass.dtype == np.float32 else self.weights)

    @cached_property
    def _rough_weights(self) -> Floats:
        """The weights cut to fewer terms.

        They serve a mass in single precision, which is only ever the direction of a correction.
        """
        squares = _tail_sums(np.arange(len(self.weights)) ** 2 * self.weights)
        last = min(max(np.count_nonzero(squares > _ROUGH_TAIL * squares[0]) - 1, 2), len(self.weights) - 1)
        return np.append(self.weights[:last], self.weights[last:].sum())

    def dwell(self, arrivals: Arrivals, mass: Floats) -> Floats:
        return arrivals.polynomial(mass, self.dwell_weights)

    def snapshots(self, arrivals: Arrivals, mass: Floats) -> list[Floats]:
        """Return the mass after 0, 1, 2, ... epochs."""
        powers = [mass]
        while len(powers) < len(self.weights):
            powers.append(arrivals.polynomial(powers[-1], np.array([0.0, 1.0])))
        return powers
