"""The truncation grows until the answer is accurate enough, or a limit is met."""

import math
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from .... import deadline
from ....arrays import Floats, Ints
from ....deadline import OutOfTime
from ....errors import UnsettledError, UnsupportedError
from ....solvers.threads import one_blas_thread
from ....statespace.growth import first_simplex, grown, largest_between
from ....statespace.simplex import Simplex
from ....system import System
from ....system.traffic import Traffic
from ...budget import OUTRUN, Budget
from ..building import Axis, Network, Space
from ..measuring import Measures, missed_bursts, phase_error, truncation_error, unseen_tails
from .cost import require_supported
from .footprint import bytes_needed
from .stationary import LARGE, Stationary, importance, iterates

_FIRST_STATES = 600  # a cheap first look, from whose tails the next truncation is planned
_RARE = 1e-3  # a queue with less than this share of the highest rate is studied with full room on the others
_SAFETY = 2.5  # the truncation error is an estimate, and is reported as a bound
_MOST_GROWTH, _MOST_ROUGH_GROWTH = 20, 6  # in states, from one truncation to the next: tails are extrapolated
_ROUGH = 0.03  # an error at which the tails are still a poor start for a far larger truncation
_PILE_UP_LENGTH = 200  # mass at a shorter boundary may mean only heavy traffic, not instability
_LEAST_BACKLOG, _MOST_BACKLOG = 300, 2_000  # of a saturated queue: never emptied in a visit, yet affordable
_LEVERAGE = 10  # about the error for each unit of mass that is cut off
_FASTEST_PACE = 1e-6  # seconds a state, in a whole solve
_AIM = 0.25  # the share of tol that the next truncation is planned for


@dataclass(frozen=True)
class Attempt:
    """An attempt is asolved truncation, with the estimate from above of each mean wait's relative error.

    ``cut_error`` is the largest part of it that a larger truncation would remove.
    """

    stationary: Stationary
    error: Floats
    cut_error: float
    sweep_seconds: float


