"""This module finds the derivatives of the mean waits on one truncation.

If x = x P, the derivative x' by any parameter solves x' (I - P) = x P' and sums to 0. P' is a difference of
sweeps with the same states and stages, which is smooth however near the model is to its stability limit.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from ....arrays import Floats
from ....solvers.krylov import Corrector
from ....solvers.threads import one_blas_thread
from ....statespace.kernels import weighted_sum
from ....system import System
from ....system.traffic import Traffic
from ..building import Network, transition
from ..measuring import Measures
from .coarse import coarse_level
from .search import Attempt
from .stationary import RESTART, IterateView, bands_of, suits_single_precision

_STALLS = 10  # cycles without progress, after which the error is reported as it is
_DEEPEST_CYCLE = 1e-9  # a cycle that is asked for more only meets rounding


class Sensitivity:
    """This gives the derivatives at the solved truncation ``attempt``. They share its preconditioner."""

    def __init__(self, attempt: Attempt) -> None:
        self.attempt, stationary = attempt, attempt.stationary
        self.vector, self.measures, self.network = stationary.vector, stationary.measures, stationary.network
        bands, single = bands_of(stationary.shape, self.network), suits_single_precision(stationary.shape, self.network)
        self._view = IterateView(self.network, bands, self.vector, 0, self.measures, coarse_level(self.measures))
        gain = stationary.solver_gain if math.isfinite(stationary.solver_gain) else 1
        self._corrector = Corrector(partial(transition, self.network), self._view, RESTART, gain, single)

    def derivative(
        self, stencil: Iterable[tuple[float, System | None]], allowed: Callable[[Floats], float]
    ) -> tuple[Floats, Floats]:
        """Return the derivative of the logarithm of each mean wait, and an estimate of its error.

        ``stencil`` has the weights and systems of a difference formula; None stands for the system that was solved.
        ``allowed`` takes a first value of the derivative to the error that the linear solve may leave.
        """
        source, direct = np.zeros(len(self.vector)), np.zeros(self.network.base.queues)
        with one_blas_thread:
            for weight, system in stencil:
                measures = self.measures if system is None else Measures.of_sweep(self._nearby(system), self.vector)
                source += weight * (measures.image - self.measures.image)
                direct += weight * _share(measures.mean_wait - self.measures.mean_wait, self.measures.mean_wait)
            return self._solve(source, direct, allowed)

    def _nearby(self, system: System) -> Network:
        base = self.network.base
        if not np.array_equal(system.arrival_rates, self.network.system.arrival_rates):
            base = replace(base, traffic=Traffic.of(system))
        return Network(system, base, self.network.precision, like=self.network)

    def _solve(self, source: Floats, direct: Floats, allowed: Callable[[Floats], float]) -> tuple[Floats, Floats]:
        """Solve x' (I - P) = ``source`` by Krylov cycles. Return ``direct`` plus the effect of x', and its error."""
        change, residual = np.zeros(len(source)), source.copy()
        slope, cut, best, stalls = direct, self.attempt.error, math.inf, 0
        while True:
            residual = self._view.precondition(residual - residual.sum() * self.vector)
            size = self._view.weigh(residual)
            error = size * self._corrector.gain
            # Until the first cycle, the size of x' is the only guide to that of the derivative.
            wanted = allowed(slope if change.any() else np.maximum(np.abs(slope), size / 3))
            stalls = 0 if size < 0.99 * best else stalls + 1
            if error <= max(wanted, 0.1 * cut.min() * change.any()) or stalls > _STALLS:
                return slope, cut + error
            if size > 0.9 * best:
                self._corrector.use_double_precision()
            best = min(best, size)
            change += self._corrector.correction(residual, float(np.clip(0.3 * wanted / error, _DEEPEST_CYCLE, 0.1)))
            moved = Measures.of_sweep(self.network, change)
            residual = source + moved.image - change
            slope, cut = direct + self._effect(moved), self.attempt.error * self._leverage(moved)

    def _effect(self, moved: Measures) -> Floats:
        """Return the relative change in each mean wait from a change of the vector.

        A mean wait is the time waited over the number served, and both are linear in the vector.
        """
        own = self.measures
        waited = np.array([weighted_sum(moved.waiting_time, column) for column in self.network.base.lengths])
        return _share(waited, own.mean_waiting * own.duration) - _share(moved.served, own.served)

    def _leverage(self, moved: Measures) -> float:
        """Return the factor by which a derivative magnifies the truncation's error.

        The truncation's error goes with the time spent at its boundary, so it changes as fast as that does.
        """
        rows = np.concatenate(self.network.base.discards)
        return 1 + float(np.abs(moved.time[rows]).sum() / max(self.measures.time[rows].sum(), 1e-300))


def _share(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros(len(part)), where=whole > 0)
