"""This module finds the stationary distribution on one truncation."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....arrays import Floats, Ints
from ....solvers.krylov import fixed_point
from ....statespace.kernels import raise_to, weighted_sum
from ....statespace.simplex import Simplex
from ..building import PHASE, Network, Step, transition
from ..measuring import Measures, truncation_error
from .coarse import CoarseLevel, coarse_level

RESTART = 30  # Krylov vectors kept; they are most of the solver's memory
LARGE = 50_000  # states from which single precision, with the compiling of its kernels, and long lines pay
_INNER = 0.9  # the part of an old truncation that its boundary has not bent


@dataclass(frozen=True)
class Stationary:
    """This is an iterate on the truncation ``shape``, with the solver's estimate of its relative error."""

    shape: Simplex
    vector: Floats
    measures: Measures
    solver_error: float
    solver_gain: float

    @property
    def network(self) -> Network:
        return self.measures.network


class IterateView:
    """This view holds what the Krylov solver needs to know about an iterate."""

    def __init__(
        self,
        network: Network,
        bands: Ints,
        vector: Floats,
        tol: float,
        measures: Measures,
        coarse: CoarseLevel | None,
    ) -> None:
        self.vector, self.bands, self.measures, self.coarse = vector, bands, measures, coarse
        self.image = self.measures.image
        # There is no use in solving a truncation much better than it stands for the model.
        self.tolerance = max(0.4 * tol, 0.03 * min(truncation_error(measures).max(), 0.3))
        self._mass = np.bincount(network.base_rows, vector, len(network.base)).astype(float)
        self._importance = importance(self.measures, self._mass)
        self._lump_masses = coarse.sums(vector) if coarse else np.zeros(0)
        self._is_last = self.tolerance <= tol

    def weigh(self, error: Floats) -> float:
        """Estimate the relative effect of ``error`` on the mean waits.

        A quick guess is confirmed by a sweep before it can end the last solve.
        """
        network, error = self.measures.network, np.abs(error)
        guess = float(error @ self._importance.take(network.base_rows))
        if guess > self.tolerance / 2 or guess == 0 or not self._is_last:
            return guess
        wrong, right = Measures.of_sweep(network, error), self.measures
        waiting = wrong.mean_waiting * wrong.duration / np.maximum(right.mean_waiting * right.duration, 1e-300)
        return max(guess, float(np.maximum(waiting, wrong.served / np.maximum(right.served, 1e-300)).max()))

    @cached_property
    def scale(self) -> Floats:
        """The weights of the norm in which the chain is nearest to symmetric: about 1 / sqrt(mass), smoothed."""
        beyond = np.cumsum(np.bincount(self.bands, self._mass * self._importance)[::-1])[::-1]
        scale = self._importance * ((beyond + self.tolerance) ** -0.5).take(self.bands)
        return scale.take(self.measures.network.base_rows)

    def precondition(self, residual: Floats) -> Floats:
        if self.coarse is not None:
            self.coarse.correct(residual, self.vector, self._lump_masses)
        return residual


def importance(measures: Measures, mass: Floats) -> Floats:
    """Return how much a unit of mass in each state weighs in the mean waits, relative to an average one."""
    columns = measures.network.base.lengths
    population = np.asarray(sum(columns), dtype=float)
    pairs = population * (population - 1)
    floors = [*measures.mean_length, measures.time @ pairs / measures.duration]
    weight = np.zeros(len(mass))
    for values, floor in zip([*columns, pairs], floors, strict=True):
        raise_to(values, 1 / max(weighted_sum(mass, values), floor, 1e-200), weight)
    return 1 + weight


def iterates(
    network: Network,
    shape: Simplex,
    previous: Stationary | None,
    tol: float,
    tick: Callable[[], None],
    precondition: bool,
) -> Iterator[Stationary]:
    """Yield ever better solutions, starting from that on the ``previous`` truncation. ``tick`` precedes each sweep."""
    latest: IterateView
    coarse, views = None, 0
    bands = bands_of(shape, network)

    def step(vector: Floats) -> Floats:
        tick()
        return transition(network, vector)

    def view_of(vector: Floats) -> IterateView:
        nonlocal latest, coarse, views
        tick()
        measures, views = Measures.of_sweep(network, vector), views + 1
        if precondition and views.bit_count() == 1:  # the flows settle quickly
            coarse = coarse_level(measures)
        latest = IterateView(network, bands, vector, tol, measures, coarse)
        return latest

    start = step(_first_guess(network) if previous is None else _continued(previous, network))
    gain = min(previous.solver_gain, 30) if previous else 1
    for iterate in fixed_point(step, view_of, start, RESTART, gain, suits_single_precision(shape, network)):
        yield Stationary(shape, iterate.vector, latest.measures, iterate.error, iterate.gain)


def bands_of(shape: Simplex, network: Network) -> Ints:
    """Return how far out each state lies."""
    return (shape.level(network.base.lengths) * 64).astype(np.intp)


def suits_single_precision(shape: Simplex, network: Network) -> bool:
    """Return whether the corrections may be found in single precision.

    A rare queue's mass is lost in the others' rounding, and so is a rare change of phase.
    """
    return network.size >= LARGE and not shape.free.any() and not network.system.sources


def _first_guess(network: Network) -> Floats:
    """Return a positive vector of about the right proportions: independent geometric lengths."""
    base = network.base
    share = base.traffic.customer_rates / base.traffic.customer_rates.sum()
    ratios = share * np.clip(network.system.load, 1e-18, 0.9)
    logs = np.asarray(sum(column * np.log(ratio) for column, ratio in zip(base.lengths, ratios, strict=True)))
    return (np.exp(np.maximum(logs, -500)) * base.traffic.phase_shares[base.phase])[network.base_rows]


def _continued(old: Stationary, network: Network) -> Floats:
    """Return ``old`` on a larger truncation: as it is away from its boundary, and geometrically from there."""
    level = old.shape.level(old.network.base.lengths)[old.network.base_rows]
    inner, outer = (old.vector[(level > low) & (level <= low + 0.3)].sum() for low in (0.25, 0.55))
    decay = np.log(inner / outer) / 0.3 if inner > outer > 0 else 0.0
    parts = []
    for key, span in network.carried.items():
        if key not in old.network.carried or (
            key.step is Step.REST and old.network.node(key).size != network.node(key).size
        ):
            parts.append(np.zeros(span.stop - span.start))
            continue
        mass, space = old.vector[old.network.carried[key]], old.network.node(key).space
        if key.step is not Step.REST:
            columns = network.node(key).space.lattice.columns
            level = old.shape.level(columns[: space.queues])
            shrink = np.minimum(1, _INNER / np.maximum(level, _INNER))
            further = [np.inf if axis == PHASE else 1 for axis in space.axes[space.queues :]]
            fixed = np.append(np.where(np.isinf(old.shape.limits), np.inf, old.shape.free), further)
            nearer = [
                np.where(column <= keep, column, np.maximum(np.rint(column * shrink), min(keep, 1))).astype(np.int32)
                for column, keep in zip(columns, fixed, strict=False)
            ]
            rows = space.lattice.locate(nearer, clip_from=0)
            reached = old.shape.level([column[rows] for column in space.lattice.columns[: space.queues]])
            mass = mass[rows] * np.exp(-decay * np.maximum(level - reached, 0))
        parts.append(mass)
    return np.concatenate(parts)
