"""Raising the rank until the answer is accurate enough, and starting afresh where that cannot help."""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...deadline import OutOfTime
from ...errors import UnsupportedError
from ...solvers.threads import one_blas_thread
from ...system import System
from ..budget import OUTRUN, Budget
from .building import Resolution, Round
from .error_estimates import SWEEPS_COMPARED, TRUSTED, Errors, estimated, node_factor
from .measures import Sweep
from .pilot import pilot_metric
from .scope import bytes_needed, functions_at, require_supported
from .solving import Site, Train

RANKS = 8, 11, 14, 17, 20, 24, 28, 33, 39, 46, 54, 64, 76, 90
_FIRST_GOAL, _LAST_GOAL = 1e-5, 1e-7  # a finer round costs more at every rank, so it is built only when it is needed
_SHARE = 0.15  # of the goal, for the cut-off and again for the time nodes
_LARGEST_FLOOR = 0.6  # of the goal, for those two together
_READABLE, _STEADY = 0.05, 0.15  # the largest error from the rank, and change in the floor, at which that is known
_TAIL = 3e-3  # of the goal: what the metric may put beyond an axis
_MOST_REPAIRS, _MOST_REFINEMENTS = 2, 4
_STALLED = 4  # sweeps without a better error, after which a run is taken to have drifted


class Attempt(NamedTuple):
    """The last few ``sweeps`` of a run, the estimate of the last one's relative ``error``, and its ``rank``."""

    sweeps: list[Sweep]
    error: float
    rank: int


class _Ending(Enum):
    """Why a run has ended."""

    OVER = auto()
    TOO_COARSE = auto()
    BROKEN = auto()


