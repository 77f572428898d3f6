"""These are the durations with time discounted at complex rates s, one for each column of the mass.

Mass then carries the factor exp(-s * time elapsed), and what arrives somewhere is a Laplace transform.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property, reduce, singledispatch

import numpy as np

from ....arrays import Floats, Numbers
from ....errors import UnsupportedError
from ....statespace.operators import scaled
from ..building import Arrivals, Duration, Phases, Rest, Series, TimedServices

_MOST_SPLIT_TERMS = 2048  # the split needs a table of this many terms squared


class Discounted(ABC):
    """This is a duration whose time is discounted. Each kind of `Duration` has its own."""

    def within(self, slack: float) -> "Discounted":
        """Return a cheaper form, whose `advance` may lose this share of the mass."""
        return self

    @abstractmethod
    def advance(self, arrivals: Arrivals, mass: Numbers) -> Numbers:
        """Return the mass at the end, discounted over the whole duration."""

    @abstractmethod
    def resume(self, arrivals: Arrivals, snapshots: Floats) -> Numbers:
        """Return the mass at the end, if it enters at the rates `Duration.snapshots` and is discounted from then on."""

    @abstractmethod
    def remainders(self) -> Numbers:
        """Return, for each snapshot, the time spent in it times the transform of the service that is then left."""


@singledispatch
def discounted(duration: Duration, s: Numbers) -> Discounted:
    """Return ``duration`` discounted at the rates ``s``."""
    raise TypeError(duration)


@discounted.register(Phases)
class DiscountedPhases(Discounted):
    """This discounts a phase-type time, by adding s to the rate at which each phase ends."""

    def __init__(self, phases: Phases, s: Numbers) -> None:
        self.phases, self.s = phases, s

    def advance(self, arrivals: Arrivals, mass: Numbers) -> Numbers:
        return self.finish(arrivals, [(share, mass) for share in self.phases.alpha])

    def finish(self, arrivals: Arrivals, entering: list[tuple[float, Numbers]]) -> Numbers:
        return self.phases.finish(self.phases.outflows(arrivals, entering, self.s))

    def resume(self, arrivals: Arrivals, snapshots: Floats) -> Numbers:
        return self.finish(arrivals, [(1.0, columns(time, len(self.s))) for time in snapshots])

    def remainders(self) -> Numbers:
        generator = self.phases.generator
        return np.linalg.solve(self.s[:, None, None] * np.eye(len(generator)) - generator, -generator.sum(axis=1)).T


@discounted.register(Series)
class DiscountedSeries(Discounted):
    """This discounts any time, by a series with discounted weights."""

    def __init__(self, series: Series, s: Numbers) -> None:
        self.series, self.s, self.terms = series, s, len(series.weights)
        self._splits: dict[int, Numbers] = {}
        self._used, atoms = self.terms, series.time.atoms()
        self._factor = series.time.lst(s) if atoms is not None and len(atoms[0]) == 1 else None

    @cached_property
    def weights(self) -> Numbers:
        """The weights a_j(s) = E[exp(-s T); j epochs during T]. The last takes all the rest."""
        counts = self.series.traffic.epochs_during(self.series.time, self.terms, self.s)
        counts[-1] = self.series.time.lst(self.s) - counts[:-1].sum(axis=0)
        return counts

    def _split_weights(self, before: int) -> Numbers:
        """Return the weights by the epochs before and after a moment within the time T.

        Entry [j, k] is the mean of the integral over u < T of exp(-s u) P(j epochs in T - u) P(k epochs in u).

        Its generating function is a divided difference of the transform of T; a Fourier transform
        on two circles, turned against each other so that the divisor stays away from 0, inverts it.
        """
        time, traffic = self.series.time, self.series.traffic
        if max(before, self.terms) > _MOST_SPLIT_TERMS:
            raise UnsupportedError(f"a time of mean {time.mean:g} lasts too many arrivals for this distribution")
        size = 8 * ((3 * max(before, self.terms) + 31) // 16)
        turn = np.exp(1j * np.pi * np.arange(size) / size)
        x = np.exp(-2j * np.pi * np.arange(size) / size)
        plain = np.fft.fft(traffic.epochs_during(time, size))
        damped = np.fft.fft(traffic.epochs_during(time, size, self.s) * turn[:, None], axis=0)
        split = np.empty((before, self.terms, len(self.s)), complex)
        for column, s in enumerate(self.s):
            ratio = (plain[:, None] - damped[:, column]) / traffic.divisor(x[:, None], x * turn[1], s)
            split[:, :, column] = (np.fft.ifft2(ratio) / turn)[:before, : self.terms]
        return split

    @cached_property
    def _beyond(self) -> Floats:
        """The largest weight of all terms after each, negated so that it ascends."""
        sizes = np.abs(self.weights if self._factor is None else np.outer(self.series.weights, self._factor))
        return -np.append(np.cumsum(sizes[:0:-1], axis=0)[::-1].max(axis=1), 0)

    def within(self, slack: float) -> Discounted:
        self._used = int(np.searchsorted(self._beyond, -slack)) + 1
        return self

    def advance(self, arrivals: Arrivals, mass: Numbers) -> Numbers:
        if self._factor is not None:  # real weights will do
            flat = arrivals.polynomial(mass, self.series.weights[: self._used])
            return scaled(flat, self._factor)
        return arrivals.horner(scaled(mass, weights) for weights in self.weights[: self._used][::-1])

    def resume(self, arrivals: Arrivals, snapshots: Floats) -> Numbers:
        return arrivals.horner(_mixed(snapshots, self.split(len(snapshots))))

    def split(self, before: int) -> Numbers:
        if before not in self._splits:
            self._splits[before] = self._split_weights(before)
        return self._splits[before]

    def remainders(self) -> Numbers:
        """Return the transforms of what is left.

        A slotted system is seen at the start of a slot, so that slot is still to come.
        """
        return self.split(self.terms).sum(axis=1) * (np.exp(-self.s) if self.series.traffic.slotted else 1)


@discounted.register(Rest)
class DiscountedRest(Discounted):
    """This discounts a rest, by a factor for the time between two epochs."""

    def __init__(self, rest: Rest, s: Numbers) -> None:
        rate = rest.traffic.rate
        factors = rate / (rate + (np.expm1(np.minimum(s.real, 700) + 1j * s.imag) if rest.traffic.slotted else s))
        self._solvers = [rest.solver(factor) for factor in (factors if len(rest.rows) > 1 else [factors])]

    def advance(self, arrivals: Arrivals, mass: Numbers) -> Numbers:
        if len(mass) == 1:
            return self._solvers[0](mass)
        return np.column_stack([solve(column) for solve, column in zip(self._solvers, mass.T, strict=True)])

    def resume(self, arrivals: Arrivals, snapshots: Floats) -> Numbers:
        raise TypeError("an arrival ends a rest")

    def remainders(self) -> Numbers:
        raise TypeError("a rest is no service")


@discounted.register(TimedServices)
class DiscountedTimer(Discounted):
    """This discounts a timed visit, through the ticks up to its limit and the phases after it."""

    def __init__(self, timer: TimedServices, s: Numbers) -> None:
        self.timer = timer
        self.ticks, self.phases = DiscountedSeries(timer.series, s), DiscountedPhases(timer.phases, s)

    @property
    def _split(self) -> Numbers:
        return self.ticks.split(self.ticks.terms + 1)

    def _result(self, arrivals: Arrivals, time: Numbers, expired: Numbers) -> Numbers:
        early = np.tensordot(self.timer.exit_rates, self.timer.by_phase(time), 1)
        busy, idle = self.timer.parted(expired)
        return np.concatenate([early, self.phases.finish(arrivals, busy) + idle])

    def advance(self, arrivals: Arrivals, mass: Numbers) -> Numbers:
        return self._result(arrivals, *self.timer.evolve(mass, self._split.sum(axis=0), self.ticks.weights))

    def resume(self, arrivals: Arrivals, snapshots: Floats) -> Numbers:
        phases = len(self.timer.exit_rates)
        during = snapshots[:-phases].reshape(-1, phases * self.timer.size)
        later = np.cumsum(self._split[:0:-1], axis=0)[::-1] / self.timer.rate  # integrated up to the limit
        time, expired = (
            reduce(lambda total, term: self.timer.step(total) + term, _mixed(during, weights))
            for weights in (later, self._split[:-1])
        )
        return self._result(arrivals, time, expired + snapshots[-phases:].reshape(-1, 1))

    def remainders(self) -> Numbers:
        return np.kron(np.append(self.timer.series.dwell_weights, 1)[:, None], self.phases.remainders())


def columns(mass: Floats, count: int) -> Numbers:
    """Return ``mass`` in each of ``count`` complex columns."""
    return np.repeat(mass.astype(complex)[:, None], count, axis=1)


def _mixed(snapshots: Floats, split: Numbers) -> Iterator[Numbers]:
    """Yield the sum over j of ``snapshots[j] * split[j, k]``, from the last k to the first."""
    for k in reversed(range(split.shape[1])):
        yield (snapshots.T @ np.ascontiguousarray(split[:, k]).view(float)).view(complex)