class Search:
    """A search solves ever larger truncations of ``system``. The ``saturated`` queues never run out of customers."""

    def __init__(
        self, system: System, budget: Budget, precondition: bool = True, saturated: np.ndarray | None = None
    ) -> None:
        require_supported(system)
        self.system, self.budget, self.precondition = system, budget, precondition
        self.traffic = Traffic.of(system)
        self.saturated = system.saturated if saturated is None else saturated
        self.sweeps = 0
        self.history: list[dict[str, float]] = []
        self.best: Attempt | None = None
        self.stopped_by: str | None = None

    def run(self) -> Attempt:
        """Solve truncations until one is accurate enough or a limit is met, and return the best."""
        shape: Simplex | None = self._first_shape()
        while shape is not None:
            previous, started, sweeps = self.best, self.budget.elapsed, self.sweeps
            seconds = math.inf if previous else self.budget.first_answer_seconds
            try:
                # More threads gain nothing on two cores, and crawl if one is busy.
                with one_blas_thread, deadline.within(seconds):
                    self._solve(shape, previous)
            except OutOfTime:
                if self.best is None:
                    raise
                self.stopped_by = "time_limit"
            except MemoryError:
                if self.best is None:
                    raise
                self.stopped_by = "memory_limit"
            assert self.best is not None
            if self.best is not previous:
                spent = {"iterations": self.sweeps - sweeps, "seconds": self.budget.elapsed - started}
                self.history.append(
                    {"states": int(shape.size) * self.traffic.phases, "error": float(self.best.error.max()), **spent}
                )
            self._refuse_pile_up(previous, self.best)
            del previous
            try:
                shape = None if self.stopped_by else self._next_shape(self.best)
            except MemoryError:
                shape, self.stopped_by = None, "memory_limit"
        assert self.best is not None
        return self.best

    def _refuse_pile_up(self, *attempts: Attempt | None) -> None:
        """Raise `UnsettledError` if the mass lies near the boundary in all ``attempts``.

        In a stable system the mass stays behind as the boundary recedes; in an unstable one it follows.
        """
        for attempt in attempts:
            if attempt is None or self.budget.known_stable:
                return
            shape, measures = attempt.stationary.shape, attempt.stationary.measures
            reach = measures.mean_length / shape.limits
            queue = int(reach.argmax())
            if reach.sum() < 0.7 or shape.limits[queue] < _PILE_UP_LENGTH or np.isfinite(shape.caps[queue]):
                return
        raise UnsettledError(
            f"{self.system.label(queue)} appears to be unstable: no closed condition is known for this model, but "
            f"its length follows the truncation, now at {shape.tops[queue]:,}; lower the arrival rates"
        )

    def _first_shape(self) -> Simplex:
        """Return a small first truncation, or refuse if even that does not fit the memory."""
        rates = self.traffic.customer_rates
        shape = first_simplex(
            np.where(self.saturated, 0, self.system.capacities),
            (rates < _RARE * rates.max()).astype(int),
            _FIRST_STATES,
        )
        if (needed := bytes_needed(self.system, self.traffic, shape)) > max(self.budget.memory, 2**24):
            raise UnsupportedError(
                f"the smallest truncation of this chain has {shape.size:,.0f} states and needs "
                f"{needed / 1e9:.2g} GB, more than memory_limit"
            )
        return shape

    def _backlog(self) -> Ints:
        """Return a length beyond every number that a rule compares it with."""
        marks = (rule.level if math.isinf(rule.limit) else rule.limit for rule in self.system.position_rules)
        depth = max(_LEAST_BACKLOG, *marks) + 1
        if depth > _MOST_BACKLOG and self.saturated.any():
            raise UnsupportedError("the limits are too large to saturate")
        return self.saturated * int(depth)

    def _solve(self, shape: Simplex, previous: Attempt | None) -> None:
        """Iterate on ``shape``. Until there is an answer, it goes on into the deadline's grace."""
        axes = tuple(Axis(queue, moves, moves) for queue, moves in enumerate((~self.saturated).tolist()))
        lattice = shape.lattice(shape.long_axis if shape.size >= LARGE else None)
        base = Space(lattice, axes, self.traffic, self.system.capacities, self._backlog()).with_phases()
        network = Network(self.system, base, precision=float(np.clip(1e-5 * self.budget.tol, 1e-16, 1e-10)))
        start = previous.stationary if previous else None

        def tick() -> None:
            self.sweeps += 1
            if self.best is not None:
                self.budget.report(
                    f"chain: {len(base):,} states, sweep {self.sweeps}, error {self.best.error.max():.1e}"
                )
                if self.budget.remaining < 0 and np.isfinite(self.best.error).all():
                    raise OutOfTime

        latest, started, sweeps = None, self.budget.elapsed, self.sweeps
        for stationary in iterates(network, shape, start, self.budget.tol, tick, self.precondition):
            latest = _assessed(stationary, previous, (self.budget.elapsed - started) / (self.sweeps - sweeps))
            if self.best is None or latest.error.max() < self.best.error.max():
                self.best = latest
        if latest is not None and self.budget.remaining > 0:
            self.best = latest

    def _next_shape(self, attempt: Attempt) -> Simplex | None:
        """Return the next truncation, or None if this one is enough or no better one fits the limits."""
        stationary, tol = attempt.stationary, self.budget.tol
        shape, measures = stationary.shape, stationary.measures
        if attempt.error.max() <= tol:
            return None
        if shape.is_whole or attempt.cut_error < 0.1 * attempt.error.max():
            self.stopped_by = "the solver's accuracy"
            return None
        # The first truncation's time is mostly overhead.
        pace = 1.3 * self.history[-1]["seconds"] / max(shape.size, 20_000 / self.traffic.phases)
        pace *= len(self.history) > 1
        shape_for = cache(partial(wanted_shape, shape, measures, attempt.cut_error))

        def seconds_to(error: float) -> float:
            if error >= attempt.error.max():
                return 0.0
            fits = bytes_needed(self.system, self.traffic, shape_for(error), shape) < 2 * self.budget.memory
            return max(pace, _FASTEST_PACE * self.traffic.phases) * shape_for(error).size if fits else math.inf

        wanted, allowed = shape_for(tol), self.budget.allowance(float(attempt.error.max()), seconds_to)

        def limit_met(candidate: Simplex) -> str | None:
            if bytes_needed(self.system, self.traffic, candidate, shape) > self.budget.memory:
                return "memory_limit"
            if pace * candidate.size > self.budget.remaining:
                return "time_limit"
            return OUTRUN if pace * candidate.size > allowed else None

        # Where a limit will end the search, short steps keep a misjudged last one from costing much.
        most_growth = _MOST_ROUGH_GROWTH if attempt.cut_error > _ROUGH or limit_met(wanted) else _MOST_GROWTH
        growth = min(wanted.size / shape.size, 1e100)
        steps = math.ceil(math.log(growth, most_growth))  # of even size
        most_states = shape.size * growth ** (1 / steps) if steps > 1 else math.inf
        chosen = largest_between(shape, wanted, lambda s: s.size <= most_states and not limit_met(s))
        if chosen is not wanted and chosen.size < 1.3 * shape.size and limit_met(wanted):
            # What stops it is the limit that the smallest useful step meets.
            step = largest_between(shape, wanted, lambda s: s.size <= 1.6 * shape.size)
            self.stopped_by = limit_met(step) or limit_met(wanted)
            return None
        return wanted if chosen is shape else chosen


def wanted_shape(shape: Simplex, measures: Measures, error: float, tol: float) -> Simplex:
    """Return the truncation that should bring the ``error`` of ``shape`` within ``tol``."""
    mass = measures.time * importance(measures, measures.time / measures.duration)
    return grown(shape, measures.network.base.lengths, mass, error / _LEVERAGE, _AIM * tol / _LEVERAGE)


def cut_error(measures: Measures, before: Measures | None, noise: float) -> Floats:
    """Return the truncation's error.

    It is raised if the change from ``before``, beyond ``noise``, shows it too low there.
    """
    factor, estimate = 1.0, truncation_error(measures)
    if before is not None:
        earlier = truncation_error(before)
        change = np.abs(before.mean_wait - measures.mean_wait) / np.maximum(measures.mean_wait, 1e-300) - noise
        # Under a power tail the estimate falls slowly, and the change is only the part of the error that went.
        gone = np.maximum(earlier - estimate, 0.01 * earlier)
        factor = max(factor, float((change / np.maximum(gone, 1e-300)).max()))
    return _SAFETY * np.maximum(factor * estimate, unseen_tails(measures) + missed_bursts(measures))


def _assessed(stationary: Stationary, previous: Attempt | None, sweep_seconds: float) -> Attempt:
    """Return the attempt, with the errors of the truncation, the solver, the series and the phases added up."""
    measures, before = stationary.measures, previous.stationary if previous else None
    cut = cut_error(
        measures, before.measures if before else None, stationary.solver_error + (before.solver_error if before else 0)
    )
    cut[measures.network.base.backlog > 0] = cut.max()  # a throughput feels the truncation less than any wait
    series = stationary.network.series_error(measures.mean_length.sum())
    return Attempt(
        stationary, cut + stationary.solver_error + series + phase_error(measures), float(cut.max()), sweep_seconds
    )