class Search:
    """Solves ``system`` in one or more runs. Each run has its own round, and sweeps at ever higher ranks."""

    def __init__(self, system: System, budget: Budget) -> None:
        require_supported(system)
        self.system, self.budget = system, budget
        self.best: Attempt | None = None
        self.history: list[dict[str, float]] = []
        self.stopped_by: str | None = None
        self._goal, self._repairs, self._refinements = min(max(budget.tol, _FIRST_GOAL), 1e-3), 0, 0
        self._node_margin = 2.0

    def run(self) -> Attempt:
        try:
            self._metric = pilot_metric(self.system, self.budget, 0)
            with one_blas_thread, np.errstate(all="ignore"):
                while self._goes_on_after(self._one_run()):
                    pass
        except (OutOfTime, MemoryError) as stop:
            if self.best is None:
                raise
            self.stopped_by = "time_limit" if isinstance(stop, OutOfTime) else "memory_limit"
        if self.best is None:
            raise UnsupportedError("method 'tensor' broke down on this model")
        return self.best

    def _goes_on_after(self, ending: _Ending) -> bool:
        """Prepare the next run, if there is to be one."""
        if ending is _Ending.BROKEN and self._repairs < _MOST_REPAIRS:
            self._repairs += 1
            self._metric = pilot_metric(self.system, self.budget, self._repairs)
            return True
        if ending is _Ending.BROKEN:
            self.stopped_by = "sweeps that did not settle"
        return ending is _Ending.TOO_COARSE

    def _one_run(self) -> _Ending:
        self.budget.report("tensor: building the steps")
        accuracy = _SHARE * self._goal / node_factor(self.system) / self._node_margin
        resolution = Resolution(_TAIL * self._goal, functions_at(RANKS[-1], self.system), accuracy)
        round_ = Round(self.system, self._metric, resolution, self.budget.memory)
        try:
            return self._sweeps(round_)
        except np.linalg.LinAlgError:
            return _Ending.BROKEN

    def _sweeps(self, round_: Round) -> _Ending:
        train = Train(
            round_.sites(functions_at(RANKS[0], self.system)), round_.order, self._metric.weights, self._repairs
        )
        sweeps: list[Sweep] = []
        estimates: list[Errors] = []
        seconds, work = 0.0, math.inf
        for rank in RANKS:
            sites, started = round_.sites(functions_at(rank, self.system)), self.budget.elapsed
            pace, work = seconds / work, _work(sites, rank)
            if limit := self._limit_met(sites, rank, pace * work):
                self.stopped_by = limit
                return _Ending.OVER
            error = f", error {self.best.error:.1e}" if self.best and self.best.error <= TRUSTED else ""
            self.budget.report(f"tensor: rank {rank}{error}")
            sweep = Sweep(round_, train.sweep(sites, rank))
            sweeps, seconds = [*sweeps, sweep][-SWEEPS_COMPARED:], self.budget.elapsed - started
            errors = estimated(round_, sweeps)
            self._keep(Attempt(sweeps, errors.total, train.rank))
            self.history.append({"rank": train.rank, "error": errors.total, "seconds": seconds})
            estimates.append(errors)
            if errors.total <= min(self.budget.tol, TRUSTED):
                return _Ending.OVER
            if ending := self._too_coarse(estimates):
                return ending
            if _has_drifted([estimate.rank for estimate in estimates]):
                return _Ending.BROKEN
        self.stopped_by = f"its largest rank, {RANKS[-1]}"
        return _Ending.OVER

    def _keep(self, attempt: Attempt) -> None:
        """Keep the attempt with the smaller error, unless the later one shows that error to be too small."""
        if self.best is not None and attempt.error > self.best.error:
            distance = self.best.sweeps[-1].distance_to(attempt.sweeps[-1])
            if distance > self.best.error + attempt.error:
                self.best = attempt
        if self.best is None or attempt.error <= self.best.error:
            self.best = attempt

    def _limit_met(self, sites: list[Site], rank: int, seconds: float) -> str | None:
        """Name the limit that a sweep at ``rank`` would break. The first sweep is always tried."""
        steps, size = sites[0].factors, max(site.powers.shape[1] for site in sites)
        needed = bytes_needed(len(sites), len(steps), sum(map(len, steps)), size, rank)
        if self.best is None:
            if needed > max(self.budget.memory, 2**24):
                raise UnsupportedError(f"method 'tensor' needs at least {needed / 1e9:.2g} GB, more than memory_limit")
            return None
        if needed > self.budget.memory:
            return "memory_limit"
        if seconds > self.budget.remaining:
            return "time_limit"
        error = self.best.error
        allowed = self.budget.allowance(error, lambda wanted: _seconds_to(wanted, error, seconds))
        return OUTRUN if seconds > allowed else None

    def _too_coarse(self, estimates: list[Errors]) -> _Ending | None:
        """End the run if its cut-off and time nodes stand in the way of tol, and refine them for the next run."""
        errors, floors = estimates[-1], [estimate.cut_off + estimate.nodes for estimate in estimates[-3:]]
        floor = floors[-1]
        # Few splines misjudge the losses at the cut-off, so a floor counts only once it has stopped moving.
        is_steady = errors.rank < _READABLE and np.ptp(floors) < _STEADY * floor
        if floor < _LARGEST_FLOOR * self.budget.tol or not (is_steady or errors.rank < floor / 10):
            return None
        misses_goal = floor > _LARGEST_FLOOR * self._goal
        if misses_goal and self._refinements < _MOST_REFINEMENTS:
            self._refine(errors)
            return _Ending.TOO_COARSE
        if errors.rank > floor:  # a higher rank still helps
            return None
        finer = max(self.budget.tol, self._goal / 100, _LAST_GOAL)
        if misses_goal or finer >= self._goal:
            self.stopped_by = "its cut-off or its time nodes"
            return _Ending.OVER
        self._goal = finer
        return _Ending.TOO_COARSE

    def _refine(self, errors: Errors) -> None:
        """Tighten the time nodes, and lengthen the axes, by as much as each misses its share of the goal."""
        self._refinements += 1
        allowed = _SHARE * self._goal
        self._node_margin *= float(np.clip(2 * errors.nodes / allowed, 1, 100))
        excess = errors.cut_offs / allowed * np.sqrt(len(errors.cut_offs))
        # A tail has fallen by about five decades at the cut-off, and falls more slowly beyond it.
        self._metric = self._metric.lengthened(np.where(excess > 0.3, np.minimum(1.4 + np.log10(excess) / 4, 3), 1))


def _work(sites: list[Site], rank: int) -> float:
    """Return a number to which the time of a sweep is about proportional."""
    sizes = np.array([site.powers.shape[1] for site in sites], dtype=float)
    logs = np.cumsum(np.log(sizes))
    bonds = np.minimum(np.exp(np.minimum(np.minimum(logs, logs[-1] - logs), 10)) + 3, rank)
    return float((2e4 + sizes * bonds**2 * (sizes + 2 * bonds)).sum())


def _seconds_to(wanted: float, error: float, next_sweep: float) -> float:
    """Forecast the time from ``error`` to ``wanted``. A sweep gains a factor of 3, and takes 1.7 times the last."""
    sweeps = math.log(min(error, 1) / wanted, 3)
    return next_sweep * (1.7**sweeps - 1) / 0.7 if sweeps > 0 else 0.0


def _has_drifted(rank_errors: list[float]) -> bool:
    """Return whether several sweeps in a row have brought no gain, at an error that a sound run leaves behind."""
    earlier, latest = rank_errors[SWEEPS_COMPARED - 1 : -_STALLED], rank_errors[-_STALLED:]
    return bool(earlier) and min(latest) >= min(earlier) and min(latest) > 1e-4
